"""Several masters that write one register in bursts, without waiting for each other or for their own answers."""

import asyncio
import contextlib
import random
from collections.abc import Mapping
from typing import Any, NamedTuple

from bacbridge.bacnet.client import notation
from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.network.address import Address
from bacbridge.errors import DeviceError, NoReply
from tools.soak.masters import FAULT_FLAG, counted
from tools.soak.plant import Zone
from tools.soak.record.calm import IN_THE_WIRE, WRITE_DIES, Calm
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.histories import Answer, Write
from tools.soak.record.register import Register, mask_of

BURST = range(2, 6)  # writes
GAPS = (0.0, 0.0, 0.003, 0.02, 0.1)  # between them
ONE_MASTER = 0.4  # of the bursts
PAUSE = 4.0  # the mean rest between bursts
# A write holds the whole trunk until it is answered or postponed, so the trunk carries few of them.
SLAVE_PAUSE = 15.0
SHARES = {"MS/TP": 1, "BACnet/IP": 5}  # of the writes, for each master
PANEL = 0.5  # of the bursts, after which somebody sets the register at the PLC's panel
RESTORE_WITHIN = 3.5  # the bridge's pause between two restores, a poll and a write
LOOK_EVERY = 0.2
PRESENT_VALUE = notation.parse_property("present-value")


class Route(NamedTuple):
    """A master's way to a device."""

    client: StandaloneClient
    peer: Address


class Crowd:
    """`routes` are by the masters' numbers. The last of them does the reading.

    A PLC's crowds take `turn` for each burst, since several at once are more than a serial line carries in time.
    """

    def __init__(
        self, register: Register, routes: Mapping[int, Route], turn: asyncio.Lock, findings: Findings, calm: Calm
    ) -> None:
        self._turn = turn
        self._register = register
        self._routes = routes
        self._reader = routes[max(routes)]
        self._zone = register.plc.zone
        self._findings = findings
        self._calm = calm

    async def run(self, seed: str) -> None:
        register = self._register
        chance = random.Random(f"{seed} {register.points[0]}")
        pause = SLAVE_PAUSE if self._zone is Zone.SLAVE else PAUSE
        while True:
            await asyncio.sleep(chance.uniform(0, 2 * pause))
            async with self._turn:
                began = self._findings.clock()
                writes = await self._burst(chance)
            await self._outlast(writes)
            array = await self._read(self._reader, "priority-array") if register.is_commandable else None
            register.judge(writes, array)
            is_shown = await self._shows_the_word(writes)
            if is_shown and register.word == register.winner and chance.random() < PANEL:
                register.set_at_the_panel(began)
                self._findings.counts["values set at a panel"] += 1
            if register.override == "restore":
                await self._await_restore()

    async def _burst(self, chance: random.Random) -> list[Write]:
        masters = [number for number, route in self._routes.items() for _ in range(SHARES[route.client.link_name])]
        if chance.random() < ONE_MASTER:
            masters = [chance.choice(masters)]
        writes = [self._register.next_write(chance.choice(masters), chance) for _ in range(chance.choice(BURST))]
        async with asyncio.TaskGroup() as group:
            for write in writes:
                group.create_task(self._make(write))
                await asyncio.sleep(chance.choice(GAPS))
        return writes

    async def _make(self, write: Write) -> None:
        route = self._routes[write.master]
        write.asked_at = self._findings.clock()
        try:
            with self._calm.writing():
                await counted("writes", self._request(route, write), route.client, self._zone, self._findings)
        except Declined as declined:
            write.answer = Answer.REFUSED
            self._check_failure(write, declined.reason)
        except NoReply:
            if route.client.link_name != "MS/TP":  # on the trunk, a frame may be lost at any time
                self._check_failure(write, "no answer")
            return
        else:
            write.answer = Answer.ACKNOWLEDGED
            write.may_be_unsaved = self._calm.disk_filled_about(write.asked_at)
            is_calm = self._calm.has_lasted(self._zone, write.asked_at)
            self._findings.counts["writes acknowledged while no fault was on"] += is_calm
        write.answered_at = self._findings.clock()

    def _check_failure(self, write: Write, reason: str) -> None:
        if self._calm.has_lasted(self._zone, write.asked_at):
            detail = f"master {write.master}'s write of {write.value} failed while no fault was on: {reason}"
            self._register.breach(Guarantee.TAKEN, detail)

    async def _request(self, route: Route, write: Write) -> None:
        """Several bits go in one WritePropertyMultiple."""
        points = self._register.points
        if len(points) == 1:
            await route.client.write(route.peer, points[0].object, write.value, write.priority)
            return
        assert write.value is not None
        bits = {point.object: point.shape.value([write.value]) for point in points if mask_of(point) & write.mask}
        if len(bits) == 1:
            await route.client.write(route.peer, *bits.popitem())
            return
        parameters = b""
        for subject, bit in bits.items():
            change = tags.context(0, PRESENT_VALUE) + tags.enclosed(2, tags.enumerated(int(bit)))
            parameters += tags.context_identifier(0, notation.parse_object(subject)) + tags.enclosed(1, change)
        await route.client.ask(route.peer, apdu.WRITE_PROPERTY_MULTIPLE, parameters)

    async def _outlast(self, writes: list[Write]) -> None:
        """Return once none of them can reach the PLC any more."""
        unanswered = {write.master for write in writes if write.answer is Answer.NONE}
        for master in unanswered:
            await self._read(self._routes[master], "out-of-service")  # so its write no longer waits for the token
        await asyncio.sleep(WRITE_DIES if unanswered else IN_THE_WIRE)

    async def _read(self, route: Route, name: str) -> Any:
        """Ask until it is answered."""
        while True:
            request = route.client.read(route.peer, self._register.points[0].object, name)
            with contextlib.suppress(DeviceError):
                return await counted("reads", request, route.client, self._zone, self._findings)
            await asyncio.sleep(LOOK_EVERY)

    async def _shows_the_word(self, writes: list[Write]) -> bool:
        """Whether its points are good, with what the PLC holds. Once plain writes have been acknowledged, they must."""
        register = self._register
        client, peer = self._reader
        subjects = [point.object for point in register.points]
        request = client.read_many(peer, subjects, "present-value", "status-flags")
        try:
            results = await counted("reads", request, client, self._zone, self._findings)
        except DeviceError:
            return False
        if any(result["status-flags"][FAULT_FLAG] for result in results):
            return False
        shown = [result["present-value"] for result in results]
        held = [point.shape.value([register.word]) for point in register.points]
        if not register.is_commandable and all(write.answer is Answer.ACKNOWLEDGED for write in writes):
            self._findings.counts["good values checked"] += len(shown)
            if shown != held:
                register.breach(Guarantee.VALUES, f"after a burst of writes it shows {shown}, and the PLC has {held}")
        return shown == held

    async def _await_restore(self) -> None:
        register = self._register
        began = self._findings.clock()
        while register.winner not in (None, register.word):
            since = self._findings.clock() - RESTORE_WITHIN
            if since > began and self._calm.steady_since(self._zone) <= since:
                held = f"the PLC has had {register.word} for {RESTORE_WITHIN:g} s without a fault"
                register.breach(Guarantee.OVERRIDE, f"{held}, and the winning command is {register.winner}")
            await asyncio.sleep(LOOK_EVERY)
