"""The measurements on BACnet/IP. Delays are in milliseconds, there and back."""

import asyncio
import contextlib
import itertools
import os
import random
import tempfile
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from time import monotonic

from bacbridge.sim.outlets import LOOPBACK
from tools.bench.controller import read_many
from tools.bench.processes import running
from tools.bench.station import module, wait_for
from tools.bench.trials import ACK_SIZE, FEWEST, PER_REQUEST, REPEATED, USUAL_POLL, Figures, requests
from tools.bench.workstation import VIRTUAL_NETWORK, WHILE_STARTING, Answer, Workstation, any_server, ip_bridge
from tools.sitetext import table

MANY, FEW, POINTS = 200, 8, 50
FIRST_DEVICE = 1000
MEAN_PAUSE = 0.005  # at random, so that reads meet the polls at every stage
BURST = 100  # reads of one station, before the other has its turn
SETTLE = 2.0  # for the polls to spread out


async def many_devices(seconds: float, virtual: bool, count: int = MANY) -> Figures:
    async with polled_site(count, virtual) as workstation:
        await asyncio.sleep(min(SETTLE, seconds))
        figures = await cpu_share(workstation, seconds, count, virtual)
        chance, began = random.Random(1), monotonic()
        answers: list[Answer] = []
        while len(answers) < FEWEST or monotonic() - began < seconds:
            first, device = _place(chance.randrange(count), virtual)
            first += chance.choice([0, PER_REQUEST])
            answers.append(workstation.ask(read_many(range(first, first + PER_REQUEST)), device))
            await asyncio.sleep(chance.uniform(0, 2 * MEAN_PAUSE))
        if times := _times(answers):
            figures["slow_read"] = times[int(len(times) * 0.99)]
        return figures | {"memory": workstation.station.megabytes()}


async def quick_reads(seconds: float, command: Sequence[str] | None) -> list[Figures]:
    """Ours, and then the other server's. They are asked in turn, so that both meet the same machine."""
    async with contextlib.AsyncExitStack() as stack:
        other = [await stack.enter_async_context(any_server(command))] if command else []
        stations = [await stack.enter_async_context(polled_site(FEW, False)), *other]
        stack.enter_context(_on_one_core([each.station.process.pid for each in stations]))
        # A server that lacks our objects is asked for AV1 25 times over.
        sizes = [FEW * POINTS if each.value(FEW * POINTS - 1) is not None else 2 for each in stations]
        kinds: dict[str, list[Iterator[bytes]]] = {
            "read": [itertools.cycle(itertools.islice(requests(size, seed=1), REPEATED)) for size in sizes],
            "new_read": [requests(size, seed=2) for size in sizes],
        }
        figures: list[Figures] = [{} for _ in stations]
        for name, sources in kinds.items():
            for own, times in zip(figures, await _in_turn(stations, sources, seconds / 2), strict=True):
                own |= {name: median(times)} if times else {}
        return figures


@contextlib.contextmanager
def _on_one_core(servers: list[int]) -> Iterator[None]:
    """Waking another core takes longer than either server does, and the kernel would choose for which it does so."""
    cores = os.sched_getaffinity(0)
    try:
        for process in (0, *servers):
            os.sched_setaffinity(process, {min(cores)})
        yield
    finally:
        os.sched_setaffinity(0, cores)


async def _in_turn(stations: list[Workstation], sources: list[Iterator[bytes]], seconds: float) -> list[list[float]]:
    answers: list[list[Answer]] = [[] for _ in stations]
    began = monotonic()
    while not answers[0] or monotonic() - began < seconds:
        for station, source, own in zip(stations, sources, answers, strict=True):
            for request in list(itertools.islice(source, BURST)):
                own.append(station.ask(request))
                if own[-1].body is None:
                    break
        await asyncio.sleep(0)
    return [_times(own) for own in answers]


def _times(answers: list[Answer]) -> list[float]:
    """Sorted; none if an answer was wrong, since a quick refusal must not pass for a quick reply."""
    right = all(answer.body and len(answer.body) == ACK_SIZE for answer in answers)
    return sorted(answer.milliseconds for answer in answers) if right else []


async def cpu_share(workstation: Workstation, seconds: float, count: int, virtual: bool) -> Figures:
    """Nothing if the polls fell behind, which would save CPU."""

    def polls() -> float:
        return sum(workstation.value(*_place(number, virtual)) or 0 for number in range(count))

    before, began, used = polls(), monotonic(), workstation.station.cpu_seconds()
    await asyncio.sleep(seconds)
    share = (workstation.station.cpu_seconds() - used) / (monotonic() - began)
    return {"cpu": 100 * share} if polls() - before >= 0.95 * count * (seconds // USUAL_POLL) else {}


def _place(number: int, virtual: bool) -> tuple[int, int | None]:
    """A meter's first AV, and its virtual device."""
    return (0, FIRST_DEVICE + number) if virtual else (number * POINTS, None)


def _meter(number: int, port: str, virtual: bool, keys: Mapping[str, object]) -> str:
    (first, device), name = _place(number, virtual), f"meter{number}"
    plc = table("[[plc]]", name=name, profile="modbus", protocol="modbus-tcp", port=f"tcp://{LOOPBACK}:{port}")
    shape = {"type": "float32", "word_order": "high-first", "count": POINTS}
    points = table("[[map]]", object=f"AV{first}", plc=name, address="hr:0", **shape, **keys)
    return plc + (f"device_instance = {device}\n" if device else "") + points


@contextlib.asynccontextmanager
async def meters(count: int, virtual: bool, keys: Mapping[str, object] = {}) -> AsyncIterator[str]:
    """Simulated meters of `POINTS` values each. It gives their tables for a site file, with `keys` on each point."""
    with tempfile.TemporaryDirectory() as folder:
        async with running(module("tools.bench.meters", count, ports := Path(folder, "ports"))) as process:
            await wait_for(ports.exists, process, "opened no ports")
            numbered = enumerate(ports.read_text().split())
            yield "".join(_meter(number, port, virtual, keys) for number, port in numbered)
            process.check()


@contextlib.asynccontextmanager
async def polled_site(
    count: int, virtual: bool, point_keys: Mapping[str, object] = {}, more: str = ""
) -> AsyncIterator[Workstation]:
    """The bridge, once it has polled each of its meters. `more` goes into its site file."""
    keys = {"virtual_network": VIRTUAL_NETWORK} if virtual else {"max_instance": count * POINTS}
    async with meters(count, virtual, point_keys) as plant, ip_bridge(plant + more, instance=1, **keys) as workstation:

        def polled() -> bool:
            return all(workstation.value(*_place(number, virtual), WHILE_STARTING) for number in range(count))

        await wait_for(polled, workstation.station, "has not polled every device")
        yield workstation
