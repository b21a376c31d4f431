"""One use of a line."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from bacbridge.plc.scheduling.health import Health


class Urgency(Enum):
    WRITE = auto()  # a client is waiting for it
    JOB = auto()  # on behalf of another device, or a poll that cannot wait for its time
    POLL = auto()
    RECHECK = auto()  # a poll that failed last time
    PROBE = auto()  # of a station that is not being polled


@dataclass(eq=False)
class Task:
    """`start` is called when the line is its to use."""

    health: Health
    start: Callable[[], None]
    cost: float = 0.0  # how long it is expected to hold the line
    period: float = 0.0  # of a poll
    due: float = 0.0
    in_rhythm: bool = False  # a poll has its own moment of the period
    brief: bool = False  # a probe must make do with less than its station's timeout
    full_turn_at: float = 0.0  # when a probe last had the whole timeout

    @property
    def silence_expected(self) -> bool:
        """Whether its station is known to ignore it."""
        return False
