"""Whether our MAC is ours alone. Clause 9 does not ask this, so the rules are our own. No I/O, no clock.

A station that is heard using our MAC keeps it, and we are silent until it has gone. To hear it at all we must not
speak first, so a newcomer lets the first token pass, and waits a little before it takes the first request.
"""

from math import inf

from bacbridge.datalink.mstp.frame import DATA_EXPECTING_REPLY, EXTENDED_DATA_EXPECTING_REPLY, TEST_RESPONSE, Frame

# A master speaks in every loop of the token. A slave speaks only when asked, so its silence says little.
SLAVE_MEMORY = 60.0
UNANSWERED_BY_SLAVE = 2  # requests in a row that show it to have gone; it may miss one through noise

_REQUESTS = (DATA_EXPECTING_REPLY, EXTENDED_DATA_EXPECTING_REPLY)


class MacGuard:
    """What is known of another station with our MAC."""

    def __init__(self) -> None:
        self.taken_until = -inf
        self.tried_token = False  # the other has had its chance to use a token, or to answer a poll
        self.tried_request = False  # it has had its chance to answer a request
        self._heard_at = -inf
        self._is_master = False
        self._unanswered = UNANSWERED_BY_SLAVE
        self._answer_due = False

    @property
    def slave_may_remain(self) -> bool:
        """Whether requests must still be left to a slave that was heard, however long ago."""
        return self._unanswered < UNANSWERED_BY_SLAVE and not self._is_master

    def heard_other(self, frame: Frame, now: float, memory: float) -> None:
        """Take a frame from our MAC that is no echo. A master that is unheard for `memory` has gone."""
        if now >= self.taken_until:
            self._is_master = False
        if not frame.data and frame.kind != TEST_RESPONSE:  # a token, a poll, its answer, or Reply Postponed
            self._is_master = True
        self.taken_until = now + (memory if self._is_master else SLAVE_MEMORY)
        self.tried_token = self.tried_request = self._answer_due = False
        self._heard_at = now
        self._unanswered = 0

    def heard_instead(self, frame: Frame, *, to_us: bool, memory: float) -> None:
        """Take any other station's frame, while a slave may remain."""
        if self._answer_due:
            self._unanswered += 1
        self._answer_due = to_us and frame.kind in _REQUESTS
        if not self.slave_may_remain:
            self.taken_until = min(self.taken_until, self._heard_at + memory)

    def heard_damage(self) -> None:
        """It may have been the answer."""
        self._answer_due = False
