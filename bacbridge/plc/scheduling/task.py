"""One use of a line, and the turn that it is given. No I/O, no clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from bacbridge.plc.scheduling.health import Health
from bacbridge.write_queue import Purpose


class Urgency(Enum):
    """The kinds of work, each with its own place in the order and its own share of the line."""

    WRITE = auto()  # a client is waiting for it. It may also be a read that such a write needs
    JOB = auto()  # on behalf of another device, or a poll that cannot wait for its time
    POLL = auto()
    RECHECK = auto()  # a poll that failed last time
    PROBE = auto()  # of a station that is not being polled
    GUEST = auto()  # of `peek`, `poke` or `scan`, which make do with spare time


def urgency_for(purpose: Purpose, asked: Urgency) -> Urgency:
    """Nobody waits for the bridge's own reads and writes, so they rank as jobs whatever was asked."""
    return asked if purpose is Purpose.REQUEST else Urgency.JOB


@dataclass(eq=False)
class Task:
    """Something that wants the line, for the station whose `health` it holds. `start` is called when its turn comes."""

    health: Health
    start: Callable[[], None]
    cost: float = 0.0  # how long it is expected to hold the line
    period: float = 0.0  # only a poll has one
    due: float = 0.0
    has_slot: bool = False  # a poll has been given its own moment of the period
    # For the back-off, while its station is offline:
    last_full_turn: float | None = None  # when it was last allowed the station's whole timeout
    may_be_back: bool = False  # a station that fell silent with its own has returned

    @property
    def silence_expected(self) -> bool:
        """Whether its station is known to ignore it."""
        return False

    def headroom(self, now: float, stretch: float) -> float:
        """By how much its next turn can be put off before a value goes stale, with periods stretched that much."""
        return math.inf


class Turn:
    """A task's possession of the line, with its station's health as the turn began.

    A turn that is not `charged` uses time that the polls did not want, so no budget pays for it.
    A `brief` one is a probe that must make do with less than its station's timeout.
    A guest's stops waiting for a reply when it `ends_by`.
    """

    def __init__(
        self,
        task: Task,
        urgency: Urgency,
        began: float,
        *,
        charged: bool,
        brief: bool = False,
        ends_by: float = math.inf,
    ) -> None:
        self.ends_by = ends_by
        self.task = task
        self.urgency = urgency
        self.began = began
        self.charged = charged
        self.brief = brief
        self.misses_before = task.health.misses
        self.answered_before = task.health.answered_at
        self.phase_before = task.health.phase

    @property
    def missed(self) -> bool:
        """Whether the station has missed a request in this turn, and not answered since."""
        return self.task.health.misses > self.misses_before
