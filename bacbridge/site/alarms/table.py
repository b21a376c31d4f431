"""[[notification_class]] and its recipients, as they are written."""

import re
from datetime import time
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from bacbridge.config.fields import Name, Table
from bacbridge.site.alarms import keys
from bacbridge.site.alarms.spec import ALL_NETWORKS, DEFAULT_CLASS, END_OF_DAY, MAX_RECIPIENTS
from bacbridge.site.links import station_address

BROADCAST = "broadcast"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LAST_MAC = 254


def _address(value: Any) -> Any:
    """A MAC as a number, or else "broadcast", an IP address with its port, or "0x" and octets."""
    if isinstance(value, str):
        value = value.strip().lower()
        if value == BROADCAST or re.fullmatch("0x([0-9a-f]{2}){1,18}", value):
            return value
        if re.fullmatch(r"[0-9]+\.[0-9.:]+", value):
            return station_address(value)
        if re.fullmatch("[0-9]{1,9}", value):
            value = int(value)
    if type(value) is not int:
        raise ValueError('must be an IP address such as "192.168.1.5:47808", a MAC such as 5, or "broadcast"')
    if not 0 <= value <= _LAST_MAC:
        raise ValueError(f'is no MAC from 0 to {_LAST_MAC}. For a device write "device:{value}", or use "broadcast"')
    return value


def day_numbers(text: str) -> list[int]:
    """Of "sat" or "mon-fri", with Monday as 0."""
    ends = [_day_number(name.strip().lower()) for name in text.split("-", 1)]
    first = ends[0]
    length = (ends[-1] - first) % len(DAYS) + 1
    return [(first + step) % len(DAYS) for step in range(length)]


def _day_number(name: str) -> int:
    for number, day in enumerate(DAYS):
        if len(name) >= 3 and day.startswith(name):
            return number
    raise ValueError('must be a day or a range of days, as in ["mon-fri", "sun"]')


def _days(text: str) -> str:
    day_numbers(text)
    return text


def time_of_day(text: str) -> time:
    """Of "08:00" or "08:00:30". The day's last minute, its last second and "24:00" all stand for its end."""
    if text in ("23:59", "23:59:59", "24:00", "24:00:00"):
        return END_OF_DAY
    match = re.fullmatch("([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?", text)
    if not match:
        raise ValueError('must be a time of day, such as "08:00" or "17:30"')
    return time(int(match[1]), int(match[2]), int(match[3] or 0))


def _time(value: Any) -> Any:
    """TOML also has times without quotes."""
    text = str(value).strip()
    time_of_day(text)
    return text


Address = Annotated[int | str, BeforeValidator(_address)]
Days = Annotated[
    list[Annotated[str, AfterValidator(_days)]],
    Field(min_length=1, max_length=7),
    BeforeValidator(keys.as_list, json_schema_input_type=str | list[str]),
]
TimeOfDay = Annotated[str, BeforeValidator(_time)]


class RecipientTable(Table):
    """One destination of a class's notifications."""

    device: keys.Instance | None = Field(None, description="A device's instance, which a Who-Is finds")
    address: Address | None = Field(None, description='"192.168.1.5:47808", a MAC, "0x" and octets, or "broadcast"')
    network: int | None = Field(None, ge=0, le=ALL_NETWORKS, description="Of address, if that is behind a router")
    process: int = Field(0, ge=0, lt=2**32, description="The process identifier that the recipient expects")
    confirmed: bool | None = Field(None, description="True if left out, except for a broadcast")
    days: Days = Field(["mon-sun"], description='Such as ["mon-fri", "sun"]')
    from_time: TimeOfDay = Field("00:00", alias="from", description="The first time of day at which it is told")
    to_time: TimeOfDay = Field("24:00", alias="to", description="The last time of day at which it is told")
    transitions: keys.TransitionNames | None = Field(None, description="What it is told of; all if left out")


def _as_table(value: Any) -> Any:
    """A recipient's short form: "device:100", or an address."""
    if isinstance(value, dict):
        return value
    if isinstance(value, str) and (match := re.fullmatch(r"\s*device[\s:,]*([0-9]{1,9})\s*", value, re.I)):
        return {"device": int(match[1])}
    if isinstance(value, str) and not re.fullmatch(rf"\s*([0-9][0-9a-fx.:]*|{BROADCAST})\s*", value, re.I):
        raise ValueError(
            'must be such as "device:100", "192.168.1.5:47808", or 5 for a MAC. A host\'s name cannot be used'
        )
    return {"address": _address(value)}


def _one_or_three(priorities: list[int]) -> list[int]:
    if len(priorities) not in (1, 3):
        raise ValueError("must be one number, or three: to-offnormal, to-fault and to-normal")
    return priorities


Priorities = Annotated[
    list[Annotated[int, Field(ge=0, le=255)]],
    BeforeValidator(keys.as_list, json_schema_input_type=int | list[int]),
    AfterValidator(_one_or_three),
]
Recipient = Annotated[RecipientTable, BeforeValidator(_as_table, json_schema_input_type=str | int | RecipientTable)]
Recipients = Annotated[list[Recipient], Field(max_length=MAX_RECIPIENTS), BeforeValidator(keys.as_list)]


class NotificationClassTable(Table):
    """Who is told of alarms, and how urgently."""

    instance: keys.Instance = Field(DEFAULT_CLASS, description="The number that a point's notification_class gives")
    name: Name | None = Field(None, description='Unique within the device; "Notification class 1" if left out')
    # Below 128, routers would pass our alarms as those of critical equipment, or of life safety.
    priority: Priorities = Field([150, 150, 200], description="One or three, from 0, the most urgent, to 255")
    ack_required: keys.TransitionNames = Field(
        ["to-offnormal", "to-fault"], description="The transitions that an operator must acknowledge"
    )
    recipients: Recipients = Field([], description='Each is "device:100", "192.168.1.5:47808", a MAC or a table')
