"""The feedback of an output: a second value, which is polled like any point but is no object.

The command and the feedback are learnt at different moments, so a new one must never be compared with an old one.
Whenever either changes, the pair is *unsettled*. A poll of the feedback settles it, provided that:

- the PLC has had REACTION_TIME to act on the command;
- no client's write is under way, since the PLC may have a command that is not yet in the priority array;
- if the command is itself polled, it has been read since the feedback changed.

A feedback that moves from one wrong state to another unsettles nothing, or it could put off its alarm for ever.

Out of service, both are cut off from the PLC, and a simulated command is compared at once.
"""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Reading
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.site.points.spec import PointSpec

REACTION_TIME = 0.2  # seconds: a few scans of a PLC's program


class Pair(NamedTuple):
    command: int
    feedback: int

    def fails_like(self, other: "Pair") -> bool:
        """Whether both have the same command, and neither's feedback follows it."""
        return self.command == other.command and self.command not in (self.feedback, other.feedback)


class Feedback(Point):
    """The point at an output's `feedback_address`. Its changes are told as changes of the output."""

    __slots__ = ("_commanded_at", "_is_settled", "_output", "_output_updated", "_pair")

    def __init__(self, spec: PointSpec, output: Point, changed: Callable[[Point], None]) -> None:
        super().__init__(spec, output.plc, lambda _: changed(output))
        self._output = output
        self._pair: Pair | None = None  # None while either is in fault
        self._is_settled = False
        self._commanded_at = 0.0  # on the event loop's clock
        self._output_updated: float | None = None  # the output's `updated`, when the feedback last changed

    def compare(self) -> Pair | None:
        """The command and the feedback, unless they are unsettled. Call it at each change of the output."""
        self._note_changes()
        return self._pair if self._is_settled else None

    def _note_changes(self) -> None:
        before = self._pair
        self._pair = pair = self._present_pair()
        if pair == before or (pair and before and self._is_settled and pair.fails_like(before)):
            return
        self._is_settled = self.out_of_service
        if pair is None:
            return
        if before is None or pair.command != before.command:
            self._commanded_at = asyncio.get_running_loop().time()
        if before is None or pair.feedback != before.feedback:
            self._output_updated = self._output.updated

    def _present_pair(self) -> Pair | None:
        output = self._output
        if self.quality is not Quality.GOOD or output.quality is not Quality.GOOD:
            return None
        command = output.command
        if command is None:
            command = output.value
        return Pair(int(command), int(self.value))

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        super()._on_poll(outcome)
        self._note_changes()
        if self._pair and not self._is_settled and self._can_settle():
            self._is_settled = True
            self._changed(self)

    def _can_settle(self) -> bool:
        output = self._output
        if self.out_of_service or output.is_being_written:
            return False
        if asyncio.get_running_loop().time() < self._commanded_at + REACTION_TIME:
            return False
        return output.command is not None or output.updated != self._output_updated
