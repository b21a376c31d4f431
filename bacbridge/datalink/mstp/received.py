"""An NPDU as a link hands it to the network layer."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Received:
    source: int
    npdu: bytes
    expecting_reply: bool
    broadcast: bool
    ticket: tuple[int, int] = field(default=(0, 0), repr=False)  # on MS/TP: which link process, which request
    waited: float = 0.0  # seconds, for this process
    relay: int | None = None  # on BACnet/IP: the BBMD that passed it on, and whose word `source` is
    other_subnet: bool = False  # on BACnet/IP: a broadcast from a sender that does not hear ours
