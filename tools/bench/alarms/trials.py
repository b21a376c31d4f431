"""The measurements of alarms. A wrong, missing or repeated notification leaves a trial without figures."""

import asyncio
import contextlib
import random
import socket
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from statistics import median
from time import monotonic
from typing import NamedTuple

from bacbridge.sim.outlets import LOOPBACK, free_port
from bacbridge.sim.trunk import VirtualTrunk, WireFrame
from tools.bench.alarms.ends import FrontEnd, Meter
from tools.bench.controller import BAUD, STATION, write_real
from tools.bench.ip_trials import MANY, POINTS, SETTLE, cpu_share, polled_site
from tools.bench.station import joined, module, site_head, wait_for
from tools.bench.trials import FEWEST, Figures, slow_token
from tools.bench.workstation import Workstation
from tools.recipient import State, decode, on_ip
from tools.sitetext import table

FLOOD = 1000
POLL = 0.2
USUAL, TOO_HIGH = 50.0, 90.0
LIMITS = {"high_limit": 80, "low_limit": 20, "deadband": 2}
WIDE_LIMITS = {"high_limit": 1_000_000, "low_limit": -1, "deadband": 2}  # no changing meter reaches them
HIGH_LIMIT = 45  # the property
REPEAT_WITHIN = 4.0  # a notification whose confirmation the bridge has missed comes again by then


class _Rig(NamedTuple):
    meter: Meter
    front_end: FrontEnd
    trunk: VirtualTrunk

    async def change(self, instances: range, state: State) -> float | None:
        """The seconds from the first reply that shows the change to the last notification, if they all came."""
        value = USUAL if state is State.NORMAL else TOO_HIGH
        self.meter.change(dict.fromkeys(instances, value))
        if not await self.front_end.expect([(instance, state, value) for instance in instances]):
            return None
        return self.front_end.heard_at - self.meter.replied_at

    async def was_right(self, seconds: float) -> bool:
        await asyncio.sleep(min(REPEAT_WITHIN, seconds))
        return self.front_end.is_right()


async def single(seconds: float, count: int = FLOOD) -> Figures:
    """One point at a time goes into alarm, and back."""
    chance = random.Random(1)
    times: list[float] = []
    async with _rig(count) as rig:
        began = monotonic()
        while len(times) < FEWEST or monotonic() - began < seconds:
            instance = chance.randrange(count)
            for state in State.HIGH_LIMIT, State.NORMAL:
                took = await rig.change(range(instance, instance + 1), state)
                if took is None:
                    return {}
                times.append(1000 * took)
        return {"notification": median(times)} if await rig.was_right(seconds) else {}


async def floods(seconds: float, count: int = FLOOD) -> Figures:
    """Every point goes into alarm at once, and back. The tokens are those that passed during a flood."""
    spans: list[tuple[float, float]] = []
    async with _rig(count) as rig:
        began = monotonic()
        while not spans or monotonic() - began < seconds:
            for state in State.HIGH_LIMIT, State.NORMAL:
                if await rig.change(range(count), state) is None:
                    return {}
                spans.append((rig.meter.replied_at, rig.front_end.heard_at))
        if not await rig.was_right(seconds):
            return {}
        slowest = max(end - start for start, end in spans)
        return {"flood": slowest} | slow_token("flood_token", *(_during(rig.trunk.frames, *span) for span in spans))


async def cost(seconds: float, count: int = MANY) -> Figures:
    """Two bridges run side by side, so that both meet the same machine. One has limits on all its points."""
    heard: list[bytes] = []

    def hear(parameters: bytes) -> bool:
        heard.append(parameters)
        return True

    async with (
        on_ip(hear) as address,
        polled_site(count, False) as plain,
        polled_site(count, False, WIDE_LIMITS, _notification_class(address)) as limited,
    ):
        await asyncio.sleep(min(SETTLE, seconds))
        without, having = await asyncio.gather(*(cpu_share(each, seconds, count, False) for each in (plain, limited)))
        memory = plain.station.megabytes()
        figures = {"plain_memory": memory, "more_memory": limited.station.megabytes() - memory}
        if without.get("cpu") and having:
            figures |= {"plain_cpu": without["cpu"], "cpu": having["cpu"], "cpu_ratio": having["cpu"] / without["cpu"]}
        return figures if await _is_watching(limited, count * POINTS - 1, heard) else {}


async def _is_watching(workstation: Workstation, instance: int, heard: list[bytes]) -> bool:
    """Whether it has raised nothing, and raises one alarm once a limit is lowered. Limits that are idle are cheap."""
    workstation.ask(write_real(instance, HIGH_LIMIT, 0.5))
    await wait_for(lambda: bool(heard), workstation.station, "raised no alarm")
    return [(each.instance, each.to_state) for each in map(decode, heard)] == [(instance, State.HIGH_LIMIT)]


def _during(frames: list[WireFrame], start: float, end: float) -> list[WireFrame]:
    return [frame for frame in frames if start <= frame.start <= end]


def _notification_class(address: str) -> str:
    return table("[[notification_class]]", instance=1, recipients=[address])


@contextlib.asynccontextmanager
async def _rig(count: int) -> AsyncIterator[_Rig]:
    """The bridge, on the trunk and on BACnet/IP, once it has polled the meter."""
    meter = Meter(count, USUAL)
    front_end = FrontEnd()
    async with meter.serving() as port, on_ip(front_end.hear) as address:
        with VirtualTrunk(2, BAUD) as trunk, tempfile.TemporaryDirectory() as folder:
            text = site_head(trunk.ports[STATION], count) + _notification_class(address)
            text += table("[bacnet_ip]", address=f"{LOOPBACK}/8:{free_port(socket.SOCK_DGRAM)}")
            text += table("[[plc]]", name="meter", profile="modbus", protocol="modbus-tcp", port=port, poll=POLL)
            shape = {"type": "float32", "word_order": "high-first", "count": count}
            text += table("[[map]]", object="AV0", address="hr:0", **shape, **LIMITS)
            site = Path(folder, "site.toml")
            site.write_text(text)
            async with joined(trunk, module("bacbridge", "run", site)) as rig:
                await wait_for(lambda: meter.scans > 1, rig.station, "has not polled the meter")
                yield _Rig(meter, front_end, trunk)
                rig.station.check()
