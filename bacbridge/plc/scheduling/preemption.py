"""Decides when the task that has the line should give it up early, for somebody who is waiting. No I/O, no clock.

No request is ever cut off. What can be cut short is waiting: for a reply that is not coming, or for a second reply
after one that may be a copy. The answers here say only when the line is *needed*. The line weighs them against how
slow the station has been, in line/listener.py.

On any line, a silence gives way to a client's write to another station, and after longer to the others' polls.

An MS/TP slave cannot postpone its answer, so a line that it writes to has a `longest_turn`. There a write waits for
one turn at most, and whatever is only listening by then, or could stop between two requests, is preempted.
"""

import math

from bacbridge.plc.scheduling.budget import Budget
from bacbridge.plc.scheduling.task import Turn, Urgency
from bacbridge.plc.scheduling.workload import Workload
from bacbridge.site.slave import LINE_TIME

WRITES_WAIT = 0.5  # how long a write waits behind a request that is drawing no reply
POLLS_WAIT = 3.5  # how long the other stations' polls do. It is a budget, or a row of silences would add up
POLLS_WAIT_REGAINED = 0.25  # of each second
POLL_MARGIN = 1.5  # a poll may always take this many times as long as it usually does


class Preemption:
    """The claims that those who wait for a line have on the turn under way. A time of infinity is no claim."""

    def __init__(self, workload: Workload) -> None:
        self.longest_turn = math.inf
        self._workload = workload
        self._polls_wait = Budget(POLLS_WAIT_REGAINED, POLLS_WAIT)

    def finished(self, turn: Turn, now: float) -> None:
        """Call as any turn ends."""
        if turn.missed:
            balance = max(0.0, self._polls_wait.balance(turn.began))
            self._polls_wait.spend(min(now - turn.began, balance), turn.began)

    def give_way_at(self) -> float:
        """When the task that has the line should stop waiting for a reply, for a write or the others' polls."""
        turn = self._workload.turn
        if turn is None:
            return math.inf
        when = self._write_held_up_since() + WRITES_WAIT
        if turn.urgency is Urgency.GUEST:
            return min(when, turn.ends_by)
        if self._workload.guest_may_interfere:  # its request may have been lost, and is best made again soon
            return turn.began
        if self._workload.others_alive(turn.task.health):
            when = min(when, turn.began + self._polls_will_wait(turn))
        if turn.urgency is Urgency.POLL:  # one of a station's polls may take far longer than its others
            when = max(when, turn.began + POLL_MARGIN * turn.task.cost)
        return when

    def _polls_will_wait(self, turn: Turn) -> float:
        """A station that has never answered may just be slow, so it gets the whole wait, whatever others have used."""
        if turn.task.health.response_time is None:
            return POLLS_WAIT
        return self._polls_wait.balance(turn.began)

    def _write_held_up_since(self) -> float:
        """Since when a write has waited that could go at once, if the present request were given up.

        One to the silent station itself could not, unless that station is merely known to ignore this request.
        """
        writes = self._workload.waiting_writes()
        turn = self._workload.turn
        if turn and not turn.task.silence_expected:
            writes = [write for write in writes if write.health is not turn.task.health]
        return min((write.due for write in writes), default=math.inf)

    # On a line that an MS/TP slave writes to

    @property
    def serves_slave(self) -> bool:
        return self.longest_turn < math.inf

    @property
    def may_delay_slave(self) -> bool:
        """Whether the turn under way is one that a slave's write may have to wait behind."""
        turn = self._workload.turn
        return self.serves_slave and turn is not None and turn.urgency is not Urgency.WRITE

    def delays_slave(self, now: float) -> bool:
        """Whether a slave's write is waiting behind the turn under way."""
        return self.may_delay_slave and any(write.due <= now for write in self._workload.waiting_writes())

    def slave_needs_line_at(self) -> float:
        """When a slave's write can wait no longer behind a request that is drawing no reply."""
        if not self.serves_slave:
            return math.inf
        if self._workload.has_guest:  # the write may need the time saved, to rule out a late reply to the guest
            return self._write_held_up_since()
        return self._write_held_up_since() + self.longest_turn

    def slave_needs_confirmation_at(self, echo_check_follows: bool) -> float:
        """Until when a slave's write leaves time to doubt a confirmation: its own, or that of a job ahead of it."""
        turn = self._workload.turn
        if turn is None or not self.serves_slave:
            return math.inf
        if turn.urgency is not Urgency.WRITE:
            return min((write.due for write in self._workload.waiting_writes()), default=math.inf)
        if echo_check_follows:
            return turn.task.due + self.longest_turn
        return turn.task.due + LINE_TIME
