"""How the jobs reach devices: one request a turn, so that the line's scheduler can put writes and polls between."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Hashable, Sequence
from dataclasses import replace

from bacbridge.errors import DeviceError, NoReply
from bacbridge.jobs.forwarding import short_requests, whole_reply
from bacbridge.jobs.job import acquire
from bacbridge.jobs.writes import WriteLog
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.station.broadcast import Broadcast
from bacbridge.plc.station.station import Station
from bacbridge.points.target import Target
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.plcs.spec import PlcSpec

QUEUE_TIME = 1.5
LONGEST_DIALOGUE = 520  # characters: the largest Modbus ASCII frame and its short partner
LINK_TIME = 2.5  # for a write to a UD Link device


def deadline_for(station: Station | None) -> float:
    """When a request made now is given up, queueing included. None stands for a UD Link device."""
    now = asyncio.get_running_loop().time()
    return now + (LINK_TIME if station is None else max(QUEUE_TIME + _answer_time(station), station.write_time))


def _next_deadline(station: Station, deadline: float) -> float:
    """For the next request of a block. It gets its own time, but a stall of the bridge does not earn it more."""
    fresh = deadline_for(station)
    overrun = max(0.0, asyncio.get_running_loop().time() - deadline)
    return fresh - overrun


def _answer_time(station: Station) -> float:
    return station.spec.timeout + LONGEST_DIALOGUE * station.spec.line.character_time


async def forward(station: Station, pdu: bytes, deadline: float) -> bytes:
    """Pass on another master's request, and return the reply. Where it takes several, each gets its own time."""
    replies = []
    for request in short_requests(pdu, station.spec.memory):
        replies.append(await station.forward(request, deadline=deadline))
        deadline = _next_deadline(station, deadline)
    return whole_reply(pdu, replies)


def split(location: Location, limit: Callable[[str], int]) -> list[Location]:
    """Parts of one request each, cut between pairs of words. A pair that needs two requests is a part by itself."""
    if location.bit is not None or location.role:
        return [location]
    unit = 1 if location.binary else 2
    parts: list[list[Span]] = []
    done = 0
    for span in location.spans:
        most = max(unit, limit(span.space) // unit * unit)
        if done % unit:
            parts[-1].append(span._replace(size=1))
        rest = Span(span.space, span.start + done % unit, span.size - done % unit)
        done += span.size
        odd = rest.size % unit if done < location.size else 0
        parts += [[piece] for piece in rest._replace(size=rest.size - odd).pieces(most)]
        parts += [[Span(span.space, span.end - 1, 1)]] * odd
    return [replace(location, spans=tuple(spans)) for spans in parts]


class Devices:
    """Stations, broadcasts and UD Link devices by name. Reads and writes raise DeviceError.

    A Modbus client's requests come with a `deadline`, inside `client_turn`. They are tried even on a
    silent station; any other request to one fails at once, and is left to the poller to revive.
    A deadline is for the first request. Where a block takes several, each later one gets its own time.
    """

    def __init__(self) -> None:
        self.targets: dict[str, Target] = {}
        self.plcs: dict[str, PlcSpec] = {}
        self._queues: defaultdict[Hashable, asyncio.Lock] = defaultdict(asyncio.Lock)
        self.log = WriteLog()
        self.logged_run_bits: dict[DeviceAddress, bool] = {}  # many jobs watch one, and the log tells of it once

    def load(self, targets: dict[str, Target]) -> None:
        self.targets, self.log = targets, WriteLog()
        self.plcs = {name: target.spec for name, target in targets.items() if isinstance(target, Station | Broadcast)}

    def station(self, name: str) -> Station | None:
        target = self.targets[name]
        return target if isinstance(target, Station) else None

    def queue(self, port: str, purpose: str) -> asyncio.Lock:
        return self._queues[port, purpose]

    def watch(
        self, address: DeviceAddress, period: float, listener: Callable[[Reading | DeviceError], None]
    ) -> Callable[[], None]:
        return self.targets[address.device].watch(address.location, period, listener)

    async def read(self, address: DeviceAddress, deadline: float | None = None) -> tuple[int, ...]:
        station = self.station(address.device)
        if station is None:
            return (await self.targets[address.device].read(address.location)).values
        values: tuple[int, ...] = ()
        for part in split(address.location, station.spec.memory.read_limit):
            _skip_if_offline(station, deadline)
            values += (await station.read(part, deadline=deadline, urgency=Urgency.JOB)).values
            deadline = deadline and deadline_for(station)
        return values

    async def write(self, address: DeviceAddress, values: Sequence[int], deadline: float | None = None) -> None:
        """The time spent queueing counts, so that values are written fresh or not at all."""
        target = self.targets[address.device]
        if isinstance(target, Broadcast):
            await _broadcast(target, address.location, values)
            return
        station = self.station(address.device)
        if station is None:
            await target.write(address.location, values, deadline=deadline or deadline_for(None))
            return
        for part in split(address.location, station.spec.memory.job_write_limit):
            _skip_if_offline(station, deadline)
            until = deadline or deadline_for(station)
            await station.write(part, values[: part.size], deadline=until, urgency=Urgency.JOB)
            values = values[part.size :]
            deadline = deadline and _next_deadline(station, deadline)

    async def put(self, source: str, address: DeviceAddress, values: Sequence[int], routine: bool = False) -> None:
        """Write and log."""
        await self.write(address, values)
        self.log.note(source, address, values, routine)

    @contextlib.asynccontextmanager
    async def client_turn(self, station: Station | None, deadline: float) -> AsyncIterator[None]:
        """Given only while there is time for an answer. A request cut short would make the station seem silent.

        Offline stations have a queue of their own, since their requests wait long for the line.
        """
        if station is None:
            yield
            return
        purpose = "clients of silent stations" if station.health.offline else "clients"
        queue, latest = self.queue(station.spec.line.port, purpose), deadline - _answer_time(station)
        busy = f"the line to {station.spec.name} was busy for too long"
        if asyncio.get_running_loop().time() > latest:
            raise NoReply(busy)
        await acquire(queue, latest, busy)
        try:
            yield
        finally:
            queue.release()


async def _broadcast(target: Broadcast, location: Location, values: Sequence[int]) -> None:
    for part in split(location, target.spec.memory.job_write_limit):
        deadline = asyncio.get_running_loop().time() + target.write_time
        await target.write(part, values[: part.size], deadline=deadline, urgency=Urgency.JOB)
        values = values[part.size :]


def _skip_if_offline(station: Station, deadline: float | None) -> None:
    if deadline is None and station.health.offline:
        raise NoReply(f"{station.spec.name} is not answering")
