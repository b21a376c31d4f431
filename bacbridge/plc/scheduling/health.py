"""A station's health, as a state machine. No I/O, no clock."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal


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
    MISSED = auto()
    DROPPED = auto()  # it closed the connection
    GIVEN_UP = auto()  # too many misses in a row


# An event that is not listed leaves the phase as it is.
_ALWAYS = {Event.ANSWERED: Phase.ONLINE, Event.GIVEN_UP: Phase.OFFLINE}
_TRANSITIONS = {
    Phase.STARTING: _ALWAYS | dict.fromkeys((Event.AMBIGUOUS, Event.IGNORED, Event.MISSED), Phase.SEARCHING),
    Phase.SEARCHING: _ALWAYS,
    Phase.ONLINE: _ALWAYS
    | dict.fromkeys((Event.AMBIGUOUS, Event.IGNORED), Phase.CHECKING)
    | dict.fromkeys((Event.MISSED, Event.DROPPED), Phase.RETRYING),
    Phase.CHECKING: _ALWAYS | dict.fromkeys((Event.MISSED, Event.DROPPED), Phase.RETRYING),
    Phase.RETRYING: _ALWAYS,
    Phase.OFFLINE: _ALWAYS | {Event.AMBIGUOUS: Phase.RETURNING},
    Phase.RETURNING: _ALWAYS,
}
MAY_HAVE_RESTARTED = (Phase.SEARCHING, Phase.RETRYING, Phase.OFFLINE, Phase.RETURNING)


@dataclass(eq=False)
class Health:
    retries: int = 1
    phase: Phase = Phase.STARTING
    misses: int = 0  # since it last answered
    answered_at: float = -math.inf
    ready_at: float = 0.0  # it must not be asked anything sooner
    last_error: str = ""
    last_error_time: float | None = None  # seconds since the epoch
    response_time: float | None = None  # from the start of the last answered request to the end of its reply
    requests: int = 0
    timeouts: int = 0
    refusals: int = 0

    def note(self, event: Event) -> None:
        if event is Event.ANSWERED:
            self.misses = 0
        elif event in (Event.MISSED, Event.IGNORED):
            self.misses += 1
            if self.misses > max(self.retries, 1):  # one request may be at fault, so a probe always follows
                event = Event.GIVEN_UP
        self.phase = _TRANSITIONS[self.phase].get(event, self.phase)

    @property
    def polled(self) -> bool:
        """If not, it is only probed."""
        return self.phase is Phase.ONLINE or self.phase is Phase.STARTING

    @property
    def offline(self) -> bool:
        return self.phase is Phase.OFFLINE or self.phase is Phase.RETURNING

    @property
    def state(self) -> Literal["waiting", "answering", "silent"]:
        """As the status page and its JSON call it."""
        if self.phase in (Phase.STARTING, Phase.SEARCHING):
            return "waiting"
        return "silent" if self.offline else "answering"
