"""A point with a priority array, whose winner the bridge keeps in the PLC."""

import logging
from collections.abc import Callable
from typing import NamedTuple, Self

from bacbridge.errors import DeviceError, DoesNotFit
from bacbridge.memory.location import Reading
from bacbridge.points.kinds.holding import Delivery, HoldingPoint
from bacbridge.points.plan import Command, Plan
from bacbridge.points.plc import Plc
from bacbridge.points.point import Encoded, Point
from bacbridge.points.priority_array import RELINQUISH_DEFAULT, PriorityArray
from bacbridge.points.quality import Quality
from bacbridge.points.state import StateFile
from bacbridge.points.values import as_kept, in_words
from bacbridge.points.writes import write_value
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import as_held
from bacbridge.values.conversion import Value

log = logging.getLogger(__name__)

FEEDBACK_TIME = 5.0  # that a PLC is given to show a client's write


class _HeldWinner(NamedTuple):
    """The winner as a poll would show it, after rounding. It is cached, since encoding is too slow for every poll."""

    scale: float | None  # read from the PLC; it was worked out for this one
    value: Value | None  # None if the winner does not fit at that scale


class CommandablePoint(HoldingPoint):
    """A point that clients command at 16 priorities.

    Its `value` is still what the PLC holds, and `overridden` says when that is not the winning command.
    While it is out of service, clients see and change a copy of the commands, which is thrown away afterwards.
    """

    __slots__ = ("_commands", "_held_winner", "_simulated", "_state")

    _WANTED_IN_WORDS = "its winning command"

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None], state: StateFile) -> None:
        super().__init__(spec, plc, changed)
        self._state = state
        default = as_kept(spec, state.point_setting(spec, "relinquish_default"))
        self._commands = PriorityArray(tuple(state.commands(spec)), default)
        self._simulated: PriorityArray | None = None
        self._held_winner: _HeldWinner | None = None
        self._want_stored_winner()

    def take_over(self, old: Self) -> None:
        super().take_over(old)
        self._simulated = old._simulated
        if self._wanted != self.winner:  # the site file's default or limits have changed
            self._want_nothing()
            self._want_stored_winner()

    @property
    def priority_array(self) -> PriorityArray:
        return self._simulated or self._commands

    @property
    def relinquish_default(self) -> Value:
        return self.priority_array.relinquish_default

    @property
    def winner(self) -> Value:
        """The value that the PLC should hold. Commands given while out of service do not count."""
        return self._commands.winner

    @property
    def command(self) -> Value | None:
        """Once released, a register that is not read back still holds what the release wrote."""
        if self._simulated or self._commands.is_commanded:
            return self.priority_array.winner
        return None if self._reads_back else self._wanted

    # Commands

    async def set_relinquish_default(self, value: Value, *, source: str, arrived: float | None = None) -> None:
        """A client's write to Relinquish_Default. It reaches the PLC if nobody commands the point."""
        await write_value(self, value, RELINQUISH_DEFAULT, source=source, arrived=arrived)

    def simulate(self, value: Value | None, priority: int) -> None:
        self._simulated = self.priority_array.with_command(priority, self._checked_command(value, priority))
        self.value = self._simulated.winner
        self._changed(self)

    def _plan_write(self, value: Value | None, priority: int) -> Plan:
        value = self._checked_command(value, priority)
        self._check_open()
        before = self._commands
        after = before.with_command(priority, value)
        command = Command(priority, value, must_be_stored=after != before, state_file=self._state)
        releases_nothing = value is None and before.at(priority) is None
        if before.outranks(priority) or releases_nothing:
            return Plan(to_send=None, command=command)
        return Plan(to_send=after.winner, command=command)

    def commit(self, plan: Plan) -> None:
        if self.closed:
            return
        command = plan.command
        assert command
        self._commands = self._commands.with_command(command.priority, command.value)
        self._held_winner = None
        if command.must_be_stored:
            self._store()
        super().commit(plan)
        self.overridden = self._differs_from_winner()
        self._changed(self)

    def _checked_command(self, value: Value | None, priority: int) -> Value | None:
        """A command that is outranked today may win tomorrow, so every one has to fit."""
        is_release = value is None and priority != RELINQUISH_DEFAULT
        if is_release:
            return None
        return self._checked(value)

    def _store(self) -> None:
        self._state.keep_commands(self.spec, list(self._commands.slots), self._commands.relinquish_default)

    def _want_stored_winner(self) -> None:
        """Restore what a client wrote before the bridge started. A point that nobody has written is left alone."""
        default_was_written = self._commands.relinquish_default != self.spec.relinquish_default
        if self._commands.is_commanded or default_was_written:
            self._wanted = self.winner
            self._doubt()

    def _on_service_change(self) -> None:
        self._simulated = None
        super()._on_service_change()

    # The overridden flag

    @property
    def stays_overridden(self) -> bool:
        """Whether the PLC holds something other than what a client wrote, and has had the time to show that write."""
        if not self.overridden or self._wanted is None or self.updated is None:
            return False
        return self.updated > self._client_wrote_at + FEEDBACK_TIME

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        was_overridden = self.overridden
        super()._on_poll(outcome)
        # An unchanged reading is not shown again. But it may first have come during a write, when it did not count.
        if not self.overridden and self._show_override():
            self._changed(self)
        if self.overridden and not was_overridden:
            self._log_override()

    def _show(self) -> bool:
        value_has_changed = super()._show()
        flag_has_changed = self._show_override()
        return value_has_changed or flag_has_changed

    def _show_override(self) -> bool:
        """Bring `overridden` up to date, and return whether it has changed."""
        differs = self._differs_from_winner()
        if differs == self.overridden:
            return False
        if differs and self.is_being_written:  # the PLC shows a new command just before the array does
            return False
        self.overridden = differs
        return True

    def _differs_from_winner(self) -> bool:
        """Whether a good reading shows that the PLC holds something other than the winner."""
        if self.out_of_service or self.quality is not Quality.GOOD or isinstance(self._latest, Encoded):
            return False
        scale = self._polled_scale if self.spec.scale_is_read else None
        if self._held_winner is None or self._held_winner.scale != scale:
            try:
                self._held_winner = _HeldWinner(scale, as_held(self.spec, self.winner, scale))
            except DoesNotFit:
                self._held_winner = _HeldWinner(scale, None)
        return self.value != self._held_winner.value

    def _log_override(self) -> None:
        """Warn of an override that will stay. One that is about to be restored is logged as that write."""
        if self._wanted is not None and self._delivery is Delivery.DELIVERED:
            message = "%s is overridden: the PLC holds %s, and the winning command is %s"
            log.warning(message, self.label, in_words(self.value), in_words(self.winner))
