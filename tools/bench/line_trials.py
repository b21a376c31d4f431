"""The measurements on a full line: 30 Modbus RTU stations at 9600 baud, whose polls are always due."""

import asyncio
import contextlib
import os
import random
import select
import tempfile
import threading
import time
import tty
from collections import Counter
from collections.abc import AsyncIterator, Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bacbridge.sim.bus import THINKING, Bus
from bacbridge.sim.devices.base import Cell
from bacbridge.site.load import load_site
from tools.bench.controller import write_one
from tools.bench.station import wait_for
from tools.bench.trials import Figures
from tools.bench.workstation import Workstation, ip_bridge
from tools.sitetext import table

STATIONS, DEAD = 30, (7, 15, 23)
BAUD, OCTET = 9600, 10 / 9600
ROUND_WORDS, WRITE_WORDS = 20, 60
WRITES = 20
POLL = 0.05  # shorter than one exchange
GIVEN_UP = 3  # requests to a dead station, after which the bridge only probes it
PIECE = 16  # octets of a reply that arrive together


class Request(NamedTuple):
    time: float
    station: int
    words: int
    address: int = 0


def round_ratio(heard: Sequence[Request], dead: Collection[int]) -> float | None:
    """The time from each live station's poll to the next one's, over its octets, its thinking and one gap."""
    polls = [each.time for each in heard if each.station not in dead and each.words == ROUND_WORDS]
    least = (8 + 5 + 2 * ROUND_WORDS + 3.5) * OCTET + THINKING
    return (polls[-1] - polls[0]) / (len(polls) - 1) / least if len(polls) > 1 else None


async def rounds(seconds: float, dead: Collection[int], stations: int = STATIONS) -> Figures:
    async with _line(stations, dead, ROUND_WORDS) as (_, _, heard):
        first = len(heard)
        await asyncio.sleep(2 * seconds)  # a probe more or less would sway a shorter time
        ratio = round_ratio(heard[first:], dead)
    return {} if ratio is None else {"dead_round" if dead else "round": ratio}


async def writes(
    seconds: float, dead: Collection[int] = DEAD, stations: int = STATIONS, count: int = WRITES
) -> Figures:
    """A write counts if it was acknowledged and its station holds it."""
    chance, made, slowest = random.Random(1), 0, 0.0
    live = [station for station in range(1, stations + 1) if station not in dead]
    async with _line(stations, dead, WRITE_WORDS) as (workstation, bus, _):
        for value in range(1, count + 1):
            await asyncio.sleep(chance.uniform(0, 2 * seconds / count))
            answer = workstation.ask(write_one(100 * (station := chance.choice(live)), value))
            made += answer.body is not None and bus.drops[f"s{station}"].device.get(Cell("hr", 0)) == value
            slowest = max(slowest, answer.milliseconds / 1000)
    return {"writes": made, "slowest_write": slowest}


def _station(port: str, station: int, words: int) -> str:
    name, line = f"s{station}", {"port": port, "baud": BAUD, "format": "8N1"}
    plc = table("[[plc]]", name=name, profile="modbus", station=station, poll=POLL, **line)
    return plc + table("[[map]]", object=f"AV{100 * station}", plc=name, address="hr:0", type="uint16", count=words)


@contextlib.asynccontextmanager
async def _line(
    stations: int, dead: Collection[int], words: int
) -> AsyncIterator[tuple[Workstation, Bus, list[Request]]]:
    """The bridge, once it has tried every station, with its line and the requests that are heard there."""
    async with contextlib.AsyncExitStack() as stack:
        near, port = stack.enter_context(terminal())
        plant = "".join(_station(port, station, words) for station in range(1, stations + 1))
        device = {"max_instance": 100 * (stations + 1)}
        site = Path(stack.enter_context(tempfile.TemporaryDirectory()), "line.toml")
        site.write_text(table("[device]", **device) + table("[mstp]", port="/dev/unopened") + plant)
        bus = Bus(load_site(site).plcs)
        for station in dead:
            bus.drops[f"s{station}"].dead = True
        heard = stack.enter_context(served(near, bus))
        workstation = await stack.enter_async_context(ip_bridge(plant, **device))

        def settled() -> bool:
            asked = Counter(request.station for request in list(heard))
            return len(asked) == stations and all(asked[station] >= GIVEN_UP for station in dead)

        await wait_for(settled, workstation.station, "has not tried every station")
        yield workstation, bus, heard


@contextlib.contextmanager
def terminal() -> Iterator[tuple[int, str]]:
    """The stations' end of a line, and the port for the bridge."""
    near, far = os.openpty()
    try:
        tty.setraw(far)
        yield near, os.ttyname(far)
    finally:
        os.close(near)
        os.close(far)


@contextlib.contextmanager
def served(port: int, bus: Bus) -> Iterator[list[Request]]:
    """Has `bus` answer there, and gives the requests that it hears."""
    heard: list[Request] = []
    stopping = threading.Event()
    thread = threading.Thread(target=_serve, args=(port, bus, heard, stopping))
    thread.start()
    try:
        yield heard
    finally:
        stopping.set()
        thread.join()


def _serve(port: int, bus: Bus, heard: list[Request], stopping: threading.Event) -> None:
    """In a thread, because the event loop's timers are a millisecond coarse."""
    while not stopping.is_set():
        if not select.select([port], [], [], 0.1)[0]:
            continue
        request, asked = os.read(port, 4096), time.monotonic()
        heard.append(Request(asked, request[0], int.from_bytes(request[4:6]), int.from_bytes(request[2:4])))
        for delay, reply in bus.hear(request, asked):
            for at in range(0, len(reply), PIECE):
                to_come = max(0, len(reply) - at - PIECE)
                time.sleep(max(0.0, asked + delay - to_come * bus.line.character_time - time.monotonic()))
                os.write(port, reply[at : at + PIECE])
