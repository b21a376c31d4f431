"""A point whose value the bridge keeps in the PLC: it restores it after a restart, and refreshes it if asked."""

import asyncio
import logging
from collections.abc import Callable
from enum import Enum, auto
from typing import Self

from bacbridge.errors import DeviceError, DoesNotFit, is_silence
from bacbridge.memory.location import Reading
from bacbridge.points.plc import Plc, Trouble
from bacbridge.points.point import Plan, Point, in_words
from bacbridge.points.quality import Quality
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import Undecodable, as_held, unit_of
from bacbridge.values.conversion import Value

log = logging.getLogger(__name__)

RESTORE_PAUSE = 2.0


class Delivery(Enum):
    """Whether the PLC has the value that is wanted there."""

    DELIVERED = auto()  # or none is wanted. A different reading from now on is a local change, and is left alone
    IN_DOUBT = auto()  # the PLC may have restarted or missed a write; the next reading decides
    LOST = auto()  # it has to be written again


class HoldingPoint(Point):
    """Until a client has written it the PLC keeps its own value, since starting up writes nothing."""

    __slots__ = (
        "_delivery",
        "_lock",
        "_refreshing",
        "_restart_during_write",
        "_restoring",
        "_stops",
        "_timer",
        "_wanted",
    )

    _WANTED_IS = "its last written value"

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None]) -> None:
        super().__init__(spec, plc, changed)
        self._lock = asyncio.Lock()
        self._wanted: Value | None = None
        self._delivery = Delivery.DELIVERED
        self._restart_during_write = False
        self._restoring: Trouble | None = None  # while the task that restores is running
        self._refreshing = Trouble(f"refreshing {self.label}") if spec.refresh else None
        self._timer: asyncio.TimerHandle | None = None
        self._stops: list[Callable[[], None]] = []

    def open(self) -> None:
        self._stops.append(self.target.watch_restarts(self._on_restart))
        if self.spec.refresh:
            self._stops.append(self.plc.watch_online(self._on_online))
        super().open()

    def close(self) -> None:
        super().close()
        while self._stops:
            self._stops.pop()()
        self._plan_refresh()

    def take_over(self, old: Self) -> None:
        super().take_over(old)
        self._lock, self._wanted, self._delivery = old._lock, old._wanted, old._delivery
        self._restart_during_write = old._restart_during_write
        try:
            if self._wanted is not None:
                self._checked(self._wanted)
        except DoesNotFit:
            self._want_nothing()
        if self.plc is not old.plc:
            self._doubt()

    @property
    def lock(self) -> asyncio.Lock:
        return self._lock

    def unconfirmed(self, error: DeviceError) -> None:
        """The client gets an Error, so what was wanted before is put back. A refusal does not end an override."""
        super().unconfirmed(error)
        if is_silence(error) or not self.overridden:
            self._doubt()
            self._start_restoring()

    def commit(self, plan: Plan) -> None:
        if plan.send is not None:
            self._wanted = plan.send
            self._delivered()
            self._plan_refresh()

    def _delivered(self) -> None:
        """A restart that was noticed during the write may have come after it, so the value is then read back."""
        self._delivery = Delivery.DELIVERED
        if self._restart_during_write and self.reads_back and self.spec.location.readable:
            self._doubt()
            self._start_restoring(answers=True)
        self._restart_during_write = False

    def _want_nothing(self) -> None:
        """Leave the PLC's value alone from now on."""
        self._wanted = None
        self._delivery = Delivery.DELIVERED
        self._plan_refresh()

    def _doubt(self) -> None:
        if self._wanted is not None:
            self._delivery = Delivery.IN_DOUBT if self.reads_back else Delivery.LOST

    def _on_restart(self) -> None:
        self._restart_during_write = self._lock.locked()
        self._doubt()
        self._start_restoring(answers=True)

    def _on_service_change(self) -> None:
        if not self.out_of_service:
            self._on_restart()

    def _on_online(self, online: bool) -> None:
        self._plan_refresh()

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, DeviceError):
            if is_silence(outcome):
                self._doubt()
        elif self._delivery is not Delivery.DELIVERED and self.reads_back:
            self._delivery = Delivery.DELIVERED if self._holds(outcome, self._wanted) else Delivery.LOST
        super()._on_poll(outcome)
        self._start_restoring()

    def _show_last_sent(self, online: bool) -> None:
        if not online:
            self._doubt()
        super()._show_last_sent(online)
        self._start_restoring()

    def _holds(self, reading: Reading, value: Value | None) -> bool:
        spec = self.spec
        try:
            return value is not None and self._decode(reading) == as_held(spec, value, unit_of(spec, reading))
        except (Undecodable, DoesNotFit):
            return False

    @property
    def _may_write(self) -> bool:
        return self._wanted is not None and not (self.closed or self.out_of_service)

    def _needs_restoring(self, answers: bool) -> bool:
        """`answers` overrules the last poll, whose successor may be an hour away."""
        if self._delivery is Delivery.DELIVERED or not self._may_write:
            return False
        return answers or self.quality not in (Quality.WAITING, Quality.SILENT)

    def _start_restoring(self, answers: bool = False) -> None:
        if not self._restoring and self._needs_restoring(answers):
            self._restoring = Trouble(f"restoring {self._WANTED_IS} to {self.label}")
            self.plc.start(self._restore(self._restoring, answers))

    async def _restore(self, trouble: Trouble, answers: bool) -> None:
        try:
            while self._needs_restoring(answers):
                try:
                    async with self.plc.turn:
                        await self._restore_once(answers)
                except (DeviceError, DoesNotFit) as error:
                    trouble.failed(error)
                    answers = isinstance(error, DoesNotFit) or not is_silence(error)
                    await asyncio.sleep(RESTORE_PAUSE)
            if self._delivery is Delivery.DELIVERED:
                trouble.ended()
        finally:
            self._restoring = None

    async def _restore_once(self, answers: bool) -> None:
        deadline = self.plc.deadline()
        async with self._lock:
            location = self.spec.read_location
            if self._needs_restoring(answers) and self._delivery is Delivery.IN_DOUBT and location.readable:
                try:
                    if self._holds(await self.target.read(location, deadline=deadline), self._wanted):
                        self._delivery = Delivery.DELIVERED
                except DeviceError as error:
                    if is_silence(error):  # a register that is not given out may still take a write
                        raise
            if self._needs_restoring(answers) and (wanted := self._wanted) is not None:
                await self.send(wanted, deadline, routine=True)
                self.current._delivered()
                log.info("write by the bridge: %s = %s, %s", self.name, in_words(wanted), self._WANTED_IS)

    def _plan_refresh(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if self.spec.refresh and self._wanted is not None and self.plc.online and not self.closed:
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later(self.spec.refresh, lambda: self.plc.start(self._refresh()))

    async def _refresh(self) -> None:
        assert self._refreshing
        async with self.plc.turn:
            deadline = self.plc.deadline()
            async with self._lock:
                try:
                    if self._may_write and self.plc.online and self._wanted is not None:
                        await self.send(self._wanted, deadline, routine=True)
                        self._refreshing.ended()
                except (DeviceError, DoesNotFit) as error:
                    self._refreshing.failed(error)
        self._plan_refresh()
