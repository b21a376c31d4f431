"""What a station can tell about the trunk from its place on it: counters, the ring, and warnings."""

from collections import deque
from math import inf

from bacbridge.datalink.interface import Trouble
from bacbridge.datalink.mstp.address import MacGuard
from bacbridge.datalink.mstp.frame import (
    HEADER_SIZE,
    MAX_DATA,
    MAX_MASTER,
    POLL_FOR_MASTER,
    REPLY_TO_POLL_FOR_MASTER,
    TOKEN,
    Frame,
)
from bacbridge.datalink.mstp.receiver import BAD_DATA, BAD_HEADER, CUT_SHORT, Damaged
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.mstp.timing import N_POLL

COUNTERS = (
    *("frames_received", "frames_sent", "requests_received", "tokens_received", "echoes"),
    *(BAD_HEADER, BAD_DATA, CUT_SHORT),
    *("token_retries", "successors_lost", "lost_tokens", "turns_missed", "duplicate_mac_frames"),
    *("replies_postponed", "reply_timeouts", "frames_dropped", "port_reopens", "link_restarts"),
)
RECENT = 128  # frames kept of the token traffic, and as many again of the rest
LONGEST_RECORD = HEADER_SIZE + MAX_DATA + 2

MEMORY = 5.0  # a station unheard for this long, and for three loops, has gone
PASSED_OVER = 3 * N_POLL  # the master before us polls its next address within N_POLL tokens
UNECHOED = 20
UNREADABLE = 256  # octets

# The warnings that say why no request can reach us.
DUPLICATE_MAC = "duplicate MAC"
NOBODY_POLLS = "nobody polls us"
UNREADABLE_TRAFFIC = "unreadable traffic"

Record = tuple[float, bool, bytes]  # when, whether we sent it, the octets


def is_routine(raw: bytes) -> bool:
    """Tokens and polls, which would otherwise crowd everything else out of a short record."""
    return len(raw) == HEADER_SIZE and raw[2] <= POLL_FOR_MASTER


def lies_between(first: int, station: int, last: int) -> bool:
    """Whether going round the ring from `first` to `last` passes over `station`."""
    return 0 < (station - first) % 256 < ((last - first) % 256 or 256)


