"""A pulse on a point with a priority array, such as a Binary Output.

Only a command of inactive is kept in the array, where it locks out lower priorities. A command of active is shown there
while its pulse lasts, and is dropped if it is outranked. So no release, restart or return to service can ever uncover
an old command and start a pulse.
"""

from collections.abc import Callable
from typing import Self

from bacbridge.errors import DoesNotFit
from bacbridge.points.kinds.pulse import PulsePoint
from bacbridge.points.plan import Command, Plan
from bacbridge.points.plc import Plc
from bacbridge.points.point import Point
from bacbridge.points.priority_array import PriorityArray
from bacbridge.points.state import StateFile
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.conversion import Value

INACTIVE = 0
ACTIVE = 1


class CommandedPulse(PulsePoint):
    """A pulse point that clients command at 16 priorities."""

    __slots__ = ("_lockouts", "_pulse_priority", "_simulated")

    relinquish_default = INACTIVE

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None], state: StateFile) -> None:
        super().__init__(spec, plc, changed, state)
        self._lockouts = PriorityArray(tuple(state.commands(spec)), INACTIVE)  # the commands of inactive
        self._pulse_priority: int | None = None  # of the pulse that is on
        self._simulated: PriorityArray | None = None  # the copy that clients change while it is out of service

    def take_over(self, old: Self) -> None:
        super().take_over(old)
        self._lockouts = old._lockouts
        self._simulated = old._simulated

    @property
    def priority_array(self) -> PriorityArray:
        if self._simulated:
            return self._simulated
        if self._pulse_priority:
            return self._lockouts.with_command(self._pulse_priority, ACTIVE)
        return self._lockouts

    async def set_relinquish_default(self, value: Value, *, source: str, arrived: float | None = None) -> None:
        if value != INACTIVE:
            raise DoesNotFit("a point with a pulse rests at inactive")

    def simulate(self, value: Value | None, priority: int) -> None:
        self._simulated = self.priority_array.with_command(priority, self._checked_command(value))
        self.value = self._simulated.winner
        self._changed(self)

    def plan(self, value: Value | None, priority: int) -> Plan:
        value = self._checked_command(value)
        self._check_open()
        must_be_stored = self._lockouts.at(priority) != _lockout_of(value)
        command = Command(priority, value, must_be_stored, self._state)
        if self.priority_array.outranks(priority):
            return Plan(to_send=None, command=command)
        if value is None and priority == self._pulse_priority:  # a release ends the pulse that its slot started
            return Plan(to_send=INACTIVE, command=command)
        return Plan(to_send=value, command=command)

    def commit(self, plan: Plan) -> None:
        if self.closed:
            return
        command = plan.command
        assert command
        self._lockouts = self._lockouts.with_command(command.priority, _lockout_of(command.value))
        if plan.to_send == ACTIVE and self._may_be_on:
            self._pulse_priority = command.priority
        if command.must_be_stored:
            self._state.keep_commands(self.spec, list(self._lockouts.slots), INACTIVE)
        self._changed(self)

    def _checked_command(self, value: Value | None) -> Value | None:
        return None if value is None else self._checked(value)

    def _set_may_be_on(self, may_be_on: bool) -> None:
        super()._set_may_be_on(may_be_on)
        if self._pulse_priority and not may_be_on:
            self._pulse_priority = None
            self._changed(self)

    def _on_service_change(self) -> None:
        self._simulated = None


def _lockout_of(command: Value | None) -> Value | None:
    """What a command leaves in its slot for good."""
    return INACTIVE if command == INACTIVE else None
