"""When a target is next tried, and when it is next asked for.

A target that has taken nothing for as long as the standard's four tries last is unreachable. From then on it gets one
try every LONG_PAUSE, since each try at a dead station stops the trunk for a quarter of a second.

A refusal is no confirmation, and a front end that is starting may refuse everything for a while. So it is treated as
silence is. But old front ends refuse whole event types, and one of those must not block the queue for ever. A target
that has refused one notification for REFUSAL_PATIENCE is *choosy*: its refusals are final, until it has been away.
"""

import asyncio
from math import inf

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.services.cov.notifier import BURST, PAUSE

PATIENCE = (1 + apdu.RETRIES) * apdu.APDU_TIMEOUT  # seconds without progress
REFUSAL_PATIENCE = 300.0
LONG_PAUSE = 20.0
HEARD_PAUSE = 2.0  # in its place, if the recipient has been heard from since the last try
SHORT_PAUSE = 1.0  # after a try that never left


class Pace:
    """The times of one courier, on the event loop's clock."""

    def __init__(self) -> None:
        self.due_at = -inf
        self.questions = 0  # since the last progress
        self.is_choosy = False
        self._now = asyncio.get_running_loop().time
        self._trying_since = inf
        self._refusing_since = inf
        self._due_if_heard = -inf
        self._is_heard = False  # since the last try
        self._asked_at = -inf
        self._unconfirmed = 0

    @property
    def unreachable_since(self) -> float | None:
        return self._trying_since if self._now() >= self._trying_since + PATIENCE else None

    @property
    def until_next_question(self) -> float:
        return self._asked_at + self.slowed(apdu.APDU_TIMEOUT) - self._now()

    def slowed(self, seconds: float) -> float:
        """That pause, or the long one if the target is unreachable."""
        return seconds if self.unreachable_since is None else LONG_PAUSE

    def pause(self, seconds: float, if_heard: float = inf) -> None:
        """With `if_heard`, a word from the recipient shortens it to that. One that came during the try counts too."""
        now = self._now()
        self.due_at = now + seconds
        self._due_if_heard = now + if_heard
        if self._is_heard and if_heard:
            self.hear()

    def hear(self) -> bool:
        """Note a word from the recipient. Returns whether that has shortened a pause."""
        self._is_heard = True
        if self._due_if_heard >= self.due_at:
            return False
        self.due_at = self._due_if_heard
        return True

    def note_work(self) -> None:
        self._trying_since = min(self._trying_since, self._now())

    def note_try(self) -> None:
        self._is_heard = False

    def note_refusal(self) -> None:
        self._refusing_since = min(self._refusing_since, self._now())
        if self._now() >= self._refusing_since + REFUSAL_PATIENCE:
            self.is_choosy = True

    def note_absence(self) -> None:
        """It is silent or busy. If that lasts, it may be restarting."""
        if self.unreachable_since is not None:
            self.is_choosy = False
            self._refusing_since = inf

    def note_question(self) -> None:
        self._asked_at = self._now()
        self.questions += 1

    def note_unconfirmed(self) -> None:
        """They go in bursts, since no answer slows them to what the recipient's socket can hold."""
        self._unconfirmed += 1
        if self._unconfirmed % BURST == 0:
            self.pause(PAUSE)

    def start_afresh(self) -> None:
        """There has been progress, or there is nothing to send."""
        self.due_at = -inf
        self.questions = 0
        self._trying_since = inf
        self._refusing_since = inf
