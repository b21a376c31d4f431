"""What a silent listener can learn about a trunk and each station on it. No I/O, no clock."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from bacbridge.datalink.mstp.frame import (
    BROADCAST,
    DATA_EXPECTING_REPLY,
    POLL_FOR_MASTER,
    REPLY_POSTPONED,
    REPLY_TO_POLL_FOR_MASTER,
    TEST_REQUEST,
    TOKEN,
    Frame,
)
from bacbridge.datalink.mstp.receiver import Damaged, Receiver
from bacbridge.datalink.mstp.timing import N_MIN_OCTETS, T_FRAME_ABORT, T_NO_TOKEN, T_USAGE_DELAY, octet_time

SAMPLES = 2000  # the latest delays kept, of each kind, for each station
REQUESTS = (DATA_EXPECTING_REPLY, TEST_REQUEST)


def _samples() -> deque[float]:
    return deque(maxlen=SAMPLES)


@dataclass
class StationRecord:
    """What has been heard from one MAC, and of it."""

    frames: int = 0
    master: bool = False
    turns: int = 0  # times it was passed the token, polled or asked
    token_delays: deque[float] = field(default_factory=_samples)
    reply_delays: deque[float] = field(default_factory=_samples)
    retries: int = 0  # tokens that had to be sent to it again
    unanswered: int = 0
    postponed: int = 0
    garbled_turns: int = 0  # turns that began with nonsense
    double_turns: int = 0  # it answered twice, or used a token that it had passed on
    last_passed: float | None = None
    last_polled: int | None = None
    max_master: int | None = None  # where its polls of higher addresses were seen to stop


class Survey:
    def __init__(self, baud: int) -> None:
        self.baud = baud
        self.records: defaultdict[int, StationRecord] = defaultdict(StationRecord)  # one for each address at most
        self.frames = self.lost_tokens = self.bursts = 0
        self.faults: Counter[str] = Counter()
        self.loops = _samples()
        self._previous: Frame | None = None  # None when something may have been missed
        self._previous_end: float | None = None
        self._holder: int | None = None

    def add(self, frame: Frame | Damaged, end: float) -> None:
        """Take a frame whose last octet arrived at `end`."""
        gap = 0.0
        if self._previous_end is not None:
            gap = max(0.0, end - len(frame.raw) * octet_time(self.baud) - self._previous_end)
        self._previous_end = end
        if isinstance(frame, Damaged):
            self.faults[frame.fault] += 1
            self._lose_track()
            return
        if gap >= T_NO_TOKEN and self._holder is not None:
            self.lost_tokens += 1
            self._holder = None
        self.frames += 1
        record = self.records[frame.source]
        record.frames += 1
        record.postponed += frame.kind == REPLY_POSTPONED
        repeated = self._previous is not None and self._follows(self._previous, frame, gap)
        if frame.kind <= REPLY_TO_POLL_FOR_MASTER:
            record.master = True
        if frame.kind == REPLY_TO_POLL_FOR_MASTER:  # it has been out of the ring, and its absence was no loop
            record.last_passed = None
        if frame.kind <= POLL_FOR_MASTER:
            self._token_used(frame, record, end, repeated=repeated)
        if _gives_turn(frame):
            self.records[frame.destination].turns += 1
        self._previous = frame

    def nonsense(self) -> None:
        """Octets that made no frame at all. A run of them counts once."""
        self.bursts += self._previous is not None
        self._lose_track()

    def _lose_track(self) -> None:
        """Two stations that take one turn together sound like damage at the start of it."""
        if self._previous is not None and _gives_turn(self._previous):
            self.records[self._previous.destination].garbled_turns += 1
        self._previous = self._holder = None

    def _follows(self, previous: Frame, frame: Frame, gap: float) -> bool:
        """Judge a frame by the one before it. Returns whether it is a repeat."""
        asked = self.records[previous.destination]
        if frame.source == previous.destination:
            if previous.kind == TOKEN and gap < T_NO_TOKEN:
                asked.token_delays.append(gap)
            elif previous.kind in REQUESTS:
                asked.reply_delays.append(gap)
        elif previous.kind in REQUESTS and previous.destination != BROADCAST:
            asked.unanswered += 1
        elif frame == previous and frame.kind == REPLY_TO_POLL_FOR_MASTER:
            self.records[frame.source].double_turns += 1
        elif previous.kind == TOKEN and frame.source == previous.source:
            # A retry has to wait Tusage_timeout, so anything much sooner comes from a twin.
            if gap < T_USAGE_DELAY / 2:
                self.records[frame.source].double_turns += 1
            elif frame == previous:
                asked.retries += 1
            self._holder = frame.source
        return frame == previous

    def _token_used(self, frame: Frame, record: StationRecord, end: float, *, repeated: bool) -> None:
        if self._holder not in (None, frame.source):
            record.double_turns += 1
        self._holder = frame.destination if frame.kind == TOKEN else frame.source
        if frame.kind == POLL_FOR_MASTER:
            last, record.last_polled = record.last_polled, frame.destination
            if last is not None and frame.destination <= frame.source + 1 <= last:
                record.max_master = max(last, record.max_master or 0)
        elif not repeated:
            if frame.destination == record.last_polled:  # it found a master there, so its sweep did not run out
                record.last_polled = None
            if record.last_passed is not None:
                self.loops.append(end - record.last_passed)
            record.last_passed = end


class Ear:
    """Turns octets into timed frames, and fills a survey with them."""

    def __init__(self, baud: int) -> None:
        self.survey = Survey(baud)
        self._receiver = Receiver()
        self._heard_at = 0.0

    def hear(self, octets: bytes, now: float) -> list[tuple[float, bytes]]:
        """Take what has arrived, or nothing after a silence. Returns each frame's end and octets."""
        receiver, survey = self._receiver, self.survey
        unexplained = receiver.event_count + len(octets)
        if octets:
            frames, self._heard_at = receiver.feed(octets), now
        else:
            cut = receiver.abort() if now - self._heard_at >= T_FRAME_ABORT else None
            frames = [cut] if cut else []
        to_come = sum(len(frame.raw) for frame in frames) + len(receiver.partial)
        # More than padding has gone by outside any frame: a collision seldom leaves a preamble standing.
        if unexplained - to_come > N_MIN_OCTETS + len(frames):
            survey.nonsense()
        timed = []
        for frame in frames:
            # Several frames may come in one read. Each ended at least the wire time of the later ones ago.
            to_come -= len(frame.raw)
            end = self._heard_at - to_come * octet_time(survey.baud)
            if survey.frames or isinstance(frame, Frame):  # we tune in halfway through something
                survey.add(frame, end)
                timed.append((end, frame.raw))
        return timed


def _gives_turn(frame: Frame) -> bool:
    return frame.destination != BROADCAST and (frame.kind <= POLL_FOR_MASTER or frame.kind in REQUESTS)
