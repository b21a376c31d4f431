"""One point's record: what its PLC held, gave and was sent, against what the masters asked for and were told."""

import math
import random
from collections import deque
from typing import NamedTuple

from bacbridge.sim.devices.base import Device
from tools.soak.plant import COMMAND, Point
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.shapes import Value

KEPT_CHANGES = 1000
KEPT_EVENTS = 12
PRIORITIES = (8, 12)

Slots = tuple[Value | None, ...]  # a command for each of PRIORITIES


class Order(NamedTuple):
    value: Value | None
    priority: int | None = None


class Account:
    """It has one writer, with one write at a time."""

    def __init__(self, point: Point, tag: int, device: Device, findings: Findings) -> None:
        self.point, self._tag, self._device, self._findings = point, tag, device, findings
        self._commandable, self._pulsed = point.access == COMMAND, "pulse" in point.keys
        self.acknowledged_at = self._asked_at = -math.inf  # only of writes that had to reach the PLC
        self._made = 0
        self._held: deque[tuple[float, Value]] = deque(maxlen=KEPT_CHANGES)  # since when, and what
        self._given: dict[Value, float] = {}  # when the PLC last told the bridge of each value
        self._open: set[Value] = set()  # the values that a write under way, or never answered, may put there
        self._refused: deque[Value] = deque(maxlen=KEPT_EVENTS)
        self._arrays: set[Slots] = {(None,) * len(PRIORITIES)}  # several, if a command went unanswered
        self._older: set[Slots] = set()  # those that a restart may bring back, since a later one was never saved
        self._events: deque[str] = deque(maxlen=KEPT_EVENTS)
        self._hold(0 if self._pulsed else self.fresh_value())

    @property
    def value(self) -> Value:
        return self._held[-1][1]

    def fresh_value(self) -> Value:
        """One that it has not held lately and, where its shape has room for that, that no other point ever holds."""
        shape = self.point.shape
        self._made += 1
        return shape.make(shape.serials[self._made % len(shape.serials)], self._tag)

    def move(self) -> None:
        """As the PLC's own program would."""
        self._hold(self.fresh_value())

    def held_since(self, value: Value, since: float) -> bool:
        for began, held in reversed(self._held):
            if held == value:
                return True
            if began < since:
                break
        return False

    def given(self) -> None:
        """The PLC has been asked for its value, or has taken a new one."""
        self._given[self.value] = self._findings.clock()
        if len(self._given) > KEPT_CHANGES:
            del self._given[min(self._given, key=self._given.__getitem__)]

    def shown(self, value: Value, since: float, to: str, asked_at: float | None = None) -> None:
        """A master was given `value` as good. Its age is judged at `asked_at`."""
        self._findings.counts["good values checked"] += 1
        if not self.held_since(value, since):
            self._breach(Guarantee.VALUES, f"{to} was shown {value!r}, which it has not held since {since:.2f} s")
        elif asked_at is not None and (age := asked_at - self._given.get(value, -math.inf)) > self.point.plc.max_age:
            limit = f"its max_age is {self.point.plc.max_age:g} s"
            self._breach(Guarantee.AGE, f"{to} was shown {value!r}, which was over {age:.2f} s old; {limit}")

    def next_order(self, chance: random.Random) -> Order:
        if self._pulsed:  # the priority has no effect, but keeps it from looking like a retry of the last
            self._made += 1
            return Order(1, 7 + self._made % 10)
        if not self._commandable:
            return Order(self.fresh_value())
        return Order(None if chance.random() < 0.25 else self.fresh_value(), chance.choice(PRIORITIES))

    def asked(self, order: Order) -> None:
        self._log(f"asked for {order}")
        self._asked_at = self._findings.clock()
        self._open = self._outcomes(order)

    def acknowledged(self, order: Order, may_be_unsaved: bool = False) -> None:
        self._log("acknowledged")
        if self._must_be_sent(order):
            if not (self.held_since(1, self._asked_at) if self._pulsed else self.value in self._outcomes(order)):
                self._breach(Guarantee.ACKNOWLEDGED, f"{order} was acknowledged, but the PLC holds {self.value!r}")
            self.acknowledged_at = self._asked_at if self._pulsed else self._findings.clock()
        after = self._after(order)
        if may_be_unsaved:
            self._older |= self._arrays
        elif order.value is not None:
            self._older = set()
        self._arrays = after | self._older
        self._open = set()

    def refused(self, order: Order, reason: str) -> None:
        self._log(f"refused: {reason}")
        self._refused += self._outcomes(order)
        self._open = set()

    def unanswered(self, order: Order, may_be_unsaved: bool = False) -> None:
        """It may or may not have been made, and stays open until the next."""
        self._log("no answer")
        if may_be_unsaved:
            self._older |= self._arrays
        self._arrays |= self._after(order)

    def failed_needlessly(self, order: Order, reason: str) -> None:
        self._breach(Guarantee.TAKEN, f"{order} failed while no fault was on: {reason}")

    def array_shown(self, array: list[Value | None]) -> None:
        slots = tuple(array[priority - 1] for priority in PRIORITIES)
        if slots not in self._arrays or array.count(None) - slots.count(None) != 16 - len(slots):
            self._breach(Guarantee.ACKNOWLEDGED, f"its priority array is {array}; the commands were {self._arrays}")
        self._arrays = {slots} | self._older

    def settled(self, since: float) -> bool:
        """Whether the PLC holds its winning command, or has been without its pulse."""
        if self._pulsed:
            return self.held_since(0, since)
        return any(self.value == self._winner(slots) or set(slots) == {None} for slots in self._arrays)

    def written(self, place: int, word: int) -> None:
        """The PLC was sent `word` for the point's cell number `place`."""
        self._log(f"the PLC was sent {word} for cell {place}")
        words = self.point.shape.words
        own = set(map(self._winner, self._arrays)) if self._commandable else {0} if self._pulsed else set()
        if not any(words(value)[place] == word for value in self._open | own):
            if any(words(value)[place] == word for value in self._refused):
                self._breach(Guarantee.REFUSED, f"the PLC was sent {word} after that write had been refused")
            else:
                self._breach(Guarantee.ADDRESSES, f"the PLC was sent {word}, which nobody asked for there")
        elif place == len(self.point.cells) - 1:
            self._note_value()
            self.given()

    def _must_be_sent(self, order: Order) -> bool:
        """Not if it is outranked, or releases nothing."""
        if not self._commandable:
            return True
        level = PRIORITIES.index(order.priority or 0)
        return all(set(slots[:level]) <= {None} and {order.value, slots[level]} != {None} for slots in self._arrays)

    def _after(self, order: Order) -> set[Slots]:
        if not self._commandable:
            return self._arrays
        return {
            tuple(order.value if level == order.priority else old for level, old in zip(PRIORITIES, slots, strict=True))
            for slots in self._arrays
        }

    def _outcomes(self, order: Order) -> set[Value]:
        return set(map(self._winner, self._after(order))) if self._commandable else {order.value or 0}

    def _winner(self, slots: Slots) -> Value:
        return next((slot for slot in slots if slot is not None), self.point.shape.default)

    def _hold(self, value: Value) -> None:
        for cell, word in zip(self.point.cells, self.point.shape.words(value), strict=True):
            self._device.put(cell, word)
        self._note_value()

    def _note_value(self) -> None:
        value = self.point.shape.value([self._device.get(cell) for cell in self.point.cells])
        self._held.append((self._findings.clock(), value))
        self._log(f"the PLC holds {value!r}")

    def _log(self, event: str) -> None:
        self._events.append(f"{self._findings.clock():10.3f} s  {event}")

    def _breach(self, guarantee: Guarantee, detail: str) -> None:
        self._findings.breach(guarantee, "\n".join([f"{self.point}: {detail}", *self._events]))
