"""A point whose value the bridge keeps in the PLC, by writing it again when the PLC has lost it.

The *wanted* value is the last one that a client wrote. Until there is one, the PLC keeps its own value, since starting
up writes nothing. A small state machine says whether the PLC has the wanted value:

| From | Event | To |
|---|---|---|
| Any | The PLC confirms a write of the wanted value | DELIVERED |
| Any | There is a reason for doubt | IN_DOUBT |
| IN_DOUBT, LOST | A reading agrees with the wanted value | DELIVERED |
| IN_DOUBT | A reading differs | LOST |
| DELIVERED | A reading differs, and `override` is "restore" | LOST |
| LOST | The reading came so soon after a client's write that the PLC may not have shown that yet | IN_DOUBT |

While the state is not DELIVERED, and the PLC answers, one task restores the value. A register that cannot be read back
has no reading to settle a doubt, so it goes straight to LOST.

The key `override` says what is a reason for doubt, and so who wins when somebody changes the value at the PLC:

| Reason for doubt | restore | after-a-miss | keep |
|---|---|---|---|
| The bridge has started, or the PLC has been offline | yes | yes | yes |
| A client's write was not confirmed, or the point returns to service | yes | yes | no |
| A *miss*: the PLC left a request unanswered, or dropped its connection | yes | yes, if it is read back | no |
"""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Self

from bacbridge.errors import DeviceError, DoesNotFit, Unverified, is_silence
from bacbridge.memory.location import Reading
from bacbridge.points.failure_log import FailureLog
from bacbridge.points.kinds.upkeep import Refresher, Upkeep
from bacbridge.points.plan import Plan
from bacbridge.points.plc import Plc
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.points.target import Unwatch
from bacbridge.points.values import in_words
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import Undecodable, as_held, unit_of
from bacbridge.values.conversion import Value
from bacbridge.write_queue import Superseded, Ticket

log = logging.getLogger(__name__)

RESTORE_PAUSE = 2.0  # seconds between a write to a point and its next restore
LOGGED_RESTORES = 2  # in a row. After them comes one warning, and then nothing


class Delivery(Enum):
    """Whether the PLC has the wanted value."""

    DELIVERED = auto()  # it has, or no value is wanted
    IN_DOUBT = auto()  # it may have restarted or missed a write; the next reading decides
    LOST = auto()  # the value has to be written again


