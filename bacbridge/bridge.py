"""Wires a site's parts together, and keeps them together through reloads.

The parts are the state file, the PLC lines, the jobs, the points, the life signs, the BACnet server and the status
page. Each is loaded after those that it depends on, in that order, and is stopped before them.

A start and a reload both have two steps. The first *prepares*: it takes hold of all that can be refused, and changes
nothing. The second *commits* the site, and only then is there any traffic of its own.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from bacbridge import reservations
from bacbridge.bacnet.server import Server
from bacbridge.clock import Clock
from bacbridge.datalink.interface import NetworkState
from bacbridge.errors import PortError
from bacbridge.plc.attendance import Attendance
from bacbridge.plc.line.line import Line
from bacbridge.plc.plant import Plant
from bacbridge.plc.station.station import Station
from bacbridge.points.lifesigns import LifeSigns
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site
from bacbridge.status.problems.record import Record
from bacbridge.status.throttle import Throttle
from bacbridge.store.disk import Disk, FileDisk
from bacbridge.store.problem import FileProblem
from bacbridge.store.store import Store

if TYPE_CHECKING:
    from bacbridge.bacnet.device.alarm_overview import AlarmOverview
    from bacbridge.datalink.ip.link import IpLink
    from bacbridge.datalink.mstp.link import Link
    from bacbridge.jobs.jobs import Jobs
    from bacbridge.status.server import StatusServer

log = logging.getLogger(__name__)

RESTART_PAUSE = 0.5  # between closing a bridge that wants a restart and building the next


class Bridge:
    """Runs inside `async with`. `disk` gives access to a state file. `record` is carried over from the bridge before.

    `restart_wanted` is set by ReinitializeDevice, by a state file that appears late, and by a fault of our own.
    """

    def __init__(self, site: Site, disk: Callable[[Path], Disk] = FileDisk, record: Record | None = None) -> None:
        self.site = site
        self.record = record or Record()
        self.throttle = Throttle()  # for the work of answering commands
        self.attendance = Attendance()
        self.status_page_error: str | None = None
        self.restart_wanted = asyncio.Event()
        self._disk = disk
        self._store = Store(disk(site.state_file), self.restart_wanted.set, self.record.note_state_loss)
        self.table = PointTable(StateFile(self._store), self._spawn)
        self._life_signs = LifeSigns(self.table)
        self._plant = Plant(self._spawn)
        self.table.catch_up = self._plant.expire_stale_values
        self._status: StatusServer | None = None
        self._jobs: Jobs | None = None

    @property
    def stations(self) -> Mapping[str, Station]:
        return self._plant.stations

    @property
    def lines(self) -> Mapping[str, Line]:
        return self._plant.lines

    @property
    def link(self) -> "Link | None":
        """The MS/TP trunk, which the status page shows."""
        return cast("Link | None", self._server.links.get("MS/TP"))

    @property
    def ip_link(self) -> "IpLink | None":
        return cast("IpLink | None", self._server.links.get("BACnet/IP"))

    @property
    def network_state(self) -> NetworkState:
        return self._server.network_state()

    @property
    def subscription_count(self) -> int:
        return self._server.subscription_count

    @property
    def clock(self) -> Clock:
        return self._server.devices.clock

    @property
    def alarms(self) -> "AlarmOverview | None":
        if not self.site.notification_classes:
            return None
        from bacbridge.bacnet.device.alarm_overview import AlarmOverview  # many sites do without

        return AlarmOverview(self._server.devices, self.site)

    @property
    def state_problem(self) -> FileProblem | None:
        return self._store.file_problem

    @property
    def server_faults(self) -> dict[str, str]:
        return self._jobs.server_faults() if self._jobs else {}

    @property
    def silent_links(self) -> dict[str, str]:
        return self._jobs.silent_links() if self._jobs else {}

    @property
    def job_states(self) -> list[dict[str, Any]]:
        return [state._asdict() for state in self._jobs.states()] if self._jobs else []

    @property
    def network_status(self) -> dict[str, Any]:
        return self._server.status()

    async def __aenter__(self) -> Self:
        """Raises PortError if a link's port or the state file is taken."""
        with await reservations.reserve(reservations.link_needs(self.site)):
            self._store.open()
        asyncio.get_running_loop().set_exception_handler(self._callback_failed)
        self._load_points()
        self._server = Server(self.site, self.table, self.restart_wanted.set)
        try:
            await self._open_ports()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._server.close()  # first, so that the writes under way finish and are answered
        await asyncio.gather(self.table.end_pulses(), self._life_signs.retire())
        await self._retire_jobs(None)
        await self._stop_status()
        self.table.load((), {})
        await self._plant.close()
        await self._store.close()
        asyncio.get_running_loop().set_exception_handler(None)

    async def reload(self, site: Site) -> None:
        """Change to another site. Whatever is the same in both carries on undisturbed.

        Raises PortError if a port or the state file cannot be had, and then nothing has changed. Should another
        program take a link's port in the moment before it is opened, `restart_wanted` is set too.
        """
        new_ports, changed_ports = reservations.needs_of_reload(self.site, site)
        with contextlib.ExitStack() as unless_committed:
            reserved = unless_committed.enter_context(await reservations.reserve(new_ports))
            state_file = await self._store.prepare_move(self._disk(site.state_file))
            unless_committed.callback(state_file.unlock)
            await self._try_own_ports(site, changed_ports)
            await self._commit(site, reserved)
            unless_committed.pop_all()
        self.record.state_loss = None
        await self._store.move(state_file)

    async def _try_own_ports(self, site: Site, needs: list[reservations.Need]) -> None:
        """Whoever has one of these ports lets go of it while its new settings are tried."""
        if not needs:
            return
        devices = {need.device for need in needs if isinstance(need, reservations.SerialPort)}
        await self._server.release(site)
        try:
            async with contextlib.AsyncExitStack() as lent:
                if self._jobs:
                    await lent.enter_async_context(self._jobs.lending(devices))
                await lent.enter_async_context(self._plant.lending(devices))
                (await reservations.reserve(needs)).close()
        except PortError:
            await self._open_links()
            raise

    async def _commit(self, site: Site, reserved: contextlib.ExitStack) -> None:
        await self._server.release(site)
        if site.status != self.site.status:
            await self._stop_status()
        async with self._server.devices.writes_held(_changed_devices(self.site, site)):
            staying = {plc.name for plc in site.plcs if plc in self.site.plcs}
            points = [point for point in site.points if point.plc in staying]
            await asyncio.gather(self.table.end_pulses(points), self._life_signs.retire(site.plcs))
            await self._retire_jobs(site)
            async with self._plant.paused_for(site.plcs):
                reserved.close()
                self.site = site
                self._load_points()
                self._server.load(site)
        await self._open_ports()

    async def _open_ports(self) -> None:
        """The links first: without them the site does not run, and must drop nothing that is stored."""
        await self._open_links()
        self.table.state.prune(self.site.points)
        self._life_signs.load(self.site.plcs)
        if self._jobs:
            await self._jobs.open()
        if self._status is None:
            await self._start_status()

    async def _open_links(self) -> None:
        try:
            await self._server.start()
        except PortError:
            self.restart_wanted.set()
            raise

    def _load_points(self) -> None:
        site = self.site
        self._plant.load(site.plcs, [link.line for link in site.jobs.links] if site.jobs else ())
        if site.jobs and self._jobs is None:
            from bacbridge.jobs.jobs import Jobs  # most sites do without

            self._jobs = Jobs(self._plant, self._spawn)
        if self._jobs:
            self._jobs.load(site)
        self.table.load(site.points, self._jobs.targets if self._jobs else self._plant.targets)
        self.attendance.load(site, self.stations)

    async def _retire_jobs(self, successor: Site | None) -> None:
        if self._jobs:
            await self._jobs.retire(successor)

    async def _start_status(self) -> None:
        self.status_page_error = None
        if self.site.status is None:
            return
        from bacbridge.status.server import StatusServer  # aiohttp is large, and most sites do without

        status = StatusServer(self)
        try:
            await status.start(self.site.status.endpoint)
        except PortError as error:
            log.error("%s The bridge runs without its status page until the next reload.", error)
            self.status_page_error = str(error)
        else:
            self._status = status

    async def _stop_status(self) -> None:
        status, self._status = self._status, None
        if status:
            await status.close()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task that must not die unnoticed: nobody else would poll, restore or copy in its place."""

        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._failed(error)

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        return task

    def _callback_failed(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A line's scheduler runs on timers, and would not be run again."""
        if "handle" in context and (error := context.get("exception")):
            self._failed(error)
        else:
            loop.default_exception_handler(context)

    def _failed(self, error: BaseException) -> None:
        log.critical("internal error; the bridge restarts", exc_info=error)
        self.record.note_internal_error(error)
        self.restart_wanted.set()


def _changed_devices(old: Site, new: Site) -> set[str]:
    """The PLCs and UD Link devices that a reload changes or removes, or any of whose points it does."""
    names = {plc.name for plc in old.plcs if plc not in new.plcs}
    if old.jobs and (names or old.jobs != new.jobs):  # a link may keep its registers in any PLC
        names |= {link.name for link in old.jobs.links}
    return names | {point.plc for point in set(old.points) - set(new.points)}
