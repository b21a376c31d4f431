"""A BACnet/IP client on a bare socket, so that its own share of a timing is small."""

import contextlib
import itertools
import socket
import struct
import tempfile
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from bacbridge.sim.outlets import LOOPBACK, free_port
from tools.bench.controller import read_one
from tools.bench.processes import Family, running
from tools.bench.station import module, wait_for
from tools.sitetext import table

VIRTUAL_NETWORK = 77
TIMEOUT, WHILE_STARTING = 3.0, 0.05
_ACKS, _ANSWERS = (2, 3), (2, 3, 5, 6, 7)


class Answer(NamedTuple):
    body: bytes | None  # of the ack; None after a refusal or silence
    milliseconds: float


class Workstation:
    """It asks one thing at a time, of the `station` that it was made for."""

    def __init__(self, station: Family, port: int, udp: socket.socket) -> None:
        self.station, self._to, self._udp = station, (LOOPBACK, port), udp
        self._invoke_ids = itertools.cycle(range(256))

    def ask(self, service: bytes, device: int | None = None, timeout: float = TIMEOUT) -> Answer:
        """`device` is a virtual device's instance."""
        route = b"\x04" if device is None else struct.pack(">BHB3sB", 0x24, VIRTUAL_NETWORK, 3, device.to_bytes(3), 255)
        npdu = b"\x01" + route + bytes((0, 5, invoke_id := next(self._invoke_ids))) + service
        datagram = struct.pack(">BBH", 0x81, 0x0A, 4 + len(npdu)) + npdu
        self._udp.settimeout(timeout)
        began = perf_counter()
        self._udp.sendto(datagram, self._to)
        with contextlib.suppress(TimeoutError):
            while perf_counter() < began + timeout:
                reply, ended = self._udp.recv(2000), perf_counter()
                apdu = reply[6 if device is None else 12 :]
                if len(apdu) >= 3 and apdu[0] >> 4 in _ANSWERS and apdu[1] == invoke_id:
                    return Answer(apdu[3:] if apdu[0] >> 4 in _ACKS else None, (ended - began) * 1000)
        return Answer(None, timeout * 1000)

    def value(self, instance: int, device: int | None = None, timeout: float = TIMEOUT) -> float | None:
        """An AV's."""
        body = self.ask(read_one(instance), device, timeout).body
        return struct.unpack(">f", body[-5:-1])[0] if body else None


@contextlib.asynccontextmanager
async def any_server(command: Sequence[str]) -> AsyncIterator[Workstation]:
    """`{port}` in the command stands for the server's UDP port."""
    port = free_port(socket.SOCK_DGRAM)
    async with _served([word.replace("{port}", str(port)) for word in command], port) as workstation:
        missing = f"does not answer a read of AV1 at {LOOPBACK}:{port}"
        await wait_for(lambda: workstation.value(1, None, WHILE_STARTING) is not None, workstation.station, missing)
        yield workstation


@contextlib.asynccontextmanager
async def ip_bridge(plant: str, **device: object) -> AsyncIterator[Workstation]:
    """The bridge, with `plant` in its site file and these keys in its [device]. It may not be answering yet."""
    port = free_port(socket.SOCK_DGRAM)
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        site.write_text(table("[device]", **device) + table("[bacnet_ip]", address=f"{LOOPBACK}/8:{port}") + plant)
        async with _served(module("bacbridge", "run", site), port) as workstation:
            yield workstation
            workstation.station.check()


@contextlib.asynccontextmanager
async def _served(command: Sequence[str], port: int) -> AsyncIterator[Workstation]:
    async with running(command) as station:
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind((LOOPBACK, 0))
            yield Workstation(station, port, udp)
