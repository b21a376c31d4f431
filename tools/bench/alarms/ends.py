"""The two ends of an alarm's way: a meter and a front end. They share a process, and so a clock."""

import asyncio
import contextlib
import struct
from collections.abc import AsyncIterator, Mapping
from time import monotonic

from bacbridge.sim.outlets import LOOPBACK
from tools.recipient import State, decode

PATIENCE = 30.0  # for notifications that do not come
_REQUEST = struct.Struct(">4s2xBBHH")

Expected = tuple[int, State, float]  # an object's instance, its new state, and the value that caused it


class Meter(asyncio.Protocol):
    """A Modbus TCP device of floats. Its values change only as a scan begins, so one scan finds every change."""

    def __init__(self, count: int, value: float) -> None:
        self._octets = bytearray(struct.pack(">f", value) * count)
        self._coming: dict[int, float] = {}
        self._unread: set[int] = set()
        self.replied_at = 0.0  # just before the first reply that held one of the latest changes
        self.scans = 0

    def change(self, values: Mapping[int, float]) -> None:
        self._coming.update(values)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        for ids, unit, function, start, words in _REQUEST.iter_unpack(data):
            if start == 0:
                self._begin_scan()
            octets = self._octets[2 * start : 2 * (start + words)]
            if not self._unread.isdisjoint(range(start // 2, (start + words) // 2)):
                self._unread.clear()
                self.replied_at = monotonic()
            self._transport.write(struct.pack(">4sHBBB", ids, 3 + len(octets), unit, function, len(octets)) + octets)

    def _begin_scan(self) -> None:
        self.scans += 1
        for number, value in self._coming.items():
            struct.pack_into(">f", self._octets, 4 * number, value)
        self._unread.update(self._coming)
        self._coming.clear()

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[str]:
        """It gives the meter's `port`, for a site file."""
        with contextlib.closing(await asyncio.get_running_loop().create_server(lambda: self, LOOPBACK, 0)) as server:
            yield f"tcp://{LOOPBACK}:{server.sockets[0].getsockname()[1]}"


class FrontEnd:
    """It confirms each notification at once, and decodes them only after the timing."""

    def __init__(self) -> None:
        self.heard_at = 0.0  # when the latest came
        self._heard: list[bytes] = []
        self._expected: list[Expected] = []
        self._has_all = asyncio.Event()

    def hear(self, parameters: bytes) -> bool:
        self.heard_at = monotonic()
        self._heard.append(parameters)
        if len(self._heard) >= len(self._expected):
            self._has_all.set()
        return True

    async def expect(self, expected: list[Expected]) -> bool:
        """Wait for so many more notifications. False if they did not come."""
        self._expected += expected
        if len(self._heard) < len(self._expected):
            self._has_all.clear()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._has_all.wait(), PATIENCE)
        return self._has_all.is_set()

    def is_right(self) -> bool:
        """Whether it has heard just what was expected, once each, and each object's in order."""
        heard = [(each.instance, each.to_state, each.value) for each in map(decode, self._heard)]
        return sorted(heard, key=lambda each: each[0]) == sorted(self._expected, key=lambda each: each[0])
