"""How quickly a station answers, and so how long it is waited for. No I/O, no clock.

A site's `timeout` is the longest that a reply may take, and is often set far above what replies really take. Were it
always waited out, one dead station with a timeout of 10 s would make every write on its line fail. So each station's
replies are timed, and a silence that has lasted well beyond them may be ended early, if somebody needs the line.
"""

import math
from collections import deque
from typing import NamedTuple

from bacbridge.plc.scheduling.health import Health, Phase

USUAL_WAIT = 0.5  # the least that a station is given before it can be preempted
BRIEF_WAIT = 0.25  # the same for an offline station, or a brief probe
LIKELY_MARGIN = 2  # a reply is likely within this many times the slowest of late
FLOOR_MARGIN = 1.5  # the same where an MS/TP slave's write is waiting, and time is short
DECAY = 0.9  # of the slowest reply's time, with each quicker reply
KEPT_DELAYS = 8


class ReplyWait(NamedTuple):
    """How long to wait for one reply, in seconds from the end of its request. By default, the whole timeout."""

    timeout: float  # beyond the reply's own time on the wire
    likely: float = math.inf  # a reply is likely by then, so until then nobody else may talk
    preemptible: bool = False  # after that, the wait ends when somebody else needs the line
    limit: float = math.inf  # a silence ends then in any case, though a reply that has begun is heard out
    floor: float = 0.0  # the station has been this slow, so not even an MS/TP slave's write cuts it shorter


class AdaptiveTimeout:
    """The times of one station's recent replies, and the waits that follow from them.

    `reply_delay` is how long each request tells the station to hold its reply back. `local` is false behind a socket.
    """

    def __init__(self, health: Health, timeout: float, reply_delay: float, local: bool) -> None:
        self._health = health
        self._timeout = timeout
        self._reply_delay = reply_delay
        self._local = local
        self._slowest = 0.0  # of its recent exchanges, from end to end
        self._delays: deque[float] = deque(maxlen=KEPT_DELAYS)  # beyond the time on the wire

    def learn_from(self, other: "AdaptiveTimeout") -> None:
        self._slowest = other._slowest
        self._delays.extend(other._delays)

    def answered(self, seconds: float, wire_time: float, refused: bool) -> None:
        self._slowest = max(seconds, DECAY * self._slowest)
        if not refused:  # a refusal is shorter than `wire_time` allows for
            self._delays.append(seconds - wire_time)

    @property
    def least_delay(self) -> float:
        """What even its quickest recent reply took. One reply proves nothing: the first is often slow."""
        if len(self._delays) < 2:
            return 0.0
        return max(0.0, min(self._delays))

    def wait(self, lateness: float, *, awaited_write: bool, brief: bool) -> ReplyWait:
        """The wait for its next reply. An `awaited_write` is one whose outcome somebody will be told.

        `lateness` is how long its last reply took, if that came after it had been given up, and otherwise 0.
        """
        likely = LIKELY_MARGIN * max(self._slowest, lateness) + self._reply_delay
        if brief or self._health.phase is Phase.OFFLINE:
            return self._short_wait(likely, lateness, brief)
        # A write that gave way might be reported as failed although it was confirmed.
        preemptible = not (awaited_write and self._health.state == "answering")
        floor = FLOOR_MARGIN * max(lateness, self._reply_delay, *self._delays)
        return ReplyWait(self._timeout, max(likely, USUAL_WAIT), preemptible, floor=floor)

    def _short_wait(self, likely: float, lateness: float, brief: bool) -> ReplyWait:
        """For a station that is probably not there."""
        if brief:
            limit = max(likely, BRIEF_WAIT)
        elif self._local:  # a reply is heard as it starts, so its length need not be allowed for
            limit = max(likely, self._timeout)
        else:
            limit = math.inf
        if not lateness:  # however slow it was while it lived, only a new sign of life keeps the others waiting
            likely = min(likely, USUAL_WAIT)
        floor = FLOOR_MARGIN * lateness
        return ReplyWait(self._timeout, max(likely, BRIEF_WAIT), preemptible=True, limit=limit, floor=floor)
