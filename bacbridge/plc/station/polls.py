"""One block's polling: how it has fared, what it was split into, and when its values go stale. No I/O, no clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused
from bacbridge.memory.location import Reading
from bacbridge.plc.line.complaints import Unheard
from bacbridge.plc.scheduling.task import Task
from bacbridge.plc.station.planner import Block, Watch
from bacbridge.protocols.exchange import Dialogue

LEAST_AGE, PERIODS = 10.0, 3  # the default `max_age`
BUSY_TRIES = 8
RECHECK, LONGEST_RECHECK = 3.0, 60.0
ONCE_ANSWERED_RECHECK = 5.0  # the longest pause for a read that is ignored now, but has been answered
TRIAL, LONGEST_TRIAL = 30.0, 3600.0  # before a block that was split is tried whole again
SPLIT_GRACE = 1.5  # how long values stay good while a refused address is being sought
_PASSING = (Cause.BUSY, Cause.DAMAGED)


class Remedy(Enum):
    RETRY = auto()  # as soon as the station can be polled
    SPLIT = auto()  # the fault may lie in one address, or in the length
    RECHECK = auto()


def default_max_age(period: float) -> float:
    return max(LEAST_AGE, PERIODS * period)


def is_ignored(error: DeviceError | None) -> bool:
    """Whether the request reached the line, and the device itself gave no answer."""
    return isinstance(error, Unheard) or (isinstance(error, Refused) and error.cause is Cause.UNREACHABLE)


class Reads(NamedTuple):
    """One reading of a block, and when it began."""

    dialogue: Dialogue[list[Reading]]
    began: float


@dataclass(eq=False, kw_only=True)
class Poll(Task):
    """One that has `parts` is not polled, but tried whole now and then, in case the refusal has passed."""

    block: Block
    parent: "Poll | None" = None
    parts: list["Poll"] = field(default_factory=list)
    fault: DeviceError | None = None
    failures: int = 0  # in a row
    ever_answered: bool = False
    withdrawn: bool = False  # while it was being read
    read_at: float = math.inf  # when its good values were asked for
    default_age: float = LEAST_AGE
    expires: float = math.inf  # when the first of them goes stale
    split_by: DeviceError | None = None  # the refusal that it was split off by, until it has been read by itself
    unfinished: Reads | None = None  # it made way for a write

    def __post_init__(self) -> None:
        self._limits = {watch.max_age for watch in self.block.watches}

    def tree(self) -> Iterator["Poll"]:
        yield self
        for part in self.parts:
            yield from part.tree()

    @property
    def silence_expected(self) -> bool:
        """If not, a request that goes unanswered is a sign that the station may have restarted."""
        fault = self.fault or self.split_by
        return is_ignored(fault) if fault else self.failures > 0 and not self.ever_answered

    def divide(self, parts: list["Poll"], error: DeviceError, now: float) -> None:
        """After silence, each part is given up at its first miss."""
        self.parts = parts
        if is_ignored(error):
            self.failures = max(self.health.retries, 1) + 1
        for part in parts:
            part.parent, part.split_by, part.ever_answered = self, error, self.ever_answered
            part.failures = self.failures - 1 if is_ignored(error) else 0
            part.expires = min(self.expires, now + SPLIT_GRACE)

    def was_read(self, asked_at: float, stretch: float) -> None:
        self.fault = self.split_by = None
        self.failures, self.ever_answered = 0, True
        self.dated(asked_at, stretch)

    def dated(self, asked_at: float, stretch: float) -> None:
        self.read_at, self.default_age = asked_at, default_max_age(self.period * stretch)
        self.expires = asked_at + min(limit or self.default_age for limit in self._limits)

    def stale(self, now: float, stretch: float) -> list[tuple[Watch, DeviceError]]:
        """Call once `expires` has come. A line that has slowed down since the read extends the default age."""
        good = [watch for watch in self.block.watches if watch.is_good]
        if self.split_by:
            self.expires = math.inf
            return [(watch, self.split_by) for watch in good]
        self.default_age = max(self.default_age, default_max_age(self.period * stretch))
        ages = {watch: watch.max_age or self.default_age for watch in good}
        self.expires = min((self.read_at + age for age in ages.values() if self.read_at + age > now), default=math.inf)
        errors = {age: NoReply(f"the value is stale: it was last read over {age:.3g} s ago") for age in ages.values()}
        return [(watch, errors[age]) for watch, age in ages.items() if self.read_at + age <= now]

    def remedy(self, error: DeviceError) -> Remedy:
        """Count a failure. After silence the station is probed, so a second one is this request's own doing."""
        retries = self.health.retries
        if isinstance(error, NoReply | PortError) and not is_ignored(error):
            return Remedy.RETRY
        self.failures += 1
        if is_ignored(error):
            return Remedy.RETRY if self.failures <= max(retries, 1) else Remedy.SPLIT
        if isinstance(error, Refused) and error.cause in _PASSING:
            tries = BUSY_TRIES if error.cause is Cause.BUSY else retries
            return Remedy.RETRY if self.failures <= tries else Remedy.RECHECK
        return Remedy.SPLIT if isinstance(error, Refused) else Remedy.RECHECK

    def pause(self) -> float:
        """Until it is next tried, after `fault`. Silence costs the line a timeout, so its pauses grow."""
        ignored = is_ignored(self.fault)
        growth = 1 << min(max(0, self.failures - max(self.health.retries, 1) - 1), 10) if ignored else 1
        if self.parts:
            return min(TRIAL * growth, LONGEST_TRIAL)
        if ignored:
            return min(RECHECK * growth, ONCE_ANSWERED_RECHECK if self.ever_answered else LONGEST_RECHECK)
        lasting = isinstance(self.fault, Refused) and self.fault.cause not in _PASSING
        return min(max(self.period, RECHECK if lasting else 0), LONGEST_RECHECK)
