"""`python -m tools.bench`: tables to standard output, progress to standard error."""

import asyncio
import os
import platform
import shlex
import sys
from collections.abc import Awaitable, Callable
from enum import StrEnum, auto
from typing import Annotated, TypeVar

import typer

from bacbridge.errors import BadInput, DeviceError
from tools.bench import handover_trials, ip_trials, line_trials, slave_trials, tables, trials
from tools.bench.alarms import trials as alarm_trials
from tools.bench.tables import OTHER, OURS, STOCK, TURNAROUND

T = TypeVar("T")
Command = list[str] | None

_OTHER = "Also time this station: a master at MAC 1 and 76,800 baud that holds AV1. {port} stands for its port."
_OTHER_IP = "Also time this BACnet/IP server, on 127.0.0.1, that holds AV1. {port} stands for its UDP port."


class Group(StrEnum):
    TRUNK = auto()
    READS = auto()
    DEVICES = auto()
    LINE = auto()
    SLAVE = auto()
    HANDOVER = auto()
    ALARMS = auto()


async def _trial(title: str, work: Awaitable[T]) -> T:
    print(f"timing {title}", file=sys.stderr)
    return await work


async def _trunk(seconds: float, command: Command) -> str:
    # First, so that a mistake in the command costs no waiting.
    other = {OTHER: await _trial("the other station", trials.other(seconds, command))} if command else {}
    stock = await _trial("stock bacpypes3", trials.stock(seconds))
    ours = await _trial("the bridge", trials.ours(seconds))
    big = await _trial("the bridge, ten times the size", trials.ours_at_scale(seconds))
    ours |= await _trial("the bridge, kept busy", trials.ours_kept_busy(seconds))
    ours |= await _trial("the bridge, with its status page", trials.ours_visited(seconds))
    ours |= await _trial("the bridge, idle", trials.ours_idle(seconds))
    priority = f"{'with' if ours['real_time'] else 'without'} real-time priority"
    note = f"T is the turnaround, {TURNAROUND:.2f} ms. The link process ran {priority}."
    return "\n\n".join([tables.speed_table({OURS: ours, STOCK: stock, **other}), tables.growth_table(ours, big), note])


async def _reads(seconds: float, command: Command) -> str:
    return tables.reads_table(*await _trial("reads on BACnet/IP", ip_trials.quick_reads(seconds, command)))


async def _devices(seconds: float) -> str:
    plain = await _trial("many PLCs in one device", ip_trials.many_devices(seconds, virtual=False))
    return tables.devices_table(plain, await _trial("many virtual devices", ip_trials.many_devices(seconds, True)))


async def _line(seconds: float) -> str:
    figures = await _trial("a full line", line_trials.rounds(seconds, ()))
    figures |= await _trial("a full line with dead stations", line_trials.rounds(seconds, line_trials.DEAD))
    return tables.line_table(figures | await _trial("writes on a full line", line_trials.writes(seconds)))


async def _slave() -> str:
    figures = await _trial("a slave's writes", slave_trials.writes())
    return tables.slave_table(figures | await _trial("a slave's polls, and a master's", slave_trials.round_ratio()))


async def _handover(seconds: float) -> str:
    return tables.handover_table(await _trial("status and checkout", handover_trials.commands(seconds)))


async def _alarms(seconds: float) -> str:
    figures = await _trial("single alarms", alarm_trials.single(seconds))
    figures |= await _trial("floods of alarms", alarm_trials.floods(seconds))
    return tables.alarms_table(figures | await _trial("points with limits, and without", alarm_trials.cost(seconds)))


async def _run(seconds: float, groups: list[Group], other: Command, other_ip: Command) -> None:
    load = os.getloadavg()[0]
    work: dict[Group, Callable[[], Awaitable[str]]] = {
        Group.TRUNK: lambda: _trunk(seconds, other),
        Group.READS: lambda: _reads(seconds, other_ip),
        Group.DEVICES: lambda: _devices(seconds),
        Group.LINE: lambda: _line(seconds),
        Group.SLAVE: _slave,
        Group.HANDOVER: lambda: _handover(seconds),
        Group.ALARMS: lambda: _alarms(seconds),
    }
    for group in dict.fromkeys(groups):
        print(await work[group](), end="\n\n", flush=True)
    machine = f"{os.cpu_count()} {platform.machine()} cores"
    print(f"Python {platform.python_version()} on {machine}, load average {load:.1f} at the start.")


def _words(option: str, command: str | None, group: Group, groups: list[Group]) -> Command:
    if command is None:
        return None
    if group not in groups:
        raise BadInput(f"{option}: only the group {group} uses it. Add --only {group}, or leave it out.")
    if "{port}" not in command:
        raise BadInput(f"{option}: the command does not say where its port goes. Write {{port}} there.")
    try:
        return shlex.split(command)
    except ValueError as error:
        raise BadInput(f"{option}: {error}. Quote it as for a shell.") from error


def bench(
    seconds: Annotated[float, typer.Option(metavar="N", help="The length of each measurement.")] = 10.0,
    other: Annotated[str | None, typer.Option(metavar="COMMAND", help=_OTHER)] = None,
    other_ip: Annotated[str | None, typer.Option(metavar="COMMAND", help=_OTHER_IP)] = None,
    only: Annotated[list[Group] | None, typer.Option(help="Run this group of figures. May be repeated.")] = None,
) -> None:
    """Time the bridge on a trunk, BACnet/IP and a full line, as a slave, at hand-over and with alarms."""
    groups = only or list(Group)
    try:
        if not 0 < seconds <= 120:
            raise BadInput("--seconds: give a number above 0 and up to 120, which is what the trunk's record holds.")
        commands = _words("--other", other, Group.TRUNK, groups), _words("--other-ip", other_ip, Group.READS, groups)
        asyncio.run(_run(seconds, groups, *commands))
    except (BadInput, DeviceError) as error:
        print(error, file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, BadInput) else 1) from error


if __name__ == "__main__":
    typer.run(bench)
