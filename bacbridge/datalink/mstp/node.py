"""What masters and slaves share: the silence timer, SendFrame, and answering a request. No I/O, no clock."""

from collections.abc import Callable
from math import inf
from typing import ClassVar

from bacbridge.datalink.mstp import extended, timing
from bacbridge.datalink.mstp.echo import Echoes
from bacbridge.datalink.mstp.frame import (
    BROADCAST,
    DATA_EXPECTING_REPLY,
    DATA_NOT_EXPECTING_REPLY,
    PREAMBLE,
    TEST_REQUEST,
    TEST_RESPONSE,
    Frame,
    encode,
)
from bacbridge.datalink.mstp.queues.outbox import Outbox
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.receiver import Damaged, Receiver
from bacbridge.datalink.mstp.timing import N_MIN_OCTETS, T_FRAME_ABORT, T_HOLD_LIMIT, T_REPLY_DELAY
from bacbridge.datalink.mstp.watch import Watch

State = Callable[[Frame | None, float], None]
Deliver = Callable[[Frame, int], None]  # a data frame, and the ticket to answer it with (0 for none)

STALE = 1.0  # after a stall this long, the senders of the requests in the buffer have moved on


class Node:
    """Call `hear` with what the port gave, then `poll`, and write what it returns; again by `deadline` at the latest.

    A state is a method that gets each frame, or None when only time has passed.
    """

    LISTEN_FIRST: ClassVar[float]  # how long the first request is left to another station with our MAC

    def __init__(self, mac: int, baud: int, outbox: Outbox, watch: Watch, deliver: Deliver, now: float) -> None:
        self.mac = mac
        self.deadline = now
        self.leaving = False
        self._outbox, self._watch, self._deliver = outbox, watch, deliver
        self._counters = watch.counters
        self._address = watch.address
        self._octet_time, self._turnaround = timing.octet_time(baud), timing.turnaround(baud)
        self._receiver, self._echoes = Receiver(), Echoes()
        self._state: State = self._stand_back
        # The silence began between these two times. Both lie ahead while our own octets are still leaving.
        self._quiet_earliest = self._quiet_since = now
        self._damage_heard = False
        self._staged = b""  # a frame that waits out the turnaround; the state machine rests meanwhile
        self._staged_item: Outgoing | None = None
        self._patience = T_HOLD_LIMIT  # how far into the silence the line is still ours
        self._ticket = 0
        self._asker, self._asked_at = 0, now
        self._held: Frame | None = None  # the first request

    def hear(self, octets: bytes, now: float, earliest: float) -> None:
        """Take octets that arrived between `earliest` and `now`: far apart if this process was stalled."""
        self._quiet_since = max(self._quiet_since, now)
        self._quiet_earliest = max(self._quiet_earliest, earliest)
        self._watch.octets_heard += len(octets)
        for frame in self._receiver.feed(octets):
            if isinstance(frame, Frame) and frame.kind in extended.PLAIN_KINDS and self._is_for_us(frame):
                frame = extended.unpack(frame)
            if isinstance(frame, Damaged):
                self._damage_heard = True
                self._watch.damaged(frame, now)
            elif frame.source == self.mac and self._echoes.claim(frame.raw, earliest):
                self._watch.echoed()
            else:
                self._quiet_earliest, self._quiet_since = earliest, now
                self._echoes.overtaken(earliest)
                self._take(frame, now, stale=now - earliest > STALE)
        if self._staged and self._receiver.event_count and (self._line_active() or self._frame_under_way()):
            self.abandon()

    def poll(self, now: float) -> bytes:
        """Run the timers. Returns the frame to transmit at once, if there is one."""
        if not self._staged:
            self._run(None, now)
            if self._receiver.partial and self._silent_for(T_FRAME_ABORT, now):
                self._abort_frame(now)
            if not self._staged:
                return b""
            self._receiver.event_count = 0
        self.deadline = self._quiet_since + self._turnaround
        if now < self.deadline:
            return b""
        if now > self._quiet_earliest + self._patience:
            self.abandon()
            self.deadline = now
            return b""
        return self._transmit(now)

    def written(self, raw: bytes, now: float) -> None:
        """The port has taken the frame. If we were stalled just before that, it has only now begun to leave."""
        self._quiet_since = max(self._quiet_since, now + len(raw) * self._octet_time)
        self._echoes.delayed(self._quiet_since)

    @property
    def about_to_speak(self) -> bool:
        return bool(self._staged)

    def reply(self, ticket: int, item: Outgoing) -> None:
        if self._outbox.replies:
            self._outbox.drop_copies(item)
        if self._awaits(ticket):  # Reply
            self._send(DATA_NOT_EXPECTING_REPLY, self._asker, item.npdu, self._idle, item)
        else:
            self._missed(item)

    def postpone(self, ticket: int) -> None:
        """The answer will be late, or there will be none. Only a master can say so."""

    def configure(self, max_master: int, max_info_frames: int) -> None:
        """Only a master has these."""

    def abandon(self) -> None:
        """Our turn has passed. Staying silent costs a retry; speaking would wreck another station's frame."""
        if self._staged:
            self._counters["turns_missed"] += 1
            if self._staged_item is not None:
                self._missed(self._staged_item)
            self._staged, self._state = b"", self._idle

    def can_leave(self, now: float) -> bool:
        """Whether closing the port now would cut nothing short."""
        return not self._staged and now >= self._quiet_since

    def describe(self, now: float) -> tuple[bool, str]:
        """Whether a request can reach us, and the state in plain words."""
        if now < self._address.taken_until:
            return False, f"silent: another station has MAC {self.mac}"
        return self._describe_role(now)

    def _describe_role(self, now: float) -> tuple[bool, str]:
        raise NotImplementedError

    def _stand_back(self, frame: Frame | None, now: float) -> None:
        """Not in the standard: the way to IDLE, which is barred while another station has our MAC."""
        if self._reached(self._address.taken_until, now):
            self._back_to_idle(frame, now)
        else:
            self._outbox.drop_replies()  # they would pass for the other station's

    def _idle(self, frame: Frame | None, now: float) -> None:
        if frame is None or not self._is_for_us(frame):
            return  # ReceivedUnwantedFrame
        to_all = frame.destination == BROADCAST
        if frame.kind == DATA_NOT_EXPECTING_REPLY or (frame.kind == DATA_EXPECTING_REPLY and to_all):
            if frame.data:  # ReceivedDataNoReply, BroadcastDataNeedingReply
                self._deliver(frame, 0)
        elif to_all or self._address.slave_may_remain:
            return
        elif frame.kind == DATA_EXPECTING_REPLY:  # ReceivedDataNeedingReply
            self._asker, self._asked_at = frame.source, self._quiet_earliest
            if self._address.tried_request:
                self._take_request(frame)
            else:
                self._held = frame
                self._state = self._listen_first
        elif frame.kind == TEST_REQUEST:
            self._patience = T_REPLY_DELAY
            self._send(TEST_RESPONSE, frame.source, frame.data, self._idle)

    def _listen_first(self, frame: Frame | None, now: float) -> None:
        """Not in the standard: the first request is ours only if nobody else begins to answer it."""
        if frame is not None or self._line_active() or now - self._asked_at > STALE:
            self._back_to_idle(frame, now)
        elif self._held and self._silent_for(self.LISTEN_FIRST, now):
            self._address.tried_request = True
            self._take_request(self._held)

    def _take_request(self, frame: Frame) -> None:
        self._ticket = self._watch.count("requests_received")  # unique for as long as this process lives
        self._patience, self._state = T_REPLY_DELAY, self._answer_data_request
        if frame.data and not self.leaving:
            self._deliver(frame, self._ticket)
        else:
            self.postpone(self._ticket)

    def _answer_data_request(self, frame: Frame | None, now: float) -> None:
        if frame is not None or self._line_active():  # the asker has stopped waiting
            self._back_to_idle(frame, now)
        else:
            self._await_reply(now)

    def _await_reply(self, now: float) -> None:
        """Decide how long to wait for the main process."""
        raise NotImplementedError

    def _missed(self, item: Outgoing) -> None:
        """A frame could not go when it was meant to."""
        raise NotImplementedError

    def _is_for_us(self, frame: Frame) -> bool:
        return frame.destination in (self.mac, BROADCAST)

    def _awaits(self, ticket: int) -> bool:
        return ticket == self._ticket and self._state == self._answer_data_request

    def _back_to_idle(self, frame: Frame | None, now: float) -> None:
        self._state = self._idle
        self._idle(frame, now)

    def _take(self, frame: Frame, now: float, *, stale: bool) -> None:
        self._watch.heard(frame, now)
        self.abandon()
        if stale or frame.source in (self.mac, BROADCAST):
            self._state = self._stand_back
        else:
            self._run(frame, now)

    def _run(self, frame: Frame | None, now: float) -> None:
        while not self._staged:
            state, self.deadline = self._state, inf
            state(frame, now)
            if self._state == state:
                return
            frame = None

    def _reached(self, moment: float, now: float) -> bool:
        """Whether `moment` has come. If not, we ask to be polled then."""
        if now >= moment:
            return True
        self.deadline = min(self.deadline, moment)
        return False

    def _silent_for(self, duration: float, now: float) -> bool:
        return self._reached(self._quiet_since + duration, now)

    def _line_active(self) -> bool:
        """EventCount > Nmin_octets, not counting an echo that has only partly arrived."""
        events, partial = self._receiver.event_count, self._receiver.partial
        return events > N_MIN_OCTETS and (events - len(partial) > N_MIN_OCTETS or self._frame_under_way())

    def _frame_under_way(self) -> bool:
        partial = self._receiver.partial
        return len(partial) >= len(PREAMBLE) and not self._echoes.could_begin(partial)

    def _abort_frame(self, now: float) -> None:
        if damaged := self._receiver.abort():
            self._watch.damaged(damaged, now)

    def _send(self, kind: int, destination: int, data: bytes, then: State, item: Outgoing | None = None) -> None:
        """SendFrame. It is encoded now, so that nothing is left to do when the turnaround ends."""
        self._staged, self._staged_item, self._state = encode(kind, destination, self.mac, data), item, then

    def _transmit(self, now: float) -> bytes:
        raw, self._staged = self._staged, b""
        if self._receiver.partial and self._frame_under_way():
            self._abort_frame(now)
        self.deadline = self._quiet_earliest = self._quiet_since = now + len(raw) * self._octet_time
        self._patience, self._damage_heard, self._receiver.event_count = T_HOLD_LIMIT, False, 0
        self._echoes.expect(raw, now, self._quiet_since)
        self._watch.sent(raw, now)
        if self._staged_item is not None:
            self._outbox.settle(self._staged_item, sent=True)
        self._run(None, now)
        return raw
