"""How long requests take on a line. No I/O."""

from collections.abc import Iterable

from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.timing import SECOND_REPLY, exchange_time
from bacbridge.site.plcs.spec import PlcSpec

BUSY_PAUSE = 0.1  # before a station that is busy is asked again


def least_time(plc: PlcSpec, exchanges: Iterable[Exchange]) -> float:
    """Time on the wire and the required gaps, for a device that answers at once."""
    return sum(exchange_time(plc, exchange, _listening_on(plc, exchange)) for exchange in exchanges)


def _listening_on(plc: PlcSpec, exchange: Exchange) -> float:
    """A confirmation on a serial line may have to be told from a copy or an echo."""
    return SECOND_REPLY if exchange.writes and plc.line.serial else 0.0
