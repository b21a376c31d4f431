"""One block's polling: how it has fared, what it was split into, and when its values go stale. No I/O, no clock.

A poll is in one of four states:

    regular     It is in the timetable.
    retrying    It has just failed, perhaps by chance, and is made again at once. Its values stand meanwhile,
                unless `retries` is 0.
    faulty      Its failure lasts, so its watches show that `fault`. It is *rechecked* now and then.
    split       It was refused or ignored, perhaps for one of its addresses. Its `parts` are polled in its place, each
                in one of these states, and it is rechecked as a whole now and then.

One good reading makes it regular, from any state. `Poll.remedy` chooses among the others, and recovery.py acts on that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused, Stale
from bacbridge.memory.location import Reading
from bacbridge.plc.failures import Unheard
from bacbridge.plc.scheduling.task import Task
from bacbridge.plc.station.planner import Block, Watch
from bacbridge.protocols.exchange import Dialogue

LEAST_AGE = 10.0  # the default `max_age` is this long,
PERIODS = 3  # or this many periods if that is longer
COST_WEIGHT = 0.25  # of each poll's time, in the average
BUSY_TRIES = 8
RECHECK = 3.0  # the first pause before a faulty poll is tried again
LONGEST_RECHECK = 60.0
ONCE_ANSWERED_RECHECK = 5.0  # the longest pause for a read that is being ignored, but has been answered
TRIAL = 30.0  # the first pause before a split poll is tried whole again
LONGEST_TRIAL = 3600.0
MOST_DOUBLINGS = 10  # of a pause, which by then is past either limit
SPLIT_GRACE = 1.5  # how long values stay good while a refused address is being sought
_PASSING = (Cause.BUSY, Cause.DAMAGED)  # refusals that say nothing about the addresses


class Remedy(Enum):
    RETRY = auto()  # as soon as the station can be polled
    SPLIT = auto()  # the fault may lie in one address, or in the length
    RECHECK = auto()  # after a pause


def default_max_age(period: float) -> float:
    return max(LEAST_AGE, PERIODS * period)


def is_ignored(error: DeviceError | None) -> bool:
    """Whether the request reached the line, and the device itself gave no answer."""
    return isinstance(error, Unheard) or (isinstance(error, Refused) and error.cause is Cause.UNREACHABLE)


class BlockRead(NamedTuple):
    """One reading of a block, and when it began."""

    dialogue: Dialogue[list[Reading]]
    began: float


@dataclass(eq=False, kw_only=True)
class Poll(Task):
    """The task that reads one block, again and again."""

    block: Block
    withdrawn: bool = False  # it is not wanted any more, though it may be being read
    unfinished: BlockRead | None = None  # it was paused for a slave's write
    # How it has fared:
    ever_answered: bool = False
    failures: int = 0  # in a row
    fault: DeviceError | None = None
    parent: "Poll | None" = None
    parts: list["Poll"] = field(default_factory=list)
    split_by: DeviceError | None = None  # its parent's failure, until it has been read by itself
    # The age of its values:
    read_at: float = math.inf  # when its good values were asked for
    default_age: float = LEAST_AGE  # the limit for a watch with no `max_age`
    expires: float = math.inf  # when the first of them goes stale

    def __post_init__(self) -> None:
        self._max_ages = {watch.max_age for watch in self.block.watches}

    def tree(self) -> Iterator["Poll"]:
        """Itself, and then all its parts and theirs."""
        yield self
        for part in self.parts:
            yield from part.tree()

    @property
    def silence_expected(self) -> bool:
        """Whether its station is known to ignore it. If not, silence is a sign that the station may have restarted."""
        if fault := self.fault or self.split_by:
            return is_ignored(fault)
        return self.failures > 0 and not self.ever_answered

    # Its values' age

    def note_cost(self, seconds: float) -> None:
        """Learn how long it holds the line. Until its first answer, `cost` is only an estimate."""
        if self.ever_answered:
            self.cost += COST_WEIGHT * (seconds - self.cost)
        else:
            self.cost = seconds

    def was_read(self, asked_at: float, stretch: float) -> None:
        self.ever_answered = True
        self.failures = 0
        self.fault = None
        self.split_by = None
        self.date_values(asked_at, stretch)

    def date_values(self, asked_at: float, stretch: float) -> None:
        self.read_at = asked_at
        self.default_age = default_max_age(self.period * stretch)
        self.expires = asked_at + min(max_age or self.default_age for max_age in self._max_ages)

    def max_age_of(self, watch: Watch) -> float:
        return watch.max_age or self.default_age

    def headroom(self, now: float, stretch: float) -> float:
        if self.expires == math.inf or self.health.offline:
            return math.inf
        period = self.period * stretch
        expires = self.expires
        if not self.split_by:  # a line that has slowed down extends the default age
            default_age = max(self.default_age, default_max_age(period))
            expires = self.read_at + min(max_age or default_age for max_age in self._max_ages)
        return expires - max(now, self.read_at + period) - self.cost

    def take_stale(self, now: float, stretch: float) -> list[tuple[Watch, DeviceError]]:
        """The watches that have gone stale, each with its error. `expires` moves on to the next of the others."""
        good = [watch for watch in self.block.watches if watch.is_good]
        self.expires = math.inf
        if self.split_by:
            return [(watch, self.split_by) for watch in good]
        # A line that has slowed down since the read extends the default age.
        self.default_age = max(self.default_age, default_max_age(self.period * stretch))
        errors: dict[float, DeviceError] = {}  # watches with the same limit share one
        stale = []
        for watch in good:
            age = self.max_age_of(watch)
            if self.read_at + age > now:
                self.expires = min(self.expires, self.read_at + age)
                continue
            if age not in errors:
                errors[age] = Stale(f"the value is stale: it was last read over {age:.3g} s ago")
            stale.append((watch, errors[age]))
        return stale

    # Its failures

    def remedy(self, error: DeviceError) -> Remedy:
        """Count a failure, and say what to do about it."""
        if isinstance(error, NoReply | PortError) and not is_ignored(error):
            return Remedy.RETRY  # it says nothing about this poll, which may not even have been sent
        self.failures += 1
        if is_ignored(error):
            # It is made again only once the station has answered a probe, so more silence is this request's own doing.
            return Remedy.RETRY if self.failures <= self.health.tolerated_misses else Remedy.SPLIT
        if not isinstance(error, Refused):
            return Remedy.RECHECK
        if error.cause not in _PASSING:
            return Remedy.SPLIT
        tries = BUSY_TRIES if error.cause is Cause.BUSY else self.health.retries
        return Remedy.RETRY if self.failures <= tries else Remedy.RECHECK

    def divide(self, parts: list["Poll"], error: DeviceError, now: float) -> None:
        """Let these be polled in its place."""
        self.parts = parts
        for part in parts:
            part.parent = self
            part.split_by = error
            part.ever_answered = self.ever_answered
            part.expires = min(self.expires, now + SPLIT_GRACE)
        if is_ignored(error):  # each try costs a timeout, so each part is given up at its first miss
            self.failures = self.health.tolerated_misses + 1
            for part in parts:
                part.failures = self.health.tolerated_misses

    def pause_before_recheck(self) -> float:
        if is_ignored(self.fault):
            return self._pause_after_silence()
        if self.parts:
            return TRIAL
        pause = self.period
        if isinstance(self.fault, Refused) and self.fault.cause not in _PASSING:
            pause = max(pause, RECHECK)
        return min(pause, LONGEST_RECHECK)

    def _pause_after_silence(self) -> float:
        """Silence costs the line a timeout, so the pause doubles with each recheck."""
        rechecks = max(0, self.failures - self.health.tolerated_misses - 1)
        growth = 1 << min(rechecks, MOST_DOUBLINGS)
        if self.parts:
            return min(TRIAL * growth, LONGEST_TRIAL)
        longest = ONCE_ANSWERED_RECHECK if self.ever_answered else LONGEST_RECHECK
        return min(RECHECK * growth, longest)