class HoldingPoint(Point):
    """A point that restores its wanted value, and refreshes it if the site asks for that."""

    __slots__ = (
        "_client_wrote_at",
        "_delivery",
        "_is_restoring",
        "_missed_during_write",
        "_refresher",
        "_upkeep",
        "_wanted",
        "_watches",
    )

    _WANTED_IN_WORDS = "its last written value"

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None]) -> None:
        super().__init__(spec, plc, changed)
        self._wanted: Value | None = None
        self._delivery = Delivery.DELIVERED
        self._missed_during_write = False  # there has been a miss since the last write began
        self._client_wrote_at = -math.inf
        self._is_restoring = False  # the task that restores is running
        self._watches: list[Unwatch] = []
        self._upkeep = Upkeep()
        self._refresher: Refresher | None = None
        if spec.refresh:
            self._refresher = Refresher(self, spec.refresh, self._upkeep, lambda: self._wanted)

    def open(self) -> None:
        self._watches.append(self.plc.watch_online(self._on_online))
        if self._doubts_after_a_miss:
            self._watches.append(self.target.watch_restarts(self._on_miss))
        super().open()

    def close(self) -> None:
        super().close()
        while self._watches:
            unwatch = self._watches.pop()
            unwatch()
        self._upkeep.withdraw()
        self._restart_refresh()  # which stops it, since the point is closed
        self._refresher = None

    def take_over(self, old: Self) -> None:
        super().take_over(old)
        self._wanted = old._wanted
        self._delivery = old._delivery
        self._missed_during_write = old._missed_during_write
        if self._wanted is not None:
            try:
                self._checked(self._wanted)
            except DoesNotFit:  # the limits have changed
                self._want_nothing()
        was_unwatched = self.plc is not old.plc  # so a miss may have passed unnoticed
        if self.spec.override == "restore" or (was_unwatched and self._doubts_after_a_miss):
            self._doubt()

    @property
    def _reads_back(self) -> bool:
        """Whether a reading says what the register that is written holds."""
        return not self.spec.write_only and self.spec.write_location == self.spec.location

    @property
    def _doubts_after_a_miss(self) -> bool:
        return self.spec.override != "keep" and self._reads_back

    # A client's write

    def plan(self, value: Value | None, priority: int) -> Plan:
        plan = self._plan_write(value, priority)
        self._missed_during_write = False  # only now: a write that is refused has not begun
        return plan

    def _plan_write(self, value: Value | None, priority: int) -> Plan:
        return super().plan(value, priority)

    def commit(self, plan: Plan) -> None:
        if plan.to_send is None:
            return
        self._wanted = plan.to_send
        self._client_wrote_at = asyncio.get_running_loop().time()
        self._delivered()
        self._restart_refresh()

    def unconfirmed(self, error: DeviceError) -> None:
        """The client gets an Error, so what was wanted before is put back, in case the PLC took the write."""
        super().unconfirmed(error)
        if self.spec.override == "keep":
            return
        if self.overridden and not is_silence(error):  # a refusal is no reason to end a local override
            return
        self._doubt()
        self._start_restoring()

    # The transitions

    def _delivered(self) -> None:
        """The PLC has confirmed the wanted value."""
        self._delivery = Delivery.DELIVERED
        if self._missed_during_write and self.spec.location.readable:
            self._doubt()  # the miss may have been a restart that came after the write
            self._start_restoring()

    def _doubt(self) -> None:
        """The PLC may have lost the wanted value."""
        if self._wanted is None:
            return
        self._delivery = Delivery.IN_DOUBT if self._reads_back else Delivery.LOST

    def _want_nothing(self) -> None:
        """Leave the PLC's value alone from now on."""
        self._wanted = None
        self._delivery = Delivery.DELIVERED
        self._restart_refresh()

    def _on_miss(self) -> None:
        self._missed_during_write = True
        self._doubt()
        self._start_restoring()

    def _on_online(self, online: bool) -> None:
        if not online:
            self._doubt()
        self._start_restoring()
        self._restart_refresh()

    def _on_service_change(self) -> None:
        if self.out_of_service:
            self._upkeep.withdraw()
        elif self.spec.override != "keep":
            self._doubt()
        self._start_restoring()

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, DeviceError):
            if is_silence(outcome) and self._doubts_after_a_miss:
                self._doubt()
        elif self._reading_decides(outcome):
            self._delivery = Delivery.DELIVERED if self._shows_wanted(outcome) else Delivery.LOST
        super()._on_poll(outcome)
        self._start_restoring()

    def _reading_decides(self, reading: Reading) -> bool:
        """Whether this reading is to be compared with the wanted value."""
        if self._delivery is not Delivery.DELIVERED:
            return self._reads_back
        return self.spec.override == "restore" and self._wanted is not None and reading != self._latest

    def _shows_wanted(self, reading: Reading) -> bool:
        assert self._wanted is not None
        try:
            return self._decode(reading) == as_held(self.spec, self._wanted, unit_of(self.spec, reading))
        except (Undecodable, DoesNotFit):
            return False

    def _restart_refresh(self) -> None:
        if self._refresher:
            self._refresher.restart()

    # Restoring

    @property
    def _needs_restoring(self) -> bool:
        """Whether there is something to restore, and now is the time."""
        if self._delivery is Delivery.DELIVERED or self._wanted is None:
            return False
        if self.closed or self.out_of_service:
            return False
        if self.plc.online and not self._reads_back:
            return True  # no poll of this point says anything about the register that is written
        if self._delivery is Delivery.IN_DOUBT and self.quality is Quality.GOOD:
            # Read it now, if it can be read. A drive's command register cannot: it is shown from the drive's status
            # word, whose next poll settles the doubt.
            return self.spec.read_location.readable
        # Wait until the PLC answers this point's polls. A refusal is an answer, and the write may still be taken.
        return self.quality not in (Quality.WAITING, Quality.SILENT)

    def _start_restoring(self) -> None:
        if not self._is_restoring and self._needs_restoring:
            self._is_restoring = True
            self.plc.start(self._restore())

    async def _restore(self) -> None:
        """Write the wanted value, again and again, until it has stayed for a whole pause."""
        failures = FailureLog(f"restoring {self._WANTED_IN_WORDS} to {self.label}", self.plc.failing_writes)
        restores = 0
        try:
            while self._needs_restoring:
                if self.spec.override == "restore":
                    await self._let_clients_write_show()
                try:
                    written = await self._restore_once()
                except Superseded:
                    continue
                except (DeviceError, DoesNotFit) as error:
                    failures.failed(error)
                    await asyncio.sleep(RESTORE_PAUSE)
                    continue
                failures.succeeded()
                if written is not None:
                    restores += 1
                    self._log_restore(written, restores)
                    await asyncio.sleep(RESTORE_PAUSE)
        finally:
            failures.needless()
            self._is_restoring = False

    async def _let_clients_write_show(self) -> None:
        """Wait out the pause after a client's write. Some devices show a write late, so no reading in it counts."""
        loop = asyncio.get_running_loop()
        while (left := self._client_wrote_at + RESTORE_PAUSE - loop.time()) > 0:
            await asyncio.sleep(left)
            if self._delivery is Delivery.LOST:
                self._doubt()

    async def _restore_once(self) -> Value | None:
        """Write the wanted value, unless the PLC turns out to have it. Return what was written."""
        async with self._upkeep.turn(self) as ticket:
            deadline = self.plc.deadline()
            if self._needs_restoring and self._delivery is Delivery.IN_DOUBT and self.spec.read_location.readable:
                await self._settle_doubt(ticket, deadline)
            wanted = self._wanted
            if wanted is None or not self._needs_restoring:
                return None
            self._missed_during_write = False
            with contextlib.suppress(Unverified):  # the PLC answered; writing again would get no better proof
                await self.send(wanted, ticket, deadline)
            self.current._delivered()
            return wanted

    async def _settle_doubt(self, ticket: Ticket, deadline: float) -> None:
        """Read the register, so that a value that is still there is not written again."""
        try:
            reading = await self._read_now(ticket, deadline)
        except DeviceError as error:
            if is_silence(error):
                raise
            return  # a register that refuses a read may still take a write
        ticket.raise_if_superseded()
        if self._shows_wanted(reading):
            self._delivery = Delivery.DELIVERED

    def _log_restore(self, value: Value, restores_in_a_row: int) -> None:
        if restores_in_a_row <= LOGGED_RESTORES:
            log.info("write by the bridge: %s = %s, %s", self.name, in_words(value), self._WANTED_IN_WORDS)
        elif restores_in_a_row == LOGGED_RESTORES + 1:
            message = "%s keeps losing %s. It is written again every %g s, unlogged, until it stays."
            log.warning(message, self.label, self._WANTED_IN_WORDS, RESTORE_PAUSE)
