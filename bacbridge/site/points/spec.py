"""A point: checked, with every default filled in."""

from dataclasses import dataclass, field
from typing import Literal

from bacbridge.memory.location import Location
from bacbridge.site.alarms.spec import ALL_TRANSITIONS, DEFAULT_CLASS, Transitions
from bacbridge.values.conversion import Conversion
from bacbridge.values.objects import Family

Access = Literal["read-only", "read-write", "commandable", "write-only"]
OnRelease = Literal["default", "previous"]
Override = Literal["restore", "keep", "after-a-miss"]


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmSpec:
    """The intrinsic reporting of a point. Points with equal settings share one."""

    notification_class: int = DEFAULT_CLASS
    high_limit: float | None = None  # as Present_Value shows it; None leaves this limit disabled
    low_limit: float | None = None
    deadband: float = 0
    alarm_values: tuple[int, ...] = ()  # 0 or 1 of a binary object, or the numbers of states
    feedback: "PointSpec | None" = None  # a read-only BI or MSI that is polled, but is no object of the device
    time_delay: int = 0  # seconds
    text: str | None = None
    event_enable: Transitions = ALL_TRANSITIONS


@dataclass(frozen=True, slots=True, kw_only=True)
class PointSpec(Conversion):
    instance: int
    name: str
    listed_name: str | None = field(default=None, compare=False)  # in its PLC's point list, if it comes from one
    description: str
    plc: str
    device: int | None = None  # a virtual device's instance; None in the bridge's own device
    location: Location
    typed_address: str = field(default="", compare=False)  # as the site spells it, for people
    read_location: Location  # `location`, followed by the scale register if there is one
    write_location: Location
    home: str  # the port and station: with `write_location`, the one place that a stored command may go
    access: Access
    write_only: bool = False  # never read. An output that is write-only still has the access "commandable"
    poll: float
    max_age: float | None = None  # the PLC's if None
    pulse: float | None = None
    refresh: float | None = None
    relinquish_default: float = 0.0
    on_release: OnRelease = "default"
    has_default: bool = True  # with "previous", `relinquish_default` is written only if the site gives it
    override: Override = "after-a-miss"  # who wins when the PLC holds something other than the command
    units: str = "no-units"
    unit_code: int = 95
    cov_increment: float = 0.0
    active_text: str | None = None
    inactive_text: str | None = None
    alarm: AlarmSpec | None = None  # None without intrinsic reporting

    @property
    def object(self) -> str:
        return f"{self.kind}{self.instance}"

    def reads_like(self, other: "PointSpec") -> bool:
        """Whether, in one device, both show the same value: they read the same place, and convert it alike."""
        return (
            self.write_only == other.write_only
            and self.read_location.is_at(other.read_location)
            and self.converts_like(other)
        )

    @property
    def destination(self) -> str:
        """Everything that decides where a command goes and what is written there. Part of the state file's format."""
        location, family = self.write_location, self.object_type.family
        place = f"{self.home} {_spans(location)}"
        if family is Family.BINARY and self.write_bits == 1:
            return f"{place} bit={location.role or location.bit} invert={self.invert}"
        order = self.word_order if location.size > 1 else "single"
        scale = "device" if self.device_scales else float(self.scale)
        parts = [place, self.type, order, f"scale={scale}", f"offset={float(self.offset)}"]
        if location.bit is not None:
            parts.append(f"field={location.bit}+{location.width}")
        if self.byte_order == "low-first":
            parts.append("swapped")
        if self.scale_address is not None:
            parts.append(f"power={_spans(self.read_location).rpartition(',')[2]}")
        if family is Family.BINARY:
            parts.append(f"on={self.on_value} off={self.off_value}")
        if self.states:
            parts.append(f"states={','.join(str(raw) for raw, _ in self.states)}")
        return " ".join(parts)


def _spans(location: Location) -> str:
    return ",".join(f"{span.space}:{span.start}+{span.size}" for span in location.spans)
