"""Accounts for octets that no request was waiting for, and withdraws the values that they dispute. No I/O, no clock.

Such *strays* are first offered to the stations that still owe a reply. If they are no late reply, they may be another
master's, and put the line in doubt.

But the first thing ever heard of another master may be a reply just ahead of ours, which is then taken for ours. Two
defences limit the harm:

- If a different reply follows one that was taken at once, the values that were shown from it are withdrawn.
- If a read of the same shape follows at once, it takes the real reply for its own, and so on: the line is out of step,
  and no stray is ever heard. So now and then a read is *audited*: its reply is listened past, if it has changed.
  Reads that followed each other like that are withdrawn together.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from bacbridge.plc.line.history import ReplyHistory, is_disputable
from bacbridge.plc.line.in_flight import InFlight, Match
from bacbridge.plc.line.receiver import STRAY_OCTETS, ReceiveBuffer
from bacbridge.plc.line.unanswered import Unanswered
from bacbridge.protocols.exchange import Exchange

AUDIT_EVERY = 3.0


@dataclass(slots=True)
class TakenRead:
    """A read whose reply was taken at once. If that was not its own, another comes by `until`.

    Whoever shows a value from it puts the way to withdraw that value into `withdrawals`.
    """

    exchange: Exchange
    reply: bytes
    until: float
    withdrawals: dict[Hashable, Callable[[], None]] = field(default_factory=dict)

    def hear(self, strays: bytes, now: float) -> None:
        """Withdraw its values if these octets, which answer no later request, hold a different reply."""
        assert self.exchange.find is not None
        if now > self.until:
            return
        other = self.exchange.find(strays)
        if other and strays[other.start : other.end] != self.reply:
            while self.withdrawals:
                _, withdraw = self.withdrawals.popitem()
                withdraw()


class CrosstalkGuard:
    """The guard of one line."""

    def __init__(self, history: ReplyHistory, buffer: ReceiveBuffer) -> None:
        self.unanswered: defaultdict[Hashable, Unanswered] = defaultdict(Unanswered)  # by the protocol's `sender`
        self.last_read: TakenRead | None = None  # until the next request
        self.other_master_at = -math.inf  # when a reply to another master was last heard
        self._read_before: TakenRead | None = None  # the same, during that request
        self._history = history
        self._buffer = buffer
        self._audited_at = -math.inf

    def is_audit_due(self, now: float) -> bool:
        return now >= self._audited_at + AUDIT_EVERY

    def octets_arrived(self, now: float) -> None:
        if self.last_read:
            self.last_read.hear(self._buffer.octets, now)

    def request_leaves(self) -> None:
        self._read_before = self.last_read
        self.last_read = None

    def reply_taken(self, flight: InFlight, match: Match, heard: bytes, now: float, second_reply_by: float) -> None:
        """Look at what came with a reply, and keep a read open to dispute."""
        exchange = flight.exchange
        ahead_of_reply = heard[: match.reply.start]
        self.note_strays(exchange, ahead_of_reply + heard[match.reply.end :], answered=exchange)
        before = self._read_before
        self._read_before = None
        if before and len(ahead_of_reply) > STRAY_OCTETS:
            before.hear(ahead_of_reply, flight.began)
        if match.disputed or not is_disputable(exchange):
            return
        if match.provisional:  # it has been listened past, which is as good as an audit
            self._audited_at = now
            return
        self.last_read = TakenRead(exchange, match.octets, second_reply_by)
        if before and flight.began < before.until and exchange.shape == before.exchange.shape:
            self.last_read.withdrawals = before.withdrawals  # the line may be out of step

    def note_strays(self, exchange: Exchange, strays: bytes, answered: Exchange | None = None) -> None:
        """Account for octets that came before this exchange's request, or around its reply."""
        if len(strays) <= STRAY_OCTETS or self.note_late_replies(strays, answered):
            return
        if self._history.look_for_another_master(exchange, strays):
            self.other_master_at = self._buffer.last_at

    def note_late_replies(self, strays: bytes, answered: Exchange | None = None) -> bool:
        """Let every station's record look for its own late reply. Returns whether any may have found one."""
        if len(strays) <= STRAY_OCTETS:
            return False
        found = [owed.overheard(strays, self._buffer.last_at, answered) for owed in self.unanswered.values()]
        return any(found)
