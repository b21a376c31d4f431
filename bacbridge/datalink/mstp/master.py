"""The Master Node state machine. Methods and comments carry the names of clause 9's states and transitions."""

from math import inf

from bacbridge.datalink.mstp.frame import (
    BROADCAST,
    DATA_EXPECTING_REPLY,
    DATA_NOT_EXPECTING_REPLY,
    MAX_MASTER,
    POLL_FOR_MASTER,
    REPLY_POSTPONED,
    REPLY_TO_POLL_FOR_MASTER,
    TEST_RESPONSE,
    TOKEN,
    Frame,
)
from bacbridge.datalink.mstp.node import Deliver, Node
from bacbridge.datalink.mstp.queues.outbox import Outbox
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.timing import (
    N_POLL,
    N_RETRY_TOKEN,
    T_LISTEN_MASTER,
    T_NO_TOKEN,
    T_POSTPONE,
    T_REPLY_TIMEOUT,
    T_SLOT,
    T_USAGE_LIMIT,
    T_USAGE_TIMEOUT,
)
from bacbridge.datalink.mstp.watch import Watch

REPLIES = (DATA_NOT_EXPECTING_REPLY, TEST_RESPONSE, REPLY_POSTPONED)
FOREIGN_TRAFFIC = 32  # octets after one poll: more than any damaged reply to it


