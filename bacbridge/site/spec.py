"""A site as the rest of the program sees it: checked, with every default filled in."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from bacbridge.config.source import Problem
from bacbridge.site.device import DeviceTable, StatusTable
from bacbridge.site.links import BacnetIpTable, MstpTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.spec import PointSpec

if TYPE_CHECKING:
    from bacbridge.site.jobs.spec import JobsSpec


@dataclass(frozen=True)
class Site:
    path: Path
    device: DeviceTable
    mstp: MstpTable | None
    bacnet_ip: BacnetIpTable | None
    status: StatusTable | None
    plcs: tuple[PlcSpec, ...]
    points: tuple[PointSpec, ...]
    state_file: Path
    warnings: tuple[Problem, ...]
    jobs: "JobsSpec | None" = None
    encodings: dict[str, str] = field(default_factory=dict)  # that each PLC's CSV list was read in, by the PLC's name
    digests: frozenset[str] = field(default=frozenset(), compare=False)  # of its files, as they were when read
