"""A plain Modbus PLC on a bad line. It shares no code with the bridge, and keeps no timers, so it outlives a crash."""

import struct
from collections import defaultdict, deque
from enum import Enum, auto
from typing import NamedTuple

from tests.support.plc.wire import sealed

THINKING = 0.01
BUSY, ACKNOWLEDGE = 6, 5


class Fate(Enum):
    """What becomes of one request."""

    ANSWERED = auto()
    UNHEARD = auto()
    REPLY_LOST = auto()
    DAMAGED = auto()
    LATE = auto()
    SLOW = auto()  # within the timeout, unless it waits behind a late reply
    DOUBLED = auto()
    BUSY = auto()
    ODD = auto()  # a write is stored, and confirmed with another value, a spare octet, or the whole request
    ACCEPTED = auto()  # a write is stored, and answered with exception 05


MISSES = (Fate.UNHEARD, Fate.REPLY_LOST, Fate.DAMAGED, Fate.LATE, Fate.SLOW)


class Taken(NamedTuple):
    """A write that the PLC has stored."""

    cells: dict
    is_answered: bool  # promptly, and whole, though perhaps oddly
    confirmed_at: float | None  # when that answer is heard, if it is a proper confirmation


class Plc:
    """Cells are ("hr", address) or ("coil", address). A write shows in reads only after `lag` seconds.

    `watcher` is told of each read, write and change.
    """

    def __init__(self, watcher, lag):
        self.watcher = watcher
        self.lag = lag
        self.dead = False
        self.shown = defaultdict(int)
        self._pending = deque()  # when each is to show, and its cells
        self._free_at = 0.0

    def holds(self, cell):
        """Whether or not it shows yet."""
        return next((cells[cell] for _, cells in reversed(self._pending) if cell in cells), self.shown[cell])

    def is_settled(self, cell):
        return not any(cell in cells for _, cells in self._pending)

    def advance(self, now):
        while self._pending and self._pending[0][0] <= now:
            self.change(self._pending.popleft()[1])

    def change(self, cells):
        self.watcher.note_values()
        self.shown.update(cells)
        self.watcher.note_values()

    def lose_memory(self):
        self._pending.clear()
        self.change(dict.fromkeys(self.shown, 0))

    def answer(self, pdu, now, fate, lateness, wire_time):
        """The reply's PDU and when it has arrived, or None. It answers in order, so a late reply holds up the next."""
        self.advance(now)
        if self.dead or fate is Fate.UNHEARD:
            return None
        done_at = max(now + (lateness if fate is Fate.LATE else 0), self._free_at) + THINKING + wire_time
        if fate is Fate.SLOW:
            done_at += lateness / 7
        self._free_at = done_at
        function, start, field = struct.unpack(">BHH", pdu[:5])
        if fate is Fate.BUSY:
            return bytes([function | 0x80, BUSY]), done_at
        if function in (1, 3):
            reply = self._read(function, start, field)
        else:
            is_answered = fate not in MISSES and done_at - now < 2 * THINKING + wire_time
            is_confirmed = is_answered and fate not in (Fate.ODD, Fate.ACCEPTED)
            self._write(Taken(_written(pdu), is_answered, done_at if is_confirmed else None), now)
            reply = _confirmation(pdu, fate, int(now * 1000))
        return None if fate is Fate.REPLY_LOST else (reply, done_at)

    def _read(self, function, start, count):
        cells = [("coil" if function == 1 else "hr", at) for at in range(start, start + count)]
        self.watcher.on_read(cells)
        if function == 3:
            return struct.pack(f">BB{count}H", 3, 2 * count, *(self.shown[cell] for cell in cells))
        size = (count + 7) // 8
        return bytes([1, size]) + sum(self.shown[cell] << n for n, cell in enumerate(cells)).to_bytes(size, "little")

    def _write(self, taken, now):
        self.watcher.on_write(taken)
        self._pending.append((now + self.lag, taken.cells))
        self.watcher.note_values()
        self.advance(now)


def _written(pdu):
    function, start, field = struct.unpack(">BHH", pdu[:5])
    if function == 5:
        return {("coil", start): int(field == 0xFF00)}
    if function == 6:
        return {("hr", start): field}
    if function == 15:
        return {("coil", start + n): pdu[6 + n // 8] >> n % 8 & 1 for n in range(field)}
    assert function == 16, pdu.hex()
    return {("hr", start + n): word for n, word in enumerate(struct.unpack(f">{field}H", pdu[6:]))}


def _confirmation(pdu, fate, pick):
    if fate is Fate.ACCEPTED:
        return bytes([pdu[0] | 0x80, ACKNOWLEDGE])
    if fate is not Fate.ODD:
        return pdu[:5]
    forms = [pdu[:4] + bytes([pdu[4] ^ 0x55]), pdu[:5] + b"\x01", pdu[:1] + pdu[3:5], *[pdu] * (len(pdu) > 5)]
    return forms[pick % len(forms)]


def unframe(request, tcp):
    """The station and the PDU."""
    if tcp:
        return request[6], request[7:]
    assert request == sealed(request[:-2])
    return request[0], request[1:-2]


def frame(request, pdu, tcp):
    if tcp:
        return request[:4] + struct.pack(">HB", len(pdu) + 1, request[6]) + pdu
    return sealed(request[:1] + pdu)
