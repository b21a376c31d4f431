"""A commandable point with `on_release = "previous"`: its last release gives back what the PLC held before.

Say a panel has set 10, and the BMS commands 12. Then the BMS's release writes 10.

That value, the *previous* one, is kept as Relinquish_Default. While nobody commands the point, Relinquish_Default
follows each poll, and the bridge keeps nothing in the PLC. The first command reads the PLC once more, and from then on
the previous value stays fixed, and is stored with the commands.

One of our own commands must never pass for the panel's value. So a poll is not followed during a write, nor while it
shows a first command that the PLC may have taken without confirming it.
"""

import contextlib
from collections.abc import Callable
from typing import Self

from bacbridge.errors import DeviceError, DoesNotFit, is_silence
from bacbridge.memory.location import Reading
from bacbridge.points.kinds.commandable import CommandablePoint
from bacbridge.points.plan import Plan
from bacbridge.points.plc import Plc
from bacbridge.points.point import Encoded, Point
from bacbridge.points.priority_array import RELINQUISH_DEFAULT
from bacbridge.points.quality import Quality
from bacbridge.points.state import StateFile
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import Undecodable, as_held, check, encode, value_of
from bacbridge.values.conversion import Value
from bacbridge.write_queue import Ticket

MOST_UNCONFIRMED = 16  # first commands that are remembered


class GivingBackPoint(CommandablePoint):
    """A commandable point whose Relinquish_Default is the value that the PLC held before it was commanded."""

    __slots__ = ("_has_previous", "_unconfirmed")

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None], state: StateFile) -> None:
        super().__init__(spec, plc, changed, state)
        self._has_previous = spec.has_default  # if not, the last release writes nothing
        self._unconfirmed: tuple[Value, ...] = ()  # first commands that drew no answer, as a poll would show them
        previous = state.previous(spec)
        if previous is not None:
            self._remember(previous)

    def take_over(self, old: Self) -> None:
        super().take_over(old)
        self._unconfirmed = old._unconfirmed
        if old._has_previous:
            self._remember(old._previous)

    @property
    def _previous(self) -> Value:
        return self._commands.relinquish_default

    # Commands

    def _plan_write(self, value: Value | None, priority: int) -> Plan:
        plan = super()._plan_write(value, priority)
        is_last_release = value is None and not self._commands.with_command(priority, None).is_commanded
        if is_last_release and not self._can_give_back():
            return plan._replace(to_send=None)
        return plan

    async def send(self, value: Value, ticket: Ticket, deadline: float) -> None:
        is_first_command = not self._commands.is_commanded
        if is_first_command:
            await self._read_previous(deadline)
        try:
            await super().send(value, ticket, deadline)
        except DeviceError as error:
            if is_first_command and is_silence(error):
                self.current._note_unconfirmed(value)
            raise

    def encode(self, value: Value, scale: float | None = None) -> Encoded:
        """The previous value goes back exactly as it was, even from outside the limits, which are for clients."""
        conversion = self.spec.exactly() if value == self._previous else self.spec
        return Encoded(as_held(conversion, value, scale), encode(conversion, value, scale))

    def commit(self, plan: Plan) -> None:
        assert plan.command
        if plan.command.priority == RELINQUISH_DEFAULT:
            self._has_previous = True
        super().commit(plan)
        if plan.to_send is not None:
            self._unconfirmed = ()
        if not self._commands.is_commanded:
            self._want_nothing()

    def _can_give_back(self) -> bool:
        try:
            check(self.spec.exactly(), self._previous, self._polled_scale)
        except DoesNotFit:
            return False
        return self._has_previous

    def _store(self) -> None:
        """The previous value is stored apart from Relinquish_Default, and only while there is a command."""
        self._state.keep_commands(self.spec, list(self._commands.slots), self.spec.relinquish_default)
        if self._commands.is_commanded and self._has_previous:
            self._state.keep_previous(self.spec, self._previous)
        else:
            self._state.keep_previous(self.spec, None)

    def _want_stored_winner(self) -> None:
        if self._commands.is_commanded:
            super()._want_stored_winner()

    def _differs_from_winner(self) -> bool:
        return self._commands.is_commanded and super()._differs_from_winner()

    # Following the panel

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        super()._on_poll(outcome)
        if self.quality is not Quality.GOOD or self.out_of_service:
            return
        if not self._commands.is_commanded and not self.is_being_written:
            self._follow(shown=self.value, exact=self.value)

    async def _read_previous(self, deadline: float) -> None:
        """Read the PLC before the first command, since the panel may have changed it after the last poll."""
        location = self.spec.read_location
        if not location.readable:  # a drive's command, which is shown from its status
            return
        try:
            reading = await self.target.read(location, deadline=deadline)
        except DeviceError as error:
            if is_silence(error):
                raise
            return  # a register that refuses a read may still take a write
        try:
            self.current._follow(shown=self._decode(reading), exact=value_of(self.spec.exactly(), reading))
        except Undecodable:
            self.current._forget_previous()

    def _follow(self, shown: Value, exact: Value) -> None:
        """Take what the PLC holds as the previous value. `exact` is the same reading as `shown`, without rounding."""
        if shown not in self._unconfirmed:
            self._unconfirmed = ()
            self._remember(exact)

    def _remember(self, previous: Value) -> None:
        if previous is not self._previous:  # most polls show the same value
            self._commands = self._commands.with_command(RELINQUISH_DEFAULT, previous)
        self._has_previous = True

    def _forget_previous(self) -> None:
        """The PLC holds no valid value, so only the site's default, if it gives one, can be given back."""
        self._remember(self.spec.relinquish_default)
        self._has_previous = self.spec.has_default

    def _note_unconfirmed(self, value: Value) -> None:
        with contextlib.suppress(DoesNotFit):
            held = as_held(self.spec, value, self._polled_scale)
            self._unconfirmed = (*self._unconfirmed, held)[-MOST_UNCONFIRMED:]
