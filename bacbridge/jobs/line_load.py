"""How much of each line the jobs take, for `bacbridge check`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from bacbridge.jobs.control.block import POLLED, registers_at
from bacbridge.jobs.control.raw import HEADER, SEND
from bacbridge.jobs.devices import split
from bacbridge.jobs.neighbours import Plcs, group_rows, plan_reads, plan_writes
from bacbridge.jobs.row import DESTINATION_POLL, SUCCESS_POLL, destination_head
from bacbridge.jobs.run_bits import RUN_BIT_POLL, run_bits_of
from bacbridge.jobs.udlink.requester import gap_of
from bacbridge.memory.location import Location
from bacbridge.plc.line.timing import least_time
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.registry import protocol_for
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.jobs.spec import ControlSpec, JobsSpec, RowSpec
from bacbridge.site.jobs.udlink.spec import CommandSpec, GroupSpec, LinkSpec
from bacbridge.site.plcs.spec import PlcSpec


def copying_load(jobs: JobsSpec, plcs: Iterable[PlcSpec]) -> dict[str, float]:
    """The share of each port that the jobs' periodic requests take, if every device answers at once."""
    named = {plc.name: plc for plc in plcs}
    protocols = {name: protocol_for(plc) for name, plc in named.items()}
    load: defaultdict[str, float] = defaultdict(float)
    for address, writing, period in _requests(jobs, named):
        if plc := named.get(address.device):
            exchanges = (_writes if writing else _reads)(protocols[plc.name], address.location)
            load[plc.line.port] += least_time(plc, exchanges) / period
    for link in jobs.links:
        for commands, period in _rounds(link):
            load[link.line.port] += sum(_packet_time(link, command) for command in commands) / period
    return load


def longest_holds(link: LinkSpec, thinking: float) -> tuple[float, float]:
    """How long one command of a link, and one group, hold its line. A listener does so for its whole timeout."""

    def held(command: CommandSpec) -> float:
        return _packet_time(link, command) + (thinking if command.send else command.timeout)

    def group_time(group: GroupSpec) -> float:
        return sum((command.delay + held(command)) * (1 + command.repeats) for command in _usual_path(group))

    return max(map(held, link.commands), default=0.0), max(map(group_time, link.groups), default=0.0)


def _rounds(link: LinkSpec) -> Iterator[tuple[list[CommandSpec], float]]:
    """What each endless sequence runs when nothing fails, and how often it can do so."""
    groups = {group.number: group for group in link.groups}
    for sequence in (sequence for sequence in link.sequences if sequence.times is None):
        commands = [
            command
            for number, _ in sequence.steps
            for command in _usual_path(groups[number])
            for _ in range(1 + command.repeats)
        ]
        yield commands, max(sequence.every, sum(each.delay + _packet_time(link, each) for each in commands))


def _usual_path(group: GroupSpec) -> list[CommandSpec]:
    """A loop counts once."""
    path: dict[int, CommandSpec] = {}
    index = 0
    while index < len(group.commands) and index not in path:
        path[index] = command = group.commands[index]
        if command.on_success in ("end", "abort"):
            break
        index = command.on_success - 1 if isinstance(command.on_success, int) else index + 1
    return list(path.values())


def _packet_time(link: LinkSpec, command: CommandSpec) -> float:
    """A field whose length varies counts at its longest."""
    octets = sum(segment.width(segment.size) for segment in command.send + command.receive)
    return octets * link.line.character_time + gap_of(link)


def _requests(jobs: JobsSpec, plcs: Plcs) -> Iterator[tuple[DeviceAddress, bool, float]]:
    """Each address, whether it is written, and how often. The control registers' tables count as switched on."""
    control = jobs.control
    tables = [jobs.rows, *(table for com in (control.coms if control else ()) for table in com.tables)]
    polled: defaultdict[float, list[DeviceAddress]] = defaultdict(list)
    for group in (group for table in tables for group in group_rows(table, plcs)):
        rows, first = group.rows, group.rows[0]
        polled[max(first.every, SUCCESS_POLL)] += [row.success for row in rows if row.success]
        if first.enabled and first.trigger:
            polled[first.every].append(first.trigger)
        elif first.enabled:
            yield from ((read.address, False, first.every) for read in plan_reads([row.source for row in rows], plcs))
            if first.on_change:
                polled[DESTINATION_POLL] += map(destination_head, rows)
            else:
                writes = plan_writes([row.destination for row in rows], plcs)
                yield from ((write.address, True, first.every) for write in writes)
    for link in jobs.links:
        polled[link.poll] += [group.trigger for group in link.groups if group.trigger]
        for commands, period in _rounds(link):
            for command in commands:
                yield from ((address, False, period) for address in (*command.sent, *command.expected))
                yield from ((address, True, period) for address in command.stored)
    users: list[RowSpec | LinkSpec | ControlSpec] = [*jobs.rows, *jobs.links, *filter(None, [control])]
    polled[RUN_BIT_POLL] += run_bits_of((name for job in users for name in job.uses), plcs)
    for period, addresses in polled.items():
        addresses.sort(key=lambda address: (address.device, address.location.spans))
        yield from ((read.address, False, period) for read in plan_reads(addresses, plcs))
    if control:
        yield from ((registers_at(control, *part), False, control.poll) for part in ((0, POLLED), (SEND, HEADER)))


def _reads(protocol: Protocol, location: Location) -> Iterator[Exchange]:
    limit = protocol.plc.memory.read_limit
    for part in split(location, limit) if location.readable else ():
        for span in part.spans:
            for piece in span.pieces(limit(span.space)):
                yield from protocol.read(piece)


def _writes(protocol: Protocol, location: Location) -> Iterator[Exchange]:
    if location.bit is not None:  # its word is read first
        yield from _reads(protocol, location)
    limit = protocol.plc.memory.job_write_limit
    for part in split(location, limit):
        for span in part.spans:
            for piece in span.pieces(limit(span.space)):
                yield from protocol.write(piece, [0] * piece.size)