class Master(Node):
    LISTEN_FIRST = T_LISTEN_MASTER

    def __init__(self, mac: int, baud: int, outbox: Outbox, watch: Watch, deliver: Deliver, now: float) -> None:
        super().__init__(mac, baud, outbox, watch, deliver, now)
        self._max_master, self._max_info_frames = MAX_MASTER, 1
        self._next_station = self._poll_station = mac  # our own address means "unknown"
        self._token_count, self._frame_count, self._retry_count = N_POLL, 0, 0
        self._sole_master = False

    def configure(self, max_master: int, max_info_frames: int) -> None:
        # A master must be within its own limit, and needs one other address to poll.
        self._max_master, self._max_info_frames = max(max_master, self.mac, 1), max_info_frames

    def postpone(self, ticket: int) -> None:
        if self._awaits(ticket):  # DeferredReply
            self._counters["replies_postponed"] += 1
            self._send(REPLY_POSTPONED, self._asker, b"", self._idle)

    def can_leave(self, now: float) -> bool:
        if not super().can_leave(now):
            return False
        if not self._watch.has_company(now) or self._state == self._stand_back:
            return True
        return not self._outbox.replies and (self._sole_master or self._state in (self._idle, self._no_token))

    def _describe_role(self, now: float) -> tuple[bool, str]:
        if self._sole_master:
            return True, "sole master: no other master answers"
        if self.mac in self._watch.ring(now):
            return True, "in the ring"
        if self._state == self._poll_for_master:
            return True, "looking for other masters"
        return False, "waiting to be polled" if self._watch.has_company(now) else "listening"

    def _stand_back(self, frame: Frame | None, now: float) -> None:
        self._sole_master = False
        super()._stand_back(frame, now)

    def _idle(self, frame: Frame | None, now: float) -> None:
        if frame is None:
            if self._silent_for(T_NO_TOKEN, now):  # LostToken
                self._watch.token_lost()
                self._receiver.event_count, self._state = 0, self._no_token
        elif frame.kind > POLL_FOR_MASTER:
            super()._idle(frame, now)
        elif frame.destination != self.mac or (self.leaving and not self._outbox.replies):
            return  # ReceivedUnwantedFrame
        elif frame.kind == TOKEN and not self._address.tried_token:
            # Not in the standard. We have answered no poll, so it may be another station's. If not, it is sent again.
            self._address.tried_token = True
        elif frame.kind == TOKEN:  # ReceivedToken
            self._counters["tokens_received"] += 1
            self._patience, self._frame_count, self._sole_master = T_USAGE_LIMIT, 0, False
            self._state = self._use_token
        else:  # ReceivedPFM
            self._address.tried_token = True
            self._patience = T_USAGE_LIMIT
            self._send(REPLY_TO_POLL_FOR_MASTER, frame.source, b"", self._idle)

    def _use_token(self, frame: Frame | None, now: float) -> None:
        item = self._outbox.take(now)
        if item is None:  # NothingToSend
            self._frame_count, self._state = self._max_info_frames, self._done_with_token
            return
        self._frame_count += 1
        if item.expecting_reply and item.destination != BROADCAST:  # SendAndWait
            self._send(DATA_EXPECTING_REPLY, item.destination, item.npdu, self._wait_for_reply, item)
        else:  # SendNoWait
            self._send(DATA_NOT_EXPECTING_REPLY, item.destination, item.npdu, self._done_with_token, item)

    def _wait_for_reply(self, frame: Frame | None, now: float) -> None:
        if frame is None:
            # InvalidFrame: the rest of it may still be on its way through an adapter, so let the line settle.
            if self._damage_heard and not self._receiver.partial and self._silent_for(T_USAGE_TIMEOUT, now):
                self._state = self._done_with_token
            elif self._silent_for(T_REPLY_TIMEOUT, now):  # ReplyTimeout: retrying is the client's job
                self._counters["reply_timeouts"] += 1
                self._outbox.unanswered(now, self._watch.ring(now))
                self._frame_count, self._state = self._max_info_frames, self._done_with_token
        elif frame.destination == self.mac and frame.kind in REPLIES:  # ReceivedReply, ReceivedPostpone
            super()._idle(frame, now)
            self._state = self._done_with_token
        else:  # ReceivedUnexpectedFrame: there is a second token, so ours is dropped
            self._back_to_idle(frame, now)

    def _done_with_token(self, frame: Frame | None, now: float) -> None:
        if frame is not None:  # as ReceivedUnexpectedFrame
            self._back_to_idle(frame, now)
        elif self._silent_for(0, now):  # else our last frame is still leaving
            self._outbox.finished(now)
            self._move_on(now)

    def _move_on(self, now: float) -> None:
        """DONE_WITH_TOKEN, once the line is silent."""
        if self._frame_count < self._max_info_frames:  # SendAnotherFrame
            self._state = self._use_token
        elif self._sole_master:
            self._carry_on_alone(now)
        elif self._next_station == self.mac:  # NextStationUnknown
            self._find_successor(self.mac)
        elif self._token_count < N_POLL - 1 or self._next_station == self._after(self.mac):  # SendToken
            self._token_count = min(self._token_count + 1, N_POLL)
            self._send_token()
        elif self._after(self._poll_station) in (self._next_station, self.mac):  # ResetMaintenancePFM
            self._poll_station, self._token_count = self.mac, 1
            self._send_token()
        else:  # SendMaintenancePFM
            self._poll_after(self._poll_station)

    def _carry_on_alone(self, now: float) -> None:
        """DONE_WITH_TOKEN for a sole master. Its turns with nothing to send take no time, so they are skipped."""
        if self._token_count < N_POLL - 1 and self._outbox.ready(now):  # SoleMaster
            self._token_count += 1
            self._frame_count, self._state = 0, self._use_token
        elif self._after(self._poll_station) == self.mac:  # SoleMasterRestartMaintenancePFM
            self._token_count = 1
            self._poll_after(self.mac)
        else:  # SendMaintenancePFM
            self._token_count = N_POLL
            self._poll_after(self._poll_station)

    def _pass_token(self, frame: Frame | None, now: float) -> None:
        if frame is not None or self._line_active():  # SawTokenUser
            self._back_to_idle(frame, now)
        elif not self._silent_for(T_USAGE_TIMEOUT, now):
            return
        elif self._retry_count < N_RETRY_TOKEN:  # RetrySendToken
            self._counters["token_retries"] += 1
            self._send_token(self._retry_count + 1)
        else:  # FindNewSuccessor
            self._counters["successors_lost"] += 1
            self._find_successor(self._next_station)

    def _no_token(self, frame: Frame | None, now: float) -> None:
        if frame is not None or self._line_active() or now < self._quiet_since + T_NO_TOKEN:  # SawFrame
            self._back_to_idle(frame, now)
            return
        slot = T_NO_TOKEN + T_SLOT * self.mac
        if now >= self._quiet_since + slot + T_SLOT:  # we woke too late: wait until all have had their slots
            slot = T_NO_TOKEN + T_SLOT * (self._max_master + 1)
        if self._silent_for(slot, now):  # GenerateToken
            self._address.tried_token = True
            self._patience, self._sole_master = inf, False
            self._find_successor(self.mac)

    def _poll_for_master(self, frame: Frame | None, now: float) -> None:
        if frame is None:
            if self._receiver.event_count > FOREIGN_TRAFFIC and not self._watch.has_company(now):
                # Not in the standard. We were connected to a live trunk that we cannot read, at the wrong rate
                # or with A and B swapped. Polling on would wreck it; idle, we wait for a silence that never comes.
                self._sole_master, self._state = False, self._idle
            # A damaged reply also ends here, once the line has settled.
            elif self._silent_for(T_USAGE_TIMEOUT, now):
                self._poll_unanswered()
        elif frame.kind == REPLY_TO_POLL_FOR_MASTER and frame.destination == self.mac and frame.source <= MAX_MASTER:
            self._sole_master, self._next_station = False, frame.source  # ReceivedReplyToPFM
            self._poll_station, self._token_count = self.mac, 0
            self._send_token()
        else:  # ReceivedUnexpectedFrame
            self._sole_master = False
            self._back_to_idle(frame, now)

    def _poll_unanswered(self) -> None:
        if self._next_station != self.mac:  # DoneWithPFM
            self._send_token()
        elif self._sole_master or self._after(self._poll_station) == self.mac:  # SoleMaster, DeclareSoleMaster
            self._sole_master, self._frame_count, self._state = True, 0, self._use_token
        else:  # SendNextPFM
            self._poll_after(self._poll_station)

    def _await_reply(self, now: float) -> None:
        if self._reached(self._asked_at + T_POSTPONE, now):
            self.postpone(self._ticket)

    def _missed(self, item: Outgoing) -> None:
        if item is self._staged_item:
            self._outbox.put_back(item)
        else:
            self._outbox.add(item)

    def _after(self, station: int) -> int:
        return station + 1 if station < self._max_master else 0

    def _send_token(self, retry_count: int = 0) -> None:
        self._retry_count = retry_count
        self._send(TOKEN, self._next_station, b"", self._pass_token)

    def _find_successor(self, beyond: int) -> None:
        self._next_station, self._token_count = self.mac, 0
        self._poll_after(self.mac if self._after(beyond) == self.mac else beyond)

    def _poll_after(self, station: int) -> None:
        self._poll_station = self._after(station)
        self._send(POLL_FOR_MASTER, self._poll_station, b"", self._poll_for_master)
