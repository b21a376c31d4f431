"""The two recipients of every alarm: one on the trunk, and one on BACnet/IP that goes away and returns."""

import asyncio
import contextlib
import random
import time
from collections.abc import AsyncIterator

from bacbridge.datalink.interface import Received
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
from tools.recipient import answer, decode, on_ip
from tools.soak.alarms.crashes import Crashes
from tools.soak.alarms.record import LOST, Inbox, Story
from tools.soak.plant import Plc, alarm_points
from tools.soak.record.calm import Calm
from tools.soak.record.findings import Findings

RETRIED_WITHIN = 30.0  # the bridge's promise to a recipient that has not answered
LOOK_EVERY = 0.1


class Recipients:
    def __init__(self, plcs: list[Plc], calm: Calm, findings: Findings, slack: float) -> None:
        self._findings = findings
        self.crashes = Crashes(findings, slack)
        self.stories = [Story(instance, plc, findings) for instance, plc in alarm_points(plcs)]
        shared = self.stories, self.crashes, calm, findings, time.time() - findings.clock()
        self._on_ip = Inbox("the recipient on IP", *shared)
        self._on_trunk = Inbox("the recipient on the trunk", *shared, is_on_trunk=True)
        self._hears = True  # these two are of the one on IP
        self._confirms = True

    def on_ip(self) -> contextlib.AbstractAsyncContextManager[str]:
        """It gives the recipient's address."""

        def hear(parameters: bytes) -> bool:
            if self._hears:
                self._on_ip.heard(decode(parameters), self._confirms)
            return self._confirms

        return on_ip(hear)

    @contextlib.asynccontextmanager
    async def on_trunk(self, settings: LinkSettings) -> AsyncIterator[None]:
        def hear(parameters: bytes) -> bool:
            self._on_trunk.heard(decode(parameters))
            return True

        def take(received: Received) -> None:
            if received.expecting_reply and (npdu := answer(received.npdu, hear)):
                link.reply(received, npdu)

        link = Link(settings, take)
        await link.start()
        try:
            yield
        finally:
            await link.close()

    async def go_away(self, chance: random.Random, seconds: float) -> None:
        """Either it hears nothing, or its confirmations are lost."""
        self._hears = chance.random() < 0.5
        self._confirms = False
        await asyncio.sleep(seconds)
        self._hears = True
        self._confirms = True

    async def catch_up(self, limit: float) -> float:
        """Return how long it takes until both have heard all that has happened so far."""
        clock = self._findings.clock
        began = clock()
        while owed := [each for inbox in (self._on_ip, self._on_trunk) for each in inbox.owed(began)]:
            self._on_ip.judge_gaps()
            self._on_trunk.judge_gaps()
            if clock() - began > limit + RETRIED_WITHIN:
                story, detail = owed[0]
                story.breach(LOST, f"{detail}, {clock() - began:.0f} s after the faults ended")
            await asyncio.sleep(LOOK_EVERY)
        return clock() - began
