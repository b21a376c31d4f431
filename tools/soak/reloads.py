"""Reloads of a valid file that cannot be committed, and the check that they change nothing."""

import asyncio
import contextlib
import itertools
import os
import socket
from collections.abc import Iterator
from typing import Any

from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.network.address import Address
from bacbridge.errors import DeviceError
from bacbridge.ports import hold_port
from bacbridge.sim.outlets import LOOPBACK
from tools.sitetext import table
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.service import Service

WITNESS = "AV800"  # no master uses it. Only a site that cannot be committed is without it
WITNESS_TABLE = table("[[map]]", object=WITNESS, plc="delta-tcp", address="D800", access="read-write")
NOTIFIED_WITHIN = 5.0

Obstacle = tuple[str, str]  # a piece of the site file, and what is put in its place


@contextlib.contextmanager
def obstacles(status: int, udp: int, locked_state_file: str) -> Iterator[list[Obstacle]]:
    """Takes some ports, as another program would. `status` and `udp` are those that the bridge has."""
    with contextlib.ExitStack() as held:
        listener = held.enter_context(socket.create_server((LOOPBACK, 0)))
        datagrams = held.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        datagrams.bind((LOOPBACK, 0))
        ends = os.openpty()
        for end in ends:
            held.callback(os.close, end)
        serial = os.ttyname(ends[1])
        held.callback(hold_port(serial, 9600, "8N1", rs485=False).close)
        one_more_plc = table("[[plc]]", name="newcomer", profile="modbus", port=serial, format="8N1")
        yield [
            ('"state.json"', f'"{locked_state_file}"'),
            (f'"{LOOPBACK}:{status}"', f'"{LOOPBACK}:{listener.getsockname()[1]}"'),
            (f'/8:{udp}"', f'/8:{datagrams.getsockname()[1]}"'),
            ("[[map]]\n", f"{one_more_plc}\n[[map]]\n"),
        ]


class FailingReloads:
    """`client` is on BACnet/IP, which no other fault disturbs."""

    def __init__(
        self, service: Service, client: Client, peer: Address, ways: list[Obstacle], findings: Findings
    ) -> None:
        self._service = service
        self._client = client
        self._peer = peer
        self._obstacles = itertools.cycle(ways)
        self._findings = findings
        self._values = itertools.cycle(range(100, 60_000, 100))
        self._notifications: asyncio.Queue[dict[str, Any]] = asyncio.Queue()

    async def attempt(self, site: str) -> None:
        """Have the bridge reload this site, with the next obstacle put into it. Hold the service's lock."""
        old, new = next(self._obstacles)
        assert old in site
        what = f"a reload that failed over {' '.join(new.split())}"
        running = self._service.site.read_text()
        await self._service.ready()
        try:
            await self._prepare_witness()
            before = await self._look()
            await self._service.reload(site.replace(old, new, 1), "was not reloaded")
            self._findings.counts["reloads that could not be committed"] += 1
            after = await self._look()
            changes = [f"{name} was {was}, and is {after[name]}" for name, was in before.items() if after[name] != was]
            if changes:
                self._findings.breach(Guarantee.RELOAD, f"after {what}, {'; '.join(changes)}")
            elif not await self._is_notified():
                self._findings.breach(Guarantee.RELOAD, f"after {what}, a subscriber to {WITNESS} is told nothing")
        except DeviceError as error:
            self._findings.breach(Guarantee.RELOAD, f"around {what}: {error}")
        finally:
            self._service.site.write_text(running)  # a restart has to find a good one

    async def _prepare_witness(self) -> None:
        """Give it what no state file would bring back, and a subscriber."""
        await self._client.write(self._peer, WITNESS, "true", name="out-of-service")
        await self._client.write(self._peer, WITNESS, next(self._values))
        await self._client.subscribe(self._peer, WITNESS, self._notifications.put_nowait)

    async def _look(self) -> dict[str, Any]:
        client = self._client
        objects = await client.read(self._peer, "device", "object-list")
        (witness,) = await client.read_many(self._peer, [WITNESS], "object-name", "out-of-service", "present-value")
        return {
            "Database_Revision": await client.read(self._peer, "device", "database-revision"),
            "Object_List": objects,
            **{f"{WITNESS}'s {name}": str(value) for name, value in witness.items()},
        }

    async def _is_notified(self) -> bool:
        value = next(self._values)
        await self._client.write(self._peer, WITNESS, value)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(NOTIFIED_WITHIN):
                while (await self._notifications.get())["present-value"] != value:
                    pass
                return True
        return False
