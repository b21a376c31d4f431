"""The measurements of an MS/TP slave: the DVPSCM52's 768 points, on a Delta at 9600 baud RTU that thinks for 20 ms."""

import asyncio
import contextlib
import random
import struct
import tempfile
from collections.abc import AsyncIterator
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from bacbridge.sim.bus import Bus
from bacbridge.sim.devices.base import Cell, Device
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.site.load import load_site
from tools.bench.controller import BAUD, STATION, Controller, read_one, write_bit, write_one
from tools.bench.line_trials import Request, served, terminal
from tools.bench.plc import D0, VALUES
from tools.bench.processes import running
from tools.bench.station import module, wait_for
from tools.bench.trials import Figures
from tools.sitetext import table

WRITES = 100
PLC_THINKING = 0.020
POLL = 0.1  # shorter than a round, so that every write finds a poll under way
ROUNDS = 3  # after the first


class Plant(NamedTuple):
    controller: Controller
    plc: Device
    heard: list[Request]


def round_starts(heard: list[Request]) -> list[float]:
    """When D0 was polled."""
    return [each.time for each in list(heard) if each.address == D0 and each.words > 2]


async def round_ratio() -> Figures:
    seconds = {}
    for role in ("slave", "master"):
        async with _plant(role, VALUES) as plant:
            while len(starts := round_starts(plant.heard)[2:]) <= ROUNDS:
                await asyncio.sleep(0.1)
        seconds[role] = median(after - before for before, after in pairwise(starts))
    return {"slave_round": seconds["slave"], "slave_round_ratio": seconds["slave"] / seconds["master"]}


async def writes(count: int = WRITES, values: int = VALUES) -> Figures:
    """Each is sent once, to an AV or a BV at random. It counts if it was acknowledged and the PLC then holds it."""
    chance, answered = random.Random(1), 0
    async with _plant("slave", values) as (controller, plc, _):
        for number in range(1, count + 1):
            await asyncio.sleep(chance.uniform(0, 0.4))
            instance = chance.randrange(values)
            if chance.random() < 0.5:
                cell = Cell("M", instance)
                wanted = 1 - plc.get(cell)
                request = write_bit(instance, wanted)
            else:
                cell = Cell("D", 2 * instance + 1)
                wanted = int.from_bytes(struct.pack(">f", number)[:2])
                request = write_one(instance, number)
            answered += await controller.is_acknowledged(request) and plc.get(cell) == wanted
    return {"slave_writes": answered}


def _site(trunk: str, line: str, role: str, values: int) -> str:
    return "".join(
        [
            table("[mstp]", port=trunk, mac=STATION, role=role, baud=BAUD, max_master=STATION),
            table("[[plc]]", name="plc", profile="delta-dvp", protocol="modbus-rtu", port=line, poll=POLL),
            table("[[map]]", object="AV0", address="D0", count=values),
            table("[[map]]", object="BV0", address="M0", count=values),
        ]
    )


@contextlib.asynccontextmanager
async def _plant(role: str, values: int) -> AsyncIterator[Plant]:
    async with contextlib.AsyncExitStack() as stack:
        trunk = stack.enter_context(VirtualTrunk(2, BAUD))
        site = Path(stack.enter_context(tempfile.TemporaryDirectory()), "site.toml")
        near, port = stack.enter_context(terminal())
        site.write_text(_site(trunk.ports[STATION], port, role, values))
        bus = Bus(load_site(site).plcs)
        bus.thinking = PLC_THINKING
        heard = stack.enter_context(served(near, bus))
        controller = Controller(trunk.ports[0])
        await controller.link.start()
        stack.push_async_callback(controller.link.close)
        station = await stack.enter_async_context(running(module("bacbridge", "run", site)))
        await wait_for(lambda: len(round_starts(heard)) > 1, station, "has not polled its PLC")
        await controller.ask(read_one(0))  # its link is up
        yield Plant(controller, bus.drops["plc"].device, heard)
