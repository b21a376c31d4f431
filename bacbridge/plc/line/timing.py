"""How long requests take on a line."""

from collections.abc import Iterable

from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.timing import SECOND_REPLY, exchange_time
from bacbridge.site.plcs.spec import PlcSpec

BUSY_PAUSE = 0.1  # before a station that is busy is asked again


def least_time(plc: PlcSpec, exchanges: Iterable[Exchange]) -> float:
    """Time on the wire and the required gaps, for a device that answers at once."""

    def each(exchange: Exchange) -> float:
        ruling_out = SECOND_REPLY * (exchange.writes and plc.line.serial)  # a copy or an echo
        return exchange_time(plc, exchange, ruling_out)

    return sum(map(each, exchanges))