class Watch:
    """Outlives the node, so that counters survive a reopened port."""

    def __init__(self, settings: LinkSettings) -> None:
        self.counters = dict.fromkeys(COUNTERS, 0)
        self.octets_heard = 0  # since the last good frame
        self.last_heard = -inf  # another station's last good frame
        self.loop_time: float | None = None
        self.address = MacGuard()
        self._settings, self._mac = settings, settings.mac
        self._routine: deque[Record] = deque(maxlen=RECENT)
        self._notable: deque[Record] = deque(maxlen=RECENT)
        self._passed_at: dict[int, float] = {}  # when each master last passed the token on
        self._last_passer = -1
        self._master_heard: int | None = None
        self._master_heard_at = -inf
        self._ring_alive = False
        self._unechoed = 0
        self._passed_over = 0
        self._nearest_poll = 256  # how close below our address a poll has come
        self._last_poll: Frame | None = None

    def count(self, name: str) -> int:
        self.counters[name] += 1
        return self.counters[name]

    def heard(self, frame: Frame, now: float) -> None:
        self.counters["frames_received"] += 1
        self.last_heard, self.octets_heard = now, 0
        self._record(frame.raw, False, now)
        if frame.source == self._mac:
            self.counters["duplicate_mac_frames"] += 1
            self.address.heard_other(frame, now, self._memory())
            return
        if self.address.slave_may_remain:
            self.address.heard_instead(frame, to_us=frame.destination == self._mac, memory=self._memory())
        if frame.kind <= REPLY_TO_POLL_FOR_MASTER:  # only masters send these
            self._master_heard = frame.source
            self._master_heard_at = now
        if frame.kind <= POLL_FOR_MASTER:
            if frame.kind == TOKEN:
                self._token_passed(frame.source, now)
            self._note_invitation(frame)

    def sent(self, raw: bytes, now: float) -> None:
        self.counters["frames_sent"] += 1
        self._unechoed += 1
        self._record(raw, True, now)
        if raw[2] == TOKEN:
            self._token_passed(self._mac, now)

    def echoed(self) -> None:
        self.counters["echoes"] += 1
        self._unechoed = self.octets_heard = 0

    def damaged(self, frame: Damaged, now: float) -> None:
        self.counters[frame.fault] += 1
        self.address.heard_damage()
        self._record(frame.raw, False, now)

    def token_lost(self) -> None:
        """The silence before the first token is no loss."""
        if self._ring_alive:
            self.counters["lost_tokens"] += 1
        self._ring_alive = False

    def has_company(self, now: float) -> bool:
        return now - self.last_heard < MEMORY

    def ring(self, now: float) -> tuple[int, ...]:
        """The masters that pass the token, in the order they get it."""
        since = now - self._memory()
        return tuple(sorted(station for station, at in self._passed_at.items() if at > since))

    def take_records(self) -> list[Record]:
        records = [*self._routine, *self._notable]
        self._routine.clear()
        self._notable.clear()
        return records

    def other_master(self, now: float) -> int | None:
        """The last other master that was heard, unless it has gone."""
        if now - self._master_heard_at < self._memory():
            return self._master_heard
        return None

    def warnings(self, now: float) -> dict[str, Trouble]:
        """What is wrong at present, by the name of the fault."""
        mac, echo, found = self._mac, self._settings.echo, {}
        if now < self.address.taken_until:
            found[DUPLICATE_MAC] = Trouble(
                f"another station is also using MAC {mac}, so the bridge is silent on the trunk until it has gone",
                "Give one of them a free address",
            )
        if self._passed_over >= PASSED_OVER and not self._settings.slave and self.has_company(now):
            found[NOBODY_POLLS] = Trouble(
                f"the other masters never poll MAC {mac}, so we get no token",
                f"Raise their Max_Master to {mac} or more, or give the bridge a lower address. "
                'If it replaces a slave, such as a DVPSCM52, set role = "slave" in [mstp]',
            )
        if self.octets_heard > UNREADABLE and not self.has_company(now):
            found[UNREADABLE_TRAFFIC] = Trouble(
                "octets arrive but none make a frame", "Check the baud rate and that A and B are not swapped"
            )
        if echo and self._unechoed > UNECHOED:
            found["no echo"] = Trouble(
                "echo = true, but our frames do not come back", "Check the wiring, or remove the setting"
            )
        if echo is False and self.counters["echoes"]:
            found["unexpected echo"] = Trouble(
                "the adapter hears its own frames", "That does no harm: remove echo = false"
            )
        return found

    def _memory(self) -> float:
        return max(MEMORY, 3 * (self.loop_time or 0))

    def _record(self, raw: bytes, sent: bool, now: float) -> None:
        if is_routine(raw):
            self._routine.append((now, sent, raw))
        else:
            self._notable.append((now, sent, raw[:LONGEST_RECORD]))

    def _token_passed(self, station: int, now: float) -> None:
        if station > MAX_MASTER:
            return
        # A retry is no loop, and nor is the return of a station after an absence.
        if station != self._last_passer and (loop := now - self._passed_at.get(station, -inf)) < 2 * MEMORY:
            self.loop_time = loop if self.loop_time is None else self.loop_time + (loop - self.loop_time) / 32
        self._passed_at[station], self._last_passer, self._ring_alive = now, station, True

    def _note_invitation(self, frame: Frame) -> None:
        """Count the chances to invite us that were let pass, unless the polls are still working up to us."""
        previous, self._last_poll = self._last_poll, frame if frame.kind == POLL_FOR_MASTER else None
        if frame.destination == self._mac:
            self._passed_over, self._nearest_poll = 0, 256
        elif frame.kind == TOKEN:
            self._passed_over += lies_between(frame.source, self._mac, frame.destination)
        elif (distance := (self._mac - frame.destination) % 256) < self._nearest_poll:
            self._passed_over, self._nearest_poll = 0, distance
        elif previous is not None and lies_between(previous.destination, self._mac, frame.destination):
            self._passed_over += N_POLL  # a sole master's sweep has wrapped round without us
