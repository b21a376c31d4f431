"""How long one exchange holds a line."""

from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.station import StationSpec

LEAST_GAP = 0.00175  # Modbus fixes the gap at this above 19200 baud
SECOND_REPLY = 0.05  # how long to listen for the real reply after one that may be a copy, beyond the usual delay
BEFORE_CLOSING = 4  # characters of silence between a reply and the request's closing frame


def frame_gap(plc: StationSpec) -> float:
    """The silence that a station needs before its request and after its reply."""
    least = max(3.5 * plc.line.character_time, LEAST_GAP) if plc.line.serial else 0.0
    return max(plc.rules.gap, least + plc.rules.extra_gap)


def exchange_time(plc: StationSpec, exchange: Exchange, waiting: float) -> float:
    """Its time on the wire, the required gaps, and `waiting` seconds more."""
    octets = len(exchange.request) + exchange.reply_size + len(exchange.closing)
    seconds = octets * plc.line.character_time + frame_gap(plc) + plc.options.reply_delay + waiting
    return max(seconds, plc.rules.shortest_cycle(plc.line.baud))
