"""What was asked of one PLC and what it took, and the promises that hold between the two."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from tests.model.journal import Breach
from tests.model.plc import Plc
from tests.model.points import DEFAULT, Point
from tests.support.clock import now

MAX_AGE = 12.0
WRITE_TIME = 2.2
NOTICE = 5.0  # the bridge may learn of a miss this long after it
CALM = 25.0  # after this long without a fault, all that a fault allowed has been done


@dataclass(eq=False)
class Ask:
    """One value of a client's request."""

    station: int
    point: Point
    value: int | None
    priority: int
    arrived: float
    answer: str | None = None  # "ack", "error", or "crash" if none came
    taken: int = 0  # how often it has reached the PLC
    has_had_its_turn: bool = False  # so no earlier write may follow
    taken_at: float = 0.0
    is_over: bool = False  # so it may not be sent again
    confirmed_at: float | None = None
    disturbed: bool = False  # the panel or a reboot has changed its register since it arrived

    def __str__(self):
        return f"s{self.station} {self.point.kind}{self.point.number} = {self.value} at priority {self.priority}"


class Ledger:
    def __init__(self, name, points, lag):
        self.name = name
        self.points = points
        self.plc = Plc(self, lag)
        self.asks = defaultdict(list)  # by point, in the order of their arrival
        self._held = defaultdict(dict)  # by point and value, the last moment at which the PLC held it
        self._arrays = defaultdict(lambda: (None,) * 16)  # by point, the commands before the first of its `asks`
        self._read = defaultdict(set)  # by cell, what a write of its bits may start from
        self._unconfirmed = set()  # cells whose last write the bridge has no confirmation of
        self._confirmed_at = defaultdict(lambda: -math.inf)  # by point
        self._differed = set()  # points that have held another value since they were last written
        self._events = {}  # when each kind last happened. A failed write's kind is its point
        self._troubled_at = -math.inf
        self._bit_writes = 0  # of the word that holds the bits
        self._unsent_bits = 0  # asks that ended without such a write of their own
        self._disturbed_at = defaultdict(lambda: -math.inf)  # by point
        self._back_at = -math.inf  # when the PLC was last offline, or the bridge started
        self.acknowledged = 0

    # What happens

    def note(self, event=None):
        """A fault. "miss", "offline" and "restart" may allow the bridge to write a command again."""
        if now() - self._troubled_at > CALM:
            self._events.clear()
        self._troubled_at = now()
        self._events[event] = now()
        if event in ("offline", "restart"):
            self._back_at = now()

    def note_values(self):
        for point in self.points:
            for words in (map(self.plc.shown.get, point.read_cells, [0, 0]), map(self.plc.holds, point.read_cells)):
                self._held[point][point.value_in(words)] = now()

    def disturb(self, cells):
        for point in self.points:
            if not set(cells).isdisjoint(point.cells):
                self._differed.add(point)
                self._disturbed_at[point] = now()
                for ask in self.asks[point]:
                    ask.disturbed = True

    def value_of(self, point):
        return point.value_in(map(self.plc.holds, point.cells))

    def on_read(self, cells):
        for cell in cells:
            self._read[cell].add(self.plc.holds(cell))
            if cell in self._unconfirmed:
                self._read[cell].add(self.plc.shown[cell])

    # Promise 1

    def check_shown(self, point, value):
        self.plc.advance(now())
        self.note_values()
        age = now() - self._held[point].get(value, -math.inf)
        if age > MAX_AGE + 0.01:
            raise Breach(1, f"{self._name(point)} shows {value} as good, which the PLC held {age:.1f} s ago")

    # Promises 2 and 3

    def on_write(self, taken):
        points = [point for point in self.points if point.is_writable and point.cells[0] in taken.cells]
        if {cell for point in points for cell in point.cells} != taken.cells.keys():
            raise Breach(2, f"{self.name} was written where no point is: {taken.cells}")
        for point in points:
            value = point.value_in(taken.cells[cell] for cell in point.cells)
            if point.bit is not None:
                self._check_bit(point, value)
            elif point.is_commandable:
                self._check_command(point, value, taken)
            elif point.keys.get("pulse") and not value:
                self._check_end_of_pulse(point)
            else:
                self._check_plain(point, value, taken)
        self._check_other_bits(points, taken)
        for cell in taken.cells:
            self._read.pop(cell, None)
            self._unconfirmed.add(cell)
            if taken.confirmed_at:
                self._unconfirmed.remove(cell)

    def is_being_written(self, cell):
        return any(self._open(point) for point in self.points if cell in point.cells)

    def _open(self, point):
        return [ask for ask in self.asks[point] if ask.answer is None]

    def _check_plain(self, point, value, taken):
        asks = self.asks[point]
        reached = max((index for index, ask in enumerate(asks) if ask.has_had_its_turn), default=0)
        same = [ask for ask in self._open(point) if ask.value == value]
        in_order = [ask for ask in same if asks.index(ask) >= reached]
        is_pulse = bool(point.keys.get("pulse"))
        due = [ask for ask in in_order if not ask.is_over]
        if not same:
            raise Breach(2, f"{self._name(point)} was given {value}, which nobody is waiting for")
        if not in_order:
            raise Breach(3, f"{self._name(point)} was given {value} after a later write")
        if not due:
            raise Breach(3, f"{self._name(point)} was given {value} again")
        due[0].has_had_its_turn = True
        due[0].taken_at = now()
        due[0].is_over = taken.is_answered or is_pulse
        due[0].confirmed_at = taken.confirmed_at
        for ask in due[:1] if is_pulse else due:  # of equal bits, it may be any one's
            ask.taken += 1

    def _check_end_of_pulse(self, point):
        if not self.asks[point]:
            raise Breach(2, f"{self._name(point)} was cleared, though nobody has pressed it")
        last = next((ask for ask in reversed(self.asks[point]) if ask.taken), None)
        is_whole = last and last.confirmed_at and last.answer == "ack" and self._troubled_at < last.arrived - CALM
        if is_whole and now() < last.confirmed_at + point.keys["pulse"]:
            raise Breach(2, f"{self._name(point)} was cleared before its time")

    def _check_bit(self, point, value):
        same = [ask for ask in self._open(point) if ask.value == value]
        for ask in same:
            ask.taken += 1
        if not same and value not in {point.value_in([word]) for word in self._read[point.cells[0]]}:
            raise Breach(2, f"{self._name(point)} was changed to {value} by a write to another bit")

    def _check_other_bits(self, points, taken):
        if mask := sum(1 << point.bit for point in points if point.bit is not None):
            ((cell, word),) = taken.cells.items()
            if not any(map(self._open, points)) or word & ~mask not in {read & ~mask for read in self._read[cell]}:
                raise Breach(2, f"{self.name} {cell} was given {word:#06x}, which nobody asked for")
            self._bit_writes += taken.is_answered
            if self._bit_writes > sum(len(self.asks[point]) for point in points) - self._unsent_bits:
                raise Breach(3, f"{self.name} {cell} was given {word:#06x} again")

    def _check_command(self, point, value, taken):
        if value not in {_winner(array) for array in self.possible_arrays(point)}:
            raise Breach(2, f"{self._name(point)} was given {value}, which is not its winning command")
        waiting = [ask for ask in self._open(point) if ask.value in (value, None) and not ask.confirmed_at]
        if not (waiting or self._may_restore(point)):
            raise Breach(2, f"{self._name(point)} was given {value} again, which override does not allow")
        for ask in waiting:
            ask.taken += 1
            if ask.value is not None:
                ask.confirmed_at = taken.confirmed_at
        if taken.confirmed_at:
            self._confirmed_at[point] = now()
            self._differed.discard(point)
        else:
            self._differed.add(point)

    def _may_restore(self, point):
        if "refresh" in point.keys or (point.override == "restore" and (point in self._differed or self.plc.lag)):
            return True
        if now() - self._troubled_at > CALM:
            return False
        causes = {"offline": 0.0, "restart": 0.0}
        if point.override != "keep":
            causes[point] = NOTICE
        if point.override != "keep" and point.read_at is None:
            causes["miss"] = NOTICE
        since = self._confirmed_at[point]
        return any(self._events.get(cause, -math.inf) + notice >= since for cause, notice in causes.items())

    def possible_arrays(self, point, before=None):
        """What Priority_Array may be, or pass through: a command with no answer may or may not be in force."""
        arrays = {self._arrays[point]}
        passed = set()
        for ask in itertools.takewhile(lambda ask: ask is not before, self.asks[point]):
            changed = {(*array[: ask.priority - 1], ask.value, *array[ask.priority :]) for array in arrays}
            if ask.answer is None:
                passed |= arrays | changed
            if ask.answer != "error":
                arrays = changed if ask.answer == "ack" else arrays | changed
        return arrays | passed

    # Promise 4

    def answered(self, ask, answer):
        ask.answer = answer
        point = ask.point
        bits = [each for each in self.points if each.bit is not None]
        if not any(map(self._open, bits)):
            self._unsent_bits = sum(len(self.asks[each]) for each in bits) - self._bit_writes
        if answer == "ack":
            self.acknowledged += 1
            self._check_acknowledged(ask)
            return
        # Reading back settles an odd answer, if the line and the register are left alone for that.
        was_readable = ask.is_over and not ask.disturbed and self._troubled_at <= ask.taken_at
        if was_readable and ask.taken_at < ask.arrived + 1 and not point.is_binary:
            raise Breach(4, f"{ask} got an Error, though the PLC answered it and holds it")
        self.note(point)
        self._disturbed_at[point] = now()
        was_confirmed = ask.confirmed_at and ask.confirmed_at < ask.arrived + WRITE_TIME - 0.01
        equal = [other for other in self.asks[point] if other.value == ask.value]
        twins = [other for other in equal if other is not ask and abs(other.arrived - ask.arrived) < WRITE_TIME]
        if was_confirmed and not twins:  # or the confirmation may be theirs
            raise Breach(4, f"{ask} got an Error, though the PLC confirmed it")

    def _check_acknowledged(self, ask):
        point = ask.point
        if point.is_commandable:
            arrays = self.possible_arrays(point, before=ask)
            may_be_outranked = any(any(slot is not None for slot in array[: ask.priority - 1]) for array in arrays)
            may_release_nothing = ask.value is None and any(array[ask.priority - 1] is None for array in arrays)
            if may_be_outranked or may_release_nothing:
                return
        was_already_on = point.keys.get("pulse") and self._held[point].get(1, -math.inf) >= ask.arrived
        if not (ask.taken or was_already_on):
            raise Breach(4, f"{ask} was acknowledged, but the PLC did not take it")

    def check_last_writes(self):
        """Of writes to one point, the last to arrive is the one that stays."""
        for point, asks in self.asks.items():
            if overdue := [ask for ask in self._open(point) if now() > ask.arrived + CALM]:
                raise Breach(4, f"{overdue[0]} was never answered")
            if not asks or point.keys.get("pulse") or self._open(point):
                continue
            last = asks[-1]
            wanted = {_winner(array) for array in self.possible_arrays(point)} if point.is_commandable else {last.value}
            is_settled = last.answer == "ack" and last.taken and not last.disturbed
            if is_settled and last.value in wanted and self.value_of(point) not in wanted:
                raise Breach(3, f"{last} was the last write, but the PLC holds {self.value_of(point)}")

    # Promise 5

    def check_after_a_calm(self, point):
        if point.keys.get("pulse") and self.value_of(point):
            raise Breach(5, f"{self._name(point)} is still on")
        if not point.is_commandable:
            return
        arrays = self.possible_arrays(point)
        is_due = point.override == "restore" or "refresh" in point.keys or self._back_at > self._disturbed_at[point]
        if is_due and (None,) * 16 not in arrays and self.value_of(point) not in map(_winner, arrays):
            raise Breach(5, f"{self._name(point)} holds {self.value_of(point)}, and its command was not restored")

    def adopt(self, point, array):
        """After a start, the bridge's own array is checked and then believed."""
        if array not in self.possible_arrays(point):
            raise Breach(4, f"{self._name(point)} has the commands {array}, which are not the acknowledged ones")
        self._arrays[point] = array
        self.asks[point] = []

    def _name(self, point):
        return f"{self.name} {point.kind}{point.number}"


def _winner(array):
    return next((slot for slot in array if slot is not None), DEFAULT)
