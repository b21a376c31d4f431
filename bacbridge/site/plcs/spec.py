"""A PLC and its line: checked, with every default filled in."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from bacbridge.config.fields import WordOrder
from bacbridge.config.orders import Orders
from bacbridge.memory.location import Location
from bacbridge.memory.profile import Profile
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.protocols.station import LineSpec as LineSpec
from bacbridge.protocols.station import StationSpec
from bacbridge.site.plcs.naming import Naming, filled
from bacbridge.site.plcs.table import BMS_TIMEOUT, WRITE_TIMEOUT, WhenOffline

ANSWER_TIME = 0.3  # of a write's time: to get the token and answer the client


@dataclass(frozen=True, kw_only=True)
class PlcSpec(StationSpec):
    profile_name: str
    profile: Profile
    timeout: float
    poll: float
    retries: int
    word_order: WordOrder
    max_age: float | None = None  # if None, it follows from the period that the line can give
    write_timeout: float = WRITE_TIMEOUT
    byte_order: WordOrder = "high-first"
    heartbeat: Location | None = None
    bms_alive: Location | None = None
    bms_timeout: float = BMS_TIMEOUT
    jobs_while: Location | None = None
    when_offline: WhenOffline = "fault"
    device_instance: int | None = None  # if set, it is a virtual BACnet device
    points: str | None = None  # a point list's path, or "profile"
    encoding: str | None = None  # of that list, if the site names it
    instance_offset: int = 0
    instance_step: int = 0
    profile_path: Path = Path()
    naming: Naming = field(default=Naming(), compare=False)  # so that a reload that renames disturbs no station
    # On its line, so that an MS/TP slave's write still fits behind it. It follows from the points, and is no setting.
    longest_turn: float = field(default=math.inf, compare=False)

    @property
    def home(self) -> str:
        """Where the device is. Part of the state file's format."""
        return f"{self.line.port} station {self.station}"

    @property
    def point_names(self) -> str:
        """The pattern of its listed points' names."""
        if self.naming.point_names is not None:
            return self.naming.point_names
        return "{plc} {name}" if self.device_instance is None else "{name}"

    def point_name(self, listed: str) -> str:
        """The Object_Name of the point that has this name in its list."""
        return filled(self.point_names, plc=self.name, station=str(self.station), name=listed)

    @property
    def orders(self) -> Orders:
        return Orders(self.word_order, self.byte_order)

    @property
    def sends_units(self) -> bool:
        """Whether a scale comes with each value."""
        return self.protocol in PROTOCOLS and PROTOCOLS[self.protocol].sends_units

    @property
    def is_broadcast(self) -> bool:
        """Whether it stands for every station of its line. It is only written, and never answers."""
        return self.protocol in PROTOCOLS and self.station == PROTOCOLS[self.protocol].broadcast

    @property
    def write_time(self) -> float:
        return self.write_timeout - ANSWER_TIME


def by_port(plcs: Iterable[PlcSpec]) -> dict[str, list[PlcSpec]]:
    lines: dict[str, list[PlcSpec]] = {}
    for plc in plcs:
        lines.setdefault(plc.line.port, []).append(plc)
    return lines
