"""A Modbus server on a serial port, which other stations may share."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator

from bacbridge.errors import PortError
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.job import Fault, Job, JobState, Spawn, state_of
from bacbridge.jobs.server.echo import Echo
from bacbridge.jobs.server.frames import ModbusRequest
from bacbridge.jobs.server.receiver import Receiver
from bacbridge.jobs.server.stalls import Stalls
from bacbridge.jobs.server.unit import Unit, Waiting
from bacbridge.plc.line.connection import Connection
from bacbridge.protocols.modbus.description import BROADCAST
from bacbridge.protocols.modbus.pdu import written_by
from bacbridge.site.jobs.spec import ServerSpec
from bacbridge.site.plcs.spec import LineSpec

MOST_QUEUED = 256
REOPEN_PAUSE = 1.0
STRAY_OCTETS = 2  # more than these after a request, and the client has moved on


class SerialServer(Job):
    def __init__(
        self,
        spec: ServerSpec,
        devices: Devices,
        spawn: Spawn,
        connect: Callable[[LineSpec, Callable[[bytes], None]], Connection] = Connection,
    ) -> None:
        super().__init__(spawn)
        self._spec, self._client = spec, f"on {spec.line.port}"
        self._units = {unit.station: Unit(unit, devices) for unit in spec.units}
        self._connection = connect(spec.line, self._hear)
        self._stalls = Stalls()
        self._receiver = Receiver(spec, self._stalls, self._take)
        self._echo = Echo(spec.line.echo)
        self._queue: asyncio.Queue[tuple[Waiting, int] | None] = asyncio.Queue()  # None ends the serving
        self._serving: asyncio.Task[None] | None = None
        self._fault = Fault(f"the Modbus server {self._client}")
        self._heard = 0
        self._on_close.callback(self._connection.close)
        self._on_close.callback(self._receiver.close)

    async def open(self) -> None:
        self.start(self._stalls.watch())
        await self._connect()
        self.start(self._stay_connected())
        self._serving = self.start(self._serve())

    async def stop(self) -> None:
        """Finish the requests that have been heard, each of which has its deadline, and no later one."""
        self._queue.put_nowait(None)
        if self._serving:
            await asyncio.wait([self._serving])
        await super().stop()

    def states(self) -> Iterator[JobState]:
        yield state_of("modbus_server", self._spec.line.port, self._fault.tried, self._fault)

    async def _stay_connected(self) -> None:
        while True:
            await asyncio.sleep(REOPEN_PAUSE)
            if not self._connection.is_open:
                await self._connect()

    async def _connect(self) -> None:
        try:
            await self._connection.open(None)
        except PortError as error:
            self._fault.note(error)
        else:
            self._echo = Echo(self._spec.line.echo)
            self._fault.note(None)

    def _hear(self, octets: bytes) -> None:
        if not octets:
            self._fault.note(self._connection.lost())
        elif octets := self._echo.filter(octets, asyncio.get_running_loop().time()):
            self._heard += len(octets)
            self._receiver.hear(octets)

    def _take(self, request: ModbusRequest, arrived: float) -> None:
        self._heard += STRAY_OCTETS + 1  # so that of two requests that arrive together, only the last is answered
        client = self._client
        if request.station == BROADCAST:
            client += ", as a broadcast"
        for unit in self._addressed_by(request):
            waiting = unit.admit(request, client, arrived)
            if waiting is None:
                continue
            if self._queue.qsize() >= MOST_QUEUED:
                waiting.refuse("too many requests are waiting")
            else:
                self._queue.put_nowait((waiting, self._heard))

    def _addressed_by(self, request: ModbusRequest) -> list[Unit]:
        if request.station == BROADCAST and written_by(request.pdu):
            return list(self._units.values())
        if request.station in self._units and request.pdu[0] < 0x80:
            return [self._units[request.station]]
        return []

    async def _serve(self) -> None:
        while queued := await self._queue.get():
            await self._answer(*queued)

    def _is_awaited(self, mark: int) -> bool:
        """A reply that the client has given up on would collide with the next, or pass for it."""
        return self._heard - mark <= STRAY_OCTETS

    async def _answer(self, waiting: Waiting, mark: int) -> None:
        """`mark` is how many octets had been heard by the end of the request."""
        request = waiting.request
        loop = asyncio.get_running_loop()
        if request.station == BROADCAST:
            await waiting.answer()
            return
        if not self._is_awaited(mark):
            waiting.refuse("the client did not wait for its turn")
            return
        reply = await waiting.answer()
        await asyncio.sleep(self._receiver.heard_at + self._receiver.gap - loop.time())
        if self._is_awaited(mark):
            frame = self._receiver.frame(request, reply)
            seconds = len(frame) * self._spec.line.character_time
            self._echo.sent(frame, reply == request.pdu, loop.time() + seconds)
            with contextlib.suppress(PortError):
                self._connection.send(frame)
