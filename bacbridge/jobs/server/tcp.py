"""A Modbus server that listens on a socket."""

import asyncio
import logging
import os
from collections.abc import Iterator

from bacbridge.config.fields import socket_of
from bacbridge.errors import PortError
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.job import Fault, Job, JobState, Spawn, state_of
from bacbridge.jobs.server.frames import ModbusRequest
from bacbridge.jobs.server.receiver import Receiver
from bacbridge.jobs.server.stalls import Stalls
from bacbridge.jobs.server.unit import BUSY, NO_PATH, Unit, Waiting, exception
from bacbridge.protocols.modbus.framing import FRAMINGS
from bacbridge.protocols.modbus.pdu import may_write, written_by
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.site.jobs.spec import ServerSpec

log = logging.getLogger(__name__)

MOST_CLIENTS = 32
MOST_QUEUED = 64  # for each client
IDLE_TIME = 60.0  # after which a client has to make room for a new one
FIRST_REQUEST = 1.0  # the same, for one that has never asked anything
REOPEN_PAUSE = 1.0
COMPLAINT_PAUSE = 600.0
_ANY_STATION = (0, 255)


class TcpServer(Job):
    def __init__(self, spec: ServerSpec, devices: Devices, spawn: Spawn) -> None:
        super().__init__(spawn)
        self.spec = spec
        self.units = {unit.station: Unit(unit, devices) for unit in spec.units}
        if len(self.units) == 1 and spec.protocol == "modbus-tcp":
            self.units |= dict.fromkeys(_ANY_STATION, self.units[spec.units[0].station])
        self.clients: set[_Client] = set()
        self.stalls = Stalls()
        self._fault = Fault(f"the Modbus server on {spec.line.port}")
        self._quiet_until = 0.0
        self._listener: asyncio.Server | None = None
        self._closing = False

    async def open(self) -> None:
        self.start(self.stalls.watch())
        await self._listen()
        self.start(self._keep_trying())

    async def stop(self) -> None:
        """Finish the requests that have been read, each of which has its deadline, and no later one."""
        self._closing = True
        if self._listener:
            self._listener.close()
        for client in self.clients:
            client.stop_reading()
        if self.clients:
            await asyncio.wait([client.serving for client in self.clients])
        await super().stop()
        for client in self.clients:
            client.transport.close()

    def states(self) -> Iterator[JobState]:
        yield state_of("modbus_server", self.spec.line.port, self._fault.tried, self._fault)

    def admit(self, client: "_Client") -> bool:
        """When full, the longest idle gives way. That also clears out connections left half open."""
        if self._closing:
            return False
        if len(self.clients) >= MOST_CLIENTS:
            idlest = min(self.clients, key=lambda other: other.keeps_place_until)
            if idlest.keeps_place_until > asyncio.get_running_loop().time():
                self.complain(client, f"{MOST_CLIENTS} clients are connected already")
                return False
            self.clients.remove(idlest)
            idlest.transport.abort()
        self.clients.add(client)
        return True

    def complain(self, client: "_Client", why: str) -> None:
        if (now := asyncio.get_running_loop().time()) >= self._quiet_until:
            self._quiet_until = now + COMPLAINT_PAUSE
            log.warning("the Modbus server on %s cut off %s: %s", self.spec.line.port, client.name, why)

    async def _keep_trying(self) -> None:
        while self._listener is None:
            await asyncio.sleep(REOPEN_PAUSE)
            await self._listen()

    async def _listen(self) -> None:
        endpoint = socket_of(self.spec.line.port)
        assert endpoint is not None
        try:
            self._listener = await asyncio.get_running_loop().create_server(lambda: _Client(self), *endpoint)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            self._fault.note(PortError(f"cannot listen ({cause}). Use a free port at an address of this computer."))
        else:
            self._fault.note(None)


class _Client(asyncio.BufferedProtocol):
    """Its requests are answered in order. It is read in small pieces, so that a flood cannot hold the loop."""

    transport: asyncio.Transport
    serving: asyncio.Task[None]

    def __init__(self, server: TcpServer) -> None:
        self._server = server
        self._buffer = bytearray(1024)
        self._receiver = Receiver(server.spec, server.stalls, self._take)
        self._numbered = FRAMINGS[server.spec.protocol].numbered
        self._queue: asyncio.Queue[Waiting | None] = asyncio.Queue()  # None ends the serving
        self.keeps_place_until = asyncio.get_running_loop().time() + FIRST_REQUEST
        self.name = ""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport
        self.name = ":".join(map(str, (transport.get_extra_info("peername") or ("unknown",))[:2]))
        if self._server.admit(self):
            self.serving = self._server.start(self._serve())
        else:
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._receiver.close()
        self._queue.put_nowait(None)

    def eof_received(self) -> bool:
        self._queue.put_nowait(None)
        return True

    def pause_writing(self) -> None:
        self._server.complain(self, "it does not read its replies")
        self.transport.abort()

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        try:
            self._receiver.hear(bytes(self._buffer[:nbytes]))
        except PortError as error:
            self._server.complain(self, str(error))
            self.transport.abort()

    def stop_reading(self) -> None:
        """It is cut off once the requests that it has sent are answered."""
        self.transport.pause_reading()
        self._queue.put_nowait(None)

    def _take(self, request: ModbusRequest, arrived: float) -> None:
        now = asyncio.get_running_loop().time()
        self.keeps_place_until = now + IDLE_TIME
        if self._is_broadcast(request):
            if written_by(request.pdu):
                for each in self._server.units.values():
                    self._queue_for(each, request, f"{self.name}, as a broadcast", arrived)
            return
        unit = self._server.units.get(request.station)
        if unit is None:
            self._reply(request, exception(request.pdu, NO_PATH))
        elif self._numbered and not may_write(request.pdu):  # however late, its reply can do no harm
            self._queue_for(unit, request, self.name, now)
        else:
            self._queue_for(unit, request, self.name, arrived)

    def _is_broadcast(self, request: ModbusRequest) -> bool:
        return request.station == PROTOCOLS[self._server.spec.protocol].broadcast

    def _queue_for(self, unit: Unit, request: ModbusRequest, client: str, arrived: float) -> None:
        waiting = unit.admit(request, client, arrived)
        if waiting is None:
            if self._numbered:  # otherwise it could pass for the reply to the client's next request
                self._reply(request, exception(request.pdu, BUSY))
        elif self._queue.qsize() >= MOST_QUEUED:
            self._reply(request, waiting.refuse("too many requests are waiting"))
        else:
            self._queue.put_nowait(waiting)

    async def _serve(self) -> None:
        """The client keeps its place until its requests are done, so hanging up is no way round the limits."""
        while waiting := await self._queue.get():
            if self.transport.is_closing() and not self._is_broadcast(waiting.request):
                waiting.refuse("the client has gone")
            else:
                self._reply(waiting.request, await waiting.answer())
        self._server.clients.discard(self)
        self.transport.close()

    def _reply(self, request: ModbusRequest, pdu: bytes) -> None:
        if not self.transport.is_closing() and not self._is_broadcast(request):
            self.transport.write(self._receiver.frame(request, pdu))
