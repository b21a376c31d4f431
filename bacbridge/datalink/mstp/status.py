"""What the link shows of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bacbridge.datalink.interface import Trouble
from bacbridge.datalink.mstp.watch import COUNTERS


@dataclass(frozen=True)
class LinkStatus:
    state: str  # in plain words
    up: bool = False  # on the trunk, as far as we can tell
    baud: int | None = None  # None while it is being looked for
    ring: tuple[int, ...] = ()  # the masters in token order, ourselves included
    loop_time: float | None = None  # seconds, a running mean
    counters: Mapping[str, int] = field(default_factory=lambda: dict.fromkeys(COUNTERS, 0))  # they never go down
    other_master: int | None = None  # the last that was heard, unless it has gone
    port_error: str = ""  # why the port is not open
    troubles: Mapping[str, Trouble] = field(default_factory=dict)  # by their names

    @property
    def warnings(self) -> tuple[str, ...]:
        """The port's error and the troubles, in words."""
        troubles = tuple(f"{name}: {trouble}" for name, trouble in self.troubles.items())
        return (self.port_error, *troubles) if self.port_error else troubles


class FrameRecord(NamedTuple):
    time: float  # seconds since the epoch
    direction: str  # "rx" or "tx"
    raw: bytes
