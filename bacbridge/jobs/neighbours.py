"""Finds the exchange rows that can share a request. No I/O."""

import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bacbridge.jobs.run_bits import run_bits_of
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.plc.station.planner import joined
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.jobs.spec import RowSpec
from bacbridge.site.plcs.spec import PlcSpec

MOST_ROWS = 64  # in a group: the other rows on their line wait for all of them

Plcs = Mapping[str, PlcSpec]
Combine = Callable[[PlcSpec, Location, Location], Location | None]


@dataclass(frozen=True)
class RowGroup:
    """Rows that follow each other in the file and are copied together."""

    rows: tuple[RowSpec, ...]

    @property
    def uses(self) -> set[str]:
        return set[str]().union(*(row.uses for row in self.rows))


class Transfer(NamedTuple):
    """One read or write, for `rows` of the addresses that were planned, by their indexes."""

    address: DeviceAddress
    rows: range

    def part(self, address: DeviceAddress, values: tuple[int, ...]) -> tuple[int, ...]:
        """One row's share of what was read."""
        if address == self.address:
            return values
        (own,), (whole,) = address.location.spans, self.address.location.spans
        return address.location.own_part(Reading(values[own.start - whole.start : own.end - whole.start])).values


def group_rows(rows: Iterable[RowSpec], plcs: Plcs) -> list[RowGroup]:
    groups: list[list[RowSpec]] = []
    for row in rows:
        if groups and _belongs(row, groups[-1], plcs):
            groups[-1].append(row)
        else:
            groups.append([row])
    return [RowGroup(tuple(group)) for group in groups]


def plan_reads(addresses: Sequence[DeviceAddress], plcs: Plcs) -> list[Transfer]:
    return _plan(addresses, plcs, _read_together)


def plan_writes(addresses: Sequence[DeviceAddress], plcs: Plcs) -> list[Transfer]:
    return _plan(addresses, plcs, _write_together)


def source_line(row: RowSpec, plcs: Plcs) -> str:
    """The port that it reads, or the name of its UD Link device."""
    return plcs[row.source.device].line.port if row.source.device in plcs else row.source.device


def _belongs(row: RowSpec, group: list[RowSpec], plcs: Plcs) -> bool:
    def timing(one: RowSpec) -> object:
        return one.every, one.on_change, one.enabled, one.trigger, source_line(one, plcs), run_bits_of(one.uses, plcs)

    last = group[-1]
    if row.trigger or timing(row) != timing(last) or len(group) == MOST_ROWS:
        return False
    # A group reads before it writes, so a row that copies an earlier row's result has to come after it.
    if any(row.source.overlaps(written) for one in group for written in (one.destination, one.success) if written):
        return False
    reads, writes = plan_reads([last.source, row.source], plcs), plan_writes([last.destination, row.destination], plcs)
    return len(reads) == 1 or len(writes) == 1


def _plan(addresses: Sequence[DeviceAddress], plcs: Plcs, combine: Combine) -> list[Transfer]:
    requests: list[Transfer] = []
    for index, address in enumerate(addresses):
        last, plc = requests[-1] if requests else None, plcs.get(address.device)
        same_device = last and last.address.device == address.device
        if last and plc and same_device and (both := combine(plc, last.address.location, address.location)):
            requests[-1] = Transfer(address._replace(location=both), range(last.rows.start, index + 1))
        else:
            requests.append(Transfer(address, range(index, index + 1)))
    return requests


def _write_together(plc: PlcSpec, first: Location, second: Location) -> Location | None:
    both = joined(plc.memory, first, second)
    if both is None or both.size > plc.memory.job_write_limit(both.spans[0].space):
        return None
    return both


def _read_together(plc: PlcSpec, first: Location, second: Location) -> Location | None:
    """Both and what lies between them, if the device's profile lets one request read that."""
    memory, rules = plc.memory, plc.memory.rules
    if len(first.spans) != 1 or len(second.spans) != 1 or not (first.readable and second.readable):
        return None
    low, high = sorted(first.spans + second.spans)
    both = Span(low.space, low.start, max(low.end, high.end) - low.start)
    bits, cuts, region = memory.space(low.space).bits, memory.cuts(low.space), memory.region_at(low.space, low.start)
    if (
        low.space == high.space
        and (rules.merge if region is None or region.area.merge is None else region.area.merge)
        and bisect.bisect(cuts, low.start) == bisect.bisect(cuts, high.start)
        and high.start - low.end <= (rules.skip_bits if bits else rules.skip_words)
        and both.size <= memory.read_limit(both.space)
    ):
        return Location(memory.describe(both), (both,), binary=bits)
    return None
