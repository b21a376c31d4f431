"""[device] and [status], as they are written."""

import zoneinfo
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bacbridge.config.fields import (
    Endpoint,
    Name,
    Table,
    Text,
    endpoint,
)
from bacbridge.config.source import Source
from bacbridge.config.spelling import misspelt

LAST_INSTANCE = 4194302
_BRIDGE_S_SHORT_MAC = 255


def _timezone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(_why_no_zone(name)) from None
    return name


def _why_no_zone(name: str) -> str:
    zones = sorted(zoneinfo.available_timezones())
    if not zones:
        return "cannot be looked up, because this computer has no time zone data. Install its package tzdata"
    # "Etc/GMT+1" is an hour behind UTC, so it is not what "GMT+1" means.
    by_city = {zone.rpartition("/")[2]: zone for zone in reversed(zones) if "GMT" not in zone}
    typed_city = name.replace(" ", "_").rpartition("/")[2]
    if city := misspelt(typed_city, by_city):
        return f'is no time zone. You may mean "{by_city[city]}"'
    return 'is no time zone. Give an IANA name, such as "Europe/Berlin" or "America/New_York"'


class DeviceTable(Table):
    """The BACnet device that the bridge presents."""

    instance: int = Field(65536, ge=0, le=LAST_INSTANCE, description="Unique on the whole BACnet network")
    name: Name = Field("", description='Unique on the whole BACnet network; "bacbridge INSTANCE" if left out')
    description: Text = Field("", description="The Device object's Description")
    location: Text = Field("", description="The Device object's Location")
    vendor_id: int = Field(555, ge=0, le=65535, description="Your ASHRAE vendor number; 555 is reserved for examples")
    password: Annotated[str, Field(min_length=1, max_length=20)] | None = Field(
        None, repr=False, description="For DeviceCommunicationControl and ReinitializeDevice"
    )
    max_instance: int = Field(383, ge=0, le=LAST_INSTANCE, description="The highest AV or BV number")
    state_file: Name | None = Field(None, description="Where commands are kept across restarts")
    protocol_revision: Literal[14, 24] = Field(14, description="The revision of the BACnet standard that is followed")
    virtual_network: int | None = Field(
        None, ge=1, le=65534, description="The network number of the PLCs that are BACnet devices of their own"
    )
    virtual_mac_octets: Literal[1, 3] = Field(3, description="The length of a virtual device's MAC. BAC0 needs 1")
    timezone: Annotated[Name, AfterValidator(_timezone)] | None = Field(
        None, description='An IANA name, such as "Europe/Berlin"; the computer\'s zone if left out'
    )

    def virtual_mac(self, instance: int) -> bytes:
        """An address on the virtual network. It follows from the instance alone, so no other device can change it."""
        if self.virtual_mac_octets == 3:
            return instance.to_bytes(3)
        if instance == self.instance:
            return bytes((_BRIDGE_S_SHORT_MAC,))
        return bytes((instance % _BRIDGE_S_SHORT_MAC,))


def check_virtual_macs(source: Source, device: DeviceTable, instances: Iterable[int]) -> None:
    """Two virtual devices with one MAC would take each other's writes."""
    holders: dict[bytes, int] = {}
    for instance in instances:
        mac = device.virtual_mac(instance)
        holder = holders.setdefault(mac, instance)
        if holder != instance:
            cause = f"devices {holder} and {instance} would both have MAC {mac[0]}, the remainder on dividing by 255."
            source.error(("device", "virtual_mac_octets"), f"{cause} Change the device_instance of one.")
            return


def _listen(value: str) -> str:
    endpoint(value)
    return value


class StatusTable(Table):
    """The status page."""

    listen: Annotated[Name, AfterValidator(_listen)] = Field(
        "127.0.0.1:8047", description="Address and port. The page has no login"
    )

    @property
    def endpoint(self) -> Endpoint:
        return endpoint(self.listen)
