"""Whether a station is there, as a state machine. No I/O.

The outcome of each request is an `Event`, and moves the station from one `Phase` to another:

    STARTING --no clear answer--> SEARCHING ---------------------+
                                                                 | too many misses
    ONLINE ----missed, or hung up--------------> RETRYING -------+-----> OFFLINE
       |                                            ^                     |   ^
       +--ambiguous or ignored--> CHECKING --missed-+           ambiguous v   | missed
                                                                        RETURNING

From every phase, one clear answer leads to ONLINE, and too many misses in a row lead to OFFLINE.

A station is polled only in STARTING and ONLINE. In any other phase it gets nothing but probes, and the requests that
somebody is waiting for, so that it cannot waste one timeout for each of its polls. Its points keep their values until
it is OFFLINE, or they grow stale. With `retries = 0`, those of the poll that failed are in fault at once.

CHECKING and RETRYING differ in what may have happened. A station that missed a request may have restarted, and lost
what the bridge wrote to it. One that only has a late reply to be ruled out has not. RETURNING is to OFFLINE what
CHECKING is to ONLINE: something has been heard, but it may be a late reply, so the points stay in fault.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from bacbridge.errors import DeviceError


class Phase(Enum):
    STARTING = auto()  # not asked yet
    SEARCHING = auto()  # asked, but it has never answered
    ONLINE = auto()
    CHECKING = auto()  # it is there, but a late reply must be ruled out
    RETRYING = auto()  # it missed a request or dropped its connection, so it may have restarted
    OFFLINE = auto()
    RETURNING = auto()  # it was offline and is heard again, but a late reply must be ruled out


class Event(Enum):
    ANSWERED = auto()
    AMBIGUOUS = auto()  # a reply was, or would be, no different from a late one
    IGNORED = auto()  # no reply to a request that it has ignored before
    MISSED = auto()  # no reply to any other request
    DROPPED = auto()  # it closed the connection


# Besides the two rules that hold in every phase. An event that is not listed leaves the phase as it is.
_TRANSITIONS = {
    (Phase.STARTING, Event.AMBIGUOUS): Phase.SEARCHING,
    (Phase.STARTING, Event.IGNORED): Phase.SEARCHING,
    (Phase.STARTING, Event.MISSED): Phase.SEARCHING,
    (Phase.ONLINE, Event.AMBIGUOUS): Phase.CHECKING,
    (Phase.ONLINE, Event.IGNORED): Phase.CHECKING,
    (Phase.ONLINE, Event.MISSED): Phase.RETRYING,
    (Phase.ONLINE, Event.DROPPED): Phase.RETRYING,
    (Phase.CHECKING, Event.MISSED): Phase.RETRYING,
    (Phase.CHECKING, Event.DROPPED): Phase.RETRYING,
    (Phase.OFFLINE, Event.AMBIGUOUS): Phase.RETURNING,
}
OFFLINE_PHASES = (Phase.OFFLINE, Phase.RETURNING)
MAY_HAVE_RESTARTED = (Phase.SEARCHING, Phase.RETRYING, *OFFLINE_PHASES)


@dataclass(eq=False)
class Health:
    """One station's phase, and the figures that the status page shows of it.

    `listener` is told the earlier phase after each change. It is also told after each request that settled nothing,
    since another probe is then due.
    """

    retries: int = 1
    listener: Callable[[Phase], None] = lambda before: None
    phase: Phase = Phase.STARTING
    misses: int = 0  # since it last answered
    answered_at: float = -math.inf
    ready_at: float = 0.0  # it must not be asked anything sooner
    last_miss: str = ""  # the request and the cause, for a sentence that has named the station already
    last_error: str = ""
    last_error_time: float | None = None  # seconds since the epoch
    response_time: float | None = None  # from the start of the last answered request to the end of its reply
    requests: int = 0
    timeouts: int = 0
    refusals: int = 0
    line_failures: int = 0  # requests that failed because the connection or the port did, or the line was never quiet

    def note(self, event: Event) -> None:
        before = self.phase
        if event is Event.ANSWERED:
            self.misses = 0
            self.phase = Phase.ONLINE
        else:
            self.phase = _TRANSITIONS.get((before, event), before)
        if event in (Event.MISSED, Event.IGNORED):
            self.misses += 1
            if self.misses > self.tolerated_misses:
                self.phase = Phase.OFFLINE
        if self.phase is not before or event not in (Event.ANSWERED, Event.DROPPED):
            self.listener(before)

    def note_error(self, error: DeviceError) -> None:
        self.last_error = str(error)
        self.last_error_time = time.time()

    def rest_until(self, when: float) -> None:
        """Ask the station nothing before then."""
        self.ready_at = max(self.ready_at, when)

    @property
    def errors(self) -> int:
        """How many of its requests have failed, in any way."""
        return self.timeouts + self.refusals + self.line_failures

    @property
    def tolerated_misses(self) -> int:
        """How many misses in a row are not yet too many. The fault may lie in one request, so one always is."""
        return max(self.retries, 1)

    @property
    def polled(self) -> bool:
        """Whether its polls are made. If not, it is only probed."""
        return self.phase is Phase.ONLINE or self.phase is Phase.STARTING

    @property
    def offline(self) -> bool:
        return self.phase in OFFLINE_PHASES

    @property
    def state(self) -> Literal["waiting", "answering", "silent"]:
        """The phase as the status page and its JSON call it."""
        if self.phase in (Phase.STARTING, Phase.SEARCHING):
            return "waiting"
        return "silent" if self.offline else "answering"
