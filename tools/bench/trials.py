"""The measurements. Each function runs one contender and returns its figures by name; delays are in milliseconds."""

import asyncio
import itertools
import random
import signal
from collections.abc import Container, Iterable, Iterator, Sequence
from statistics import median
from time import monotonic

from bacbridge.datalink.mstp.frame import DATA_EXPECTING_REPLY, DATA_NOT_EXPECTING_REPLY, TOKEN
from bacbridge.sim.outlets import free_port
from bacbridge.sim.trunk import WireFrame
from tools.bench.controller import STATION, read_all, read_many, read_one
from tools.bench.plc import VALUES, scan_ratios
from tools.bench.processes import running
from tools.bench.station import Rig, any_station, bridge, module

Figures = dict[str, float]

PER_REQUEST = 25
ACK_SIZE = 16 * PER_REQUEST  # octets, when every result is a value and none an error
REPEATED = 15  # different requests that the controller goes round
FEWEST = 3  # requests, however short the measurement
SCALE = 10
USUAL_POLL = 1.0


def delays(frames: Iterable[WireFrame], prompt: int, answers: Container[int] = range(256)) -> list[float]:
    """From each prompt's end to the start of the station's answer, sorted. A retry does not restart the clock."""
    found, prompted_at = [], None
    for frame in frames:
        if frame.kind == prompt and frame.destination == STATION and prompted_at is None:
            prompted_at = frame.end
        elif frame.source == STATION and frame.kind in answers and prompted_at is not None:
            found.append((frame.start - prompted_at) * 1000)
            prompted_at = None
    return sorted(found)


def slow_token(name: str, *stretches: Iterable[WireFrame]) -> Figures:
    """The 99th percentile of token use in these stretches of the trunk's record, under this name."""
    tokens = sorted(delay for frames in stretches for delay in delays(frames, TOKEN))
    return {name: tokens[int(len(tokens) * 0.99)]} if tokens else {}


async def ours(seconds: float) -> Figures:
    async with bridge() as (rig, log):
        began = monotonic()
        figures = await _repeated(rig, seconds, VALUES) | await _uncommon(rig, seconds, VALUES)
        if ratios := list(scan_ratios(log, began)):
            figures["scan"] = median(ratios)
        return figures | _footprint(rig) | {"real_time": rig.station.real_time()}


async def ours_kept_busy(seconds: float) -> Figures:
    async with bridge("tools.bench.busy") as (rig, _):
        rig.station.process.send_signal(signal.SIGUSR1)
        return await _slow_tokens("busy_token", rig, seconds)


async def ours_visited(seconds: float) -> Figures:
    port = free_port()
    page = f'[status]\nlisten = "127.0.0.1:{port}"\n'
    async with bridge(more=page) as (rig, _), running(module("tools.bench.visitor", port)) as visitor:
        figures = await _slow_tokens("visited_token", rig, seconds)
        visitor.check()
    return figures


async def ours_idle(seconds: float) -> Figures:
    async with bridge(poll=USUAL_POLL) as (rig, _):
        return await _idle(rig, seconds)


async def ours_at_scale(seconds: float) -> Figures:
    async with bridge(plcs=SCALE) as (rig, _):
        return await _repeated(rig, seconds, SCALE * VALUES) | _footprint(rig)


async def stock(seconds: float, values: int = VALUES) -> Figures:
    async with any_station(module("tools.bench.stock", "{port}", values)) as rig:
        reply = (await _repeated(rig, seconds, values)).items()
        theirs = {name: figure for name, figure in reply if name == "reply"}  # the token is our link's doing
        return theirs | await _uncommon(rig, seconds, values) | _footprint(rig)


async def other(seconds: float, command: Sequence[str]) -> Figures:
    async with any_station(command) as rig:
        values = VALUES if await rig.controller.ask(read_one(VALUES - 1)) else 2  # else AV1 is read 25 times over
        figures = await _repeated(rig, seconds, values) | await _uncommon(rig, seconds, values)
        return figures | _footprint(rig) | await _idle(rig, seconds)


def requests(values: int, seed: int) -> Iterator[bytes]:
    chance = random.Random(seed)
    while True:
        yield read_many(chance.choices(range(1, values), k=PER_REQUEST))


async def _repeated(rig: Rig, seconds: float, values: int) -> Figures:
    usual = list(itertools.islice(requests(values, seed=1), REPEATED))
    await _load(rig, usual, seconds)
    frames = await _load(rig, itertools.cycle(usual), seconds, ACK_SIZE)
    tokens = delays(frames, TOKEN)
    return _reply("reply", frames) | ({"token": median(tokens), "least_token": tokens[0]} if tokens else {})


async def _uncommon(rig: Rig, seconds: float, values: int) -> Figures:
    new = await _load(rig, requests(values, seed=2), seconds / 2, ACK_SIZE)
    everything = await _load(rig, map(read_all, itertools.cycle(range(1, values))), seconds / 2)
    return _reply("new_reply", new) | _reply("all_reply", everything)


async def _slow_tokens(name: str, rig: Rig, seconds: float) -> Figures:
    """Requests are few and short, so that tokens are many."""
    return slow_token(name, await _load(rig, itertools.repeat(read_one(1)), seconds, pause=0.1))


async def _idle(rig: Rig, seconds: float) -> Figures:
    await asyncio.sleep(min(1.0, seconds))  # past the first scan
    began, used = monotonic(), rig.station.cpu_seconds()
    await asyncio.sleep(seconds)
    return {"cpu": 100 * (rig.station.cpu_seconds() - used) / (monotonic() - began)}


def _footprint(rig: Rig) -> Figures:
    return {"memory": rig.station.megabytes(), "start_up": rig.start_up}


def _reply(name: str, frames: list[WireFrame]) -> Figures:
    replies = delays(frames, DATA_EXPECTING_REPLY, [DATA_NOT_EXPECTING_REPLY])
    return {name: median(replies)} if replies else {}


async def _load(
    rig: Rig, requests: Iterable[bytes], seconds: float, size: int | None = None, pause: float = 0.0
) -> list[WireFrame]:
    """The frames of that time, or none if an answer was wrong: a quick refusal must not pass for a quick reply."""
    began = monotonic()
    for done, request in enumerate(requests, 1):
        ack = await rig.controller.ask(request)
        if ack is None or size not in (None, len(ack)):
            return []
        await asyncio.sleep(pause)
        if done >= FEWEST and monotonic() - began > seconds:
            break
    return [frame for frame in rig.trunk.frames if frame.start >= began]
