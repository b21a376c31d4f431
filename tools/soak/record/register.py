"""The record of a register that several masters write at once. It is judged a burst of writes at a time."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

from bacbridge.sim.devices.base import Device
from tools.soak.plant import COMMAND, Point
from tools.soak.record.account import PRIORITIES
from tools.soak.record.calm import IN_THE_WIRE, WRITE_DIES, Calm
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.histories import WHOLE_WORD, Commands, History, Sent, Write
from tools.soak.record.shapes import OTHER_BITS, UINT16, Value

RELEASES = 0.3  # of the commands
# A history that cannot be explained breaks the first of these without which it can be.
SUSPECTS = (Guarantee.OVERRIDE, Guarantee.ONCE, Guarantee.REFUSED, Guarantee.ORDER, Guarantee.ACKNOWLEDGED)


class Register:
    """`points` are one for the whole word, or one for each of several bits."""

    def __init__(self, points: Sequence[Point], tag: int, device: Device, findings: Findings, calm: Calm) -> None:
        self.points = points
        self.plc = points[0].plc
        self.cell = points[0].cells[0]
        self.override = points[0].keys.get("override")
        self.is_commandable = points[0].access == COMMAND
        self._tag = tag
        self._device = device
        self._findings = findings
        self._calm = calm
        self._made = 0
        self._sent: list[Sent] = []  # since it was last judged
        self._commands = {Commands()}
        self._panel_wins_since = -math.inf  # for as long as a calm that had begun by then lasts
        self.word = OTHER_BITS
        device.put(self.cell, self.word)

    @property
    def winner(self) -> int | None:
        """The command that wins, if there surely is one."""
        arrays = {slots for commands in self._commands for slots in (commands.slots, *commands.older)}
        winners = {History((), ()).winner(slots) for slots in arrays}
        return winners.pop() if len(winners) == 1 else None

    def next_write(self, master: int, chance: random.Random) -> Write:
        if len(self.points) > 1:
            mask = sum(mask_of(point) for point in chance.sample(self.points, chance.choice([1, 1, 2])))
            return Write(master, chance.getrandbits(16) & mask, mask)
        if not self.is_commandable:
            return Write(master, self._fresh_word())
        value = None if chance.random() < RELEASES else self._fresh_word()
        return Write(master, value, priority=chance.choice(PRIORITIES))

    def written(self, word: int) -> None:
        """The PLC was sent `word`."""
        zone = self.plc.zone
        panel_wins = self._calm.has_lasted(zone, self._panel_wins_since)
        self._sent.append(Sent(self._findings.clock(), self.word, word, self._calm.steady_since(zone), panel_wins))
        self.word = word

    def set_at_the_panel(self, settled_at: float) -> None:
        """`settled_at` is a time after which the bridge showed the winner as good, so that it owes no restore."""
        self.word = self._fresh_word()
        self._device.put(self.cell, self.word)
        if self.override == "keep":
            self._panel_wins_since = settled_at

    def judge(self, writes: Sequence[Write], array: list[Value | None] | None) -> None:
        """Call once all of the writes are over. `array` is the Priority_Array that was read then."""
        default = int(UINT16.default) if self.is_commandable else None
        history = History(writes, self._sent, default, IN_THE_WIRE, WRITE_DIES)
        if outcomes := self._outcomes(history, array):
            self._commands = outcomes
        else:
            self._breach_by(history, array)
        self._sent = []
        self._findings.counts["overlapping writes"] += sum(_overlaps(write, writes) for write in writes)

    def breach(self, guarantee: Guarantee, detail: str) -> None:
        self._findings.breach(guarantee, f"{self.points[0]}: {detail}")

    def _outcomes(self, history: History, array: list[Value | None] | None) -> set[Commands]:
        outcomes = history.outcomes(self._commands)
        if array is None:
            return outcomes
        return {commands for commands in outcomes if _as_array(commands) == array}

    def _breach_by(self, history: History, array: list[Value | None] | None) -> None:
        broken = Guarantee.ADDRESSES
        waivers = [[suspect] for suspect in SUSPECTS] + [list(SUSPECTS[: count + 1]) for count in range(len(SUSPECTS))]
        for waived in waivers:
            if self._outcomes(replace(history, waived=frozenset(waived)), array):
                broken = waived[-1]
                break
        else:
            if history.outcomes(self._commands):  # all but the array is explained
                broken = Guarantee.ACKNOWLEDGED
        lines = ["no order of these writes explains what followed", *_events(history)]
        if array is not None:
            before = " or ".join(str(commands.slots) for commands in self._commands)
            lines.append(f"The commands at {PRIORITIES} were {before}; the priority array is now {array}")
        self.breach(broken, "\n".join(lines))

    def _fresh_word(self) -> int:
        self._made += 1
        return int(UINT16.make(UINT16.serials[self._made % len(UINT16.serials)], self._tag))


def mask_of(point: Point) -> int:
    """The bits of its word that a point has."""
    if not point.shape.suffix:
        return WHOLE_WORD
    return point.shape.words(0)[0] ^ point.shape.words(1)[0]


def _as_array(commands: Commands) -> list[int | None]:
    by_priority = dict(zip(PRIORITIES, commands.slots, strict=True))
    return [by_priority.get(priority) for priority in range(1, 17)]


def _overlaps(write: Write, writes: Sequence[Write]) -> bool:
    others = (other for other in writes if other is not write)
    return any(other.asked_at < write.answered_at and write.asked_at < other.answered_at for other in others)


def _events(history: History) -> list[str]:
    events = [(sent.time, f"the PLC was sent {sent.word}, in place of {sent.before}") for sent in history.sent]
    for number, write in enumerate(history.writes, 1):
        place = f"at priority {write.priority}" if write.priority else f"in the bits {write.mask:#06x}"
        events.append((write.asked_at, f"write {number}: master {write.master} asked for {write.value} {place}"))
        events.append((write.answered_at, f"write {number}'s answer: {write.answer.name.lower()}"))
    return [f"{time:10.3f} s  {event}" for time, event in sorted(events)]
