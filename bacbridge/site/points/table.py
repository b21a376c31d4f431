"""[[map]], as it is written."""

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from bacbridge.config.fields import Folded, MaxAge, Name, Period, Real, Table, Text, WordOrder
from bacbridge.config.orders import AnyWordOrder
from bacbridge.site.alarms import keys as alarm_keys
from bacbridge.site.points.spec import Access, OnRelease, Override
from bacbridge.values import keys
from bacbridge.values.objects import OBJECT_TYPES, ObjectType

MAX_POINTS = 20_000


def either(choices: Iterable[str]) -> str:
    """Such as "AI, AO or AV"."""
    return " or ".join(", ".join(choices).rsplit(", ", 1))


def _object(value: str) -> str:
    match = re.fullmatch(r"\s*([A-Z]+)[\s:_-]?([0-9]{1,8})\s*", value.upper())
    if not match or match[1] not in OBJECT_TYPES:
        raise ValueError(f'must be {either(OBJECT_TYPES)}, and a number, such as "AV20"')
    return f"{match[1]}{int(match[2])}"


class MapTable(Table):
    """A point, or a block of `count` neighbouring points."""

    object: Annotated[str, AfterValidator(_object)] = Field(description='Such as "AI20", "BV3" or "MSV1"')
    address: Name = Field(description="As the device's manual writes it, or a named register")
    plc: Name | None = Field(None, description="May be left out when there is one PLC")
    count: int = Field(1, ge=1, le=MAX_POINTS, description="That many objects, on consecutive addresses")
    name: Name | None = Field(None, description="Unique within the device; the object if left out")
    description: Text = Field("", description="The object's Description")
    type: keys.TypeName | None = Field(None, description="How the words hold the value")
    word_order: AnyWordOrder | None = Field(None, description="Which word of a longer value comes first")
    scale: keys.Scale | None = Field(None, description="value = raw * scale + offset")
    offset: Real | None = Field(None, description="value = raw * scale + offset")
    units: Name | None = Field(None, description='A BACnet name, or a symbol such as "kWh"')
    access: Annotated[Access, Folded] | None = Field(
        None, description='For a value object, "read-write" if left out, where the address can be written'
    )
    min: Real | None = Field(None, description="Lower writes are refused")
    max: Real | None = Field(None, description="Higher writes are refused")
    poll: Period | None = Field(None, description="Seconds between reads; the PLC's if left out")
    max_age: MaxAge | None = Field(None, description="Seconds after which the value is a fault; the PLC's if left out")
    cov_increment: keys.Increment | None = Field(None, description="The least change that is notified")
    relinquish_default: Real | bool | Name | None = Field(
        None, description="What a commandable point is given when its last command is released"
    )
    on_release: Annotated[OnRelease, Folded] | None = Field(
        None, description='"previous" gives back what the PLC held before the first command'
    )
    override: Annotated[Override, Folded] | None = Field(
        None, description='If the PLC holds something other than the command: "restore" the command, or "keep" that'
    )
    invert: bool | None = Field(None, description="Active when the bit is 0")
    active_text: keys.StateText | None = Field(None, description='What active means, such as "Run"')
    inactive_text: keys.StateText | None = Field(None, description='What inactive means, such as "Stop"')
    length: keys.Length | None = Field(None, description="Of a string, in words")
    byte_order: WordOrder | None = Field(None, description='"low-first" swaps the octets of each word')
    invalid: keys.Invalid | None = Field(None, description='Raw values that mean "no reading", or ranges: "10-20"')
    scale_address: Name | None = Field(None, description="A register that holds a power of ten for the scale")
    states: keys.States | None = Field(None, description="Raw value to text; numbered from 1 in the order written")
    on_value: keys.RawValue | None = Field(None, description="The raw value of a word that means active")
    off_value: keys.RawValue | None = Field(None, description="The raw value of a word that means inactive")
    write_address: Name | None = Field(None, description="Where writes go, if not to address")
    pulse: keys.Pulse | None = Field(None, description="Seconds after which the bridge clears what was written active")
    refresh: keys.Refresh | None = Field(None, description="Seconds between repeats of the last write")
    high_limit: alarm_keys.Limit | None = Field(None, description="A higher value is an alarm")
    low_limit: alarm_keys.Limit | None = Field(None, description="A lower value is an alarm")
    deadband: alarm_keys.Deadband | None = Field(None, description="How far within its limit an alarm clears")
    alarm_value: alarm_keys.AlarmValues | None = Field(
        None, description='The alarm: "active", "inactive", a state\'s text, or a list of states'
    )
    feedback_address: Name | None = Field(None, description="Of a BO or MSO: an alarm if it differs from the command")
    time_delay: alarm_keys.Delay | None = Field(None, description="Seconds for which an alarm, or its end, must last")
    alarm_text: Name | None = Field(None, description="The message; the name, state and value if left out")
    event_enable: alarm_keys.TransitionNames | None = Field(None, description="What is notified; all if left out")
    notification_class: alarm_keys.Instance | None = Field(None, description="Who is told; 1 if left out")

    @property
    def object_type(self) -> ObjectType:
        return OBJECT_TYPES[self.object.rstrip("0123456789")]

    @property
    def instance(self) -> int:
        return int(self.object.removeprefix(self.object_type.abbreviation))
