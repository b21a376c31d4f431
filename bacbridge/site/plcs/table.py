"""[[plc]], as it is written."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, create_model

from bacbridge.config.fields import (
    Baud,
    Folded,
    LineFormat,
    MaxAge,
    Name,
    Period,
    PlcPort,
    Table,
    Text,
    Timeout,
    WordOrder,
)
from bacbridge.config.orders import AnyWordOrder
from bacbridge.files import check_encoding
from bacbridge.memory.profile import Limits
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.site.plcs.naming import check_pattern
from bacbridge.site.plcs.stations import Stations

WRITE_TIMEOUT = 2.5
BMS_TIMEOUT = 60.0
LAST_INSTANCE = 4194302
OWN_LIST = "profile"  # as the value of `points`: the list that comes with the profile

Instance = Annotated[int, Field(ge=0, le=LAST_INSTANCE)]
WhenOffline = Literal["fault", "silent"]

OPTION_KEYS: dict[str, Any] = {
    key: (field.annotation, field) for each in PROTOCOLS.values() for key, field in each.options.model_fields.items()
}

if TYPE_CHECKING:  # a checker cannot follow what is built from the registry
    ProtocolName = str

    class AllOptions(Table): ...

else:
    ProtocolName = Annotated[Literal[tuple(PROTOCOLS)], Folded]
    AllOptions = create_model("AllOptions", __base__=Table, **OPTION_KEYS)


class PlcTable(AllOptions, Limits):
    """A PLC or drive. What is left out takes the profile's factory value."""

    name: Name = Field(description="What other tables call this PLC. {station} stands for its station")
    profile: Name = Field(description="A shipped profile's name, or the path of your own")
    port: PlcPort = Field(description='A serial port, "tcp://host:port" or "udp://host:port"')
    protocol: ProtocolName | None = Field(None, description="One that the profile supports")
    baud: Baud | None = Field(None, description="Behind a device server, that of its serial side")
    format: LineFormat | None = Field(None, description='Data bits, parity and stop bits, such as "8E1"')
    station: Stations | None = Field(
        None, description='Its address on its line, or several: "1-12" or [1, 2, 5]. MEWTOCOL has "EE" and "FF" too'
    )
    timeout: Timeout | None = Field(None, description="Seconds to wait for a reply, beyond its time on the wire")
    poll: Period = Field(1.0, description="Seconds between reads of each point")
    max_age: MaxAge | None = Field(
        None, description="Seconds after which a value is a fault; three periods if left out"
    )
    write_timeout: float = Field(WRITE_TIMEOUT, ge=0.5, le=30, description="Seconds that a write may take")
    connect_delay: float = Field(0.0, ge=0, le=60, description="Seconds of silence after opening a socket")
    retries: int = Field(1, ge=0, le=10, description="Further attempts after a lost or damaged reply")
    echo: bool | None = Field(None, description="Whether the adapter hears its own transmissions")
    rs485: bool = Field(False, description="Let the kernel switch the driver on and off")
    word_order: AnyWordOrder | None = Field(None, description="Which word of a value comes first; ABCD sets octets too")
    byte_order: WordOrder | None = Field(None, description='"low-first" swaps the octets of each word')
    heartbeat: Name | None = Field(
        None, description="A word that the bridge counts up, or a bit it toggles, each second"
    )
    bms_alive: Name | None = Field(None, description="A bit that is on while BACnet requests keep coming")
    bms_timeout: float = Field(
        BMS_TIMEOUT, ge=1, le=86400, description="Seconds without a request that clear bms_alive"
    )
    when_offline: Annotated[WhenOffline, Folded] | None = Field(
        None, description="Whether its BACnet device answers with faults meanwhile, or not at all"
    )
    jobs_while: Name | None = Field(None, description="A bit that must be on for the jobs that use this PLC to run")
    device_instance: Instance | None = Field(
        None, description="Makes it a BACnet device of its own. With several stations, the station is added"
    )
    description: Text | None = Field(None, description="Its virtual device's Description")
    location: Text | None = Field(None, description="Its virtual device's Location; the bridge's if left out")
    model: Name | None = Field(None, description='Its virtual device\'s Model_Name; "bacbridge" if left out')
    points: Name | None = Field(None, description='A point list, relative to this file, or "profile"')
    encoding: Annotated[Name, AfterValidator(check_encoding)] | None = Field(
        None, description='The code page of a CSV point list, such as "cp1252", "gbk" or "big5"'
    )
    point_names: Annotated[Name, AfterValidator(check_pattern)] | None = Field(
        None, description='How listed points are named, from {plc}, {station} and {name}, such as "{plc}-{name}"'
    )
    instance_offset: Instance = Field(0, description="Added to the number of each listed object")
    instance_step: Instance = Field(0, description="Added to the number of each listed object, times the station")
    bases: dict[str, Annotated[int, Field(ge=0, le=0xFFFF)]] = Field({}, description="Modbus address of each area")
    last: dict[str, int | str] = Field({}, description="The highest number of each area in this model")
