"""The Device object."""

from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import cache, partial
from typing import NamedTuple

from bacpypes3.basetypes import DeviceStatus, Segmentation

from bacbridge import __version__
from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.dates import date_of, time_of
from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.bacnet.encoding.numbers import number
from bacbridge.bacnet.objects.base import Host, Object
from bacbridge.bacnet.objects.properties import (
    Property,
    Table,
    Write,
    array,
    constant,
    decode_short_text,
    property_number,
    table,
)
from bacbridge.bacnet.objects.settings import link_properties, logged
from bacbridge.datalink.registry import longest_apdu
from bacbridge.site.device import DeviceTable
from bacbridge.site.plcs.spec import PlcSpec

DEVICE = 8  # the object type

# The lengths of the two bit strings, by protocol revision.
_SERVICE_BITS = {14: 41, 24: 49}
_OBJECT_TYPE_BITS = {14: 55, 24: 65}

_IN_I_AM = ("object-identifier", "max-apdu-length-accepted", "segmentation-supported", "vendor-identifier")


class _Claims(NamedTuple):
    """What a device says of itself through one kind of port. Devices that say the same share a table."""

    initiates: bool
    protocol_revision: int
    vendor_id: int
    longest_apdu: int
    service_bits: tuple[int, ...]
    object_types: tuple[int, ...]
    link_settings: tuple[str, ...]


class Device(Object):
    """The Device object of the bridge's own device, or of a virtual one."""

    object_list: list[bytes]  # encoded
    database_revision: int
    address_bindings: Callable[[], bytes] = bytes  # the outbox gives them, in a site that has one

    @classmethod
    def declared(cls, host: Host) -> dict[int, None]:
        return {object_identifier(DEVICE, host.instance): None}

    def load(self, host: Host, spec: None) -> None:
        device = host.site.device
        self.name = host.plc.name if host.plc else device.name
        self.tables = {initiates: _table(_claims(host, initiates)) for initiates in (False, True)}
        self.link_settings = host.link_settings
        self.subscriptions = host.subscriptions
        self.clock = host.context.clock
        self.i_am = self._i_am()
        self._state = host.context.table.state
        self._virtual_instance = host.virtual_instance
        self._site_texts = site_texts(device, host.plc)
        self.model_name = _model_name(host.plc)
        for key in self._site_texts:
            self.text(key)  # which drops a stored text whose site value has changed

    def list_objects(self, objects: Iterable[Object], fingerprint: int) -> None:
        """Take Object_List, once every object has been loaded."""
        self.object_list = [tags.identifier(each.identifier) for each in objects]
        self.database_revision = self._state.revision(fingerprint, self._virtual_instance)

    def text(self, key: str) -> str:
        """Location or Description: what a client has written, or else the site's."""
        return str(self._state.setting(key, self._site_texts[key], self._virtual_instance))

    async def write_text(self, write: Write, key: str) -> None:
        text = decode_short_text(write.value)
        with logged(write, f"{self.name} {key.title()} = {text!r}"):
            await self._state.keep_setting(key, text, self._site_texts[key], self._virtual_instance)

    def utc_offset(self) -> bytes:
        """In minutes, positive to the west, and without summer time."""
        east = self.clock.standard_offset(self.clock.now())
        return tags.signed(-round(east / timedelta(minutes=1)))

    def daylight_savings_status(self) -> bytes:
        return tags.boolean(self.clock.is_summer_time(self.clock.now()))

    def _i_am(self) -> bytes:
        properties = self.tables[True]  # only a port that can initiate sends one
        values = [properties[property_number(name)].read(self) for name in _IN_I_AM]
        return apdu.unconfirmed(apdu.I_AM, b"".join(values))


def site_texts(device: DeviceTable, plc: PlcSpec | None) -> dict[str, str]:
    """Location and Description as the site gives them, for the bridge's own device or for a PLC's virtual one."""
    if plc is None:
        return {"location": device.location, "description": device.description}
    location = device.location if plc.naming.location is None else plc.naming.location
    return {"location": location, "description": plc.naming.description or ""}


def _model_name(plc: PlcSpec | None) -> str:
    if plc and plc.naming.model:
        return plc.naming.model
    return "bacbridge"


def _claims(host: Host, initiates: bool) -> _Claims:
    return _Claims(
        initiates=initiates,
        protocol_revision=host.protocol_revision,
        vendor_id=host.site.device.vendor_id,
        longest_apdu=longest_apdu(host.site),
        service_bits=tuple(host.context.service_bits(initiates)),
        object_types=host.object_types,
        link_settings=host.link_settings.keys,
    )


@cache
def _table(claims: _Claims) -> Table:
    revision = claims.protocol_revision
    segmentation = "segmented-transmit" if claims.initiates else "no-segmentation"
    properties = [
        constant("system-status", tags.enumerated(number(DeviceStatus, "operational"))),
        constant("vendor-name", tags.text("bacbridge")),
        constant("vendor-identifier", tags.unsigned(claims.vendor_id)),
        Property("model-name", lambda device: tags.text(device.model_name)),
        constant("firmware-revision", tags.text(__version__)),
        constant("application-software-version", tags.text(__version__)),
        _writable_text("location"),
        _writable_text("description"),
        constant("protocol-version", tags.unsigned(1)),
        constant("protocol-revision", tags.unsigned(revision)),
        constant("protocol-services-supported", tags.bits(_SERVICE_BITS[revision], claims.service_bits)),
        constant("protocol-object-types-supported", tags.bits(_OBJECT_TYPE_BITS[revision], claims.object_types)),
        array("object-list", lambda device: device.object_list),
        constant("max-apdu-length-accepted", tags.unsigned(claims.longest_apdu)),
        constant("segmentation-supported", tags.enumerated(number(Segmentation, segmentation))),
        Property("local-date", lambda device: tags.date(date_of(device.clock.now())), required=False, live=True),
        Property("local-time", lambda device: tags.time(time_of(device.clock.now())), required=False, live=True),
        Property("utc-offset", Device.utc_offset, required=False, live=True),
        Property("daylight-savings-status", Device.daylight_savings_status, required=False, live=True),
        constant("apdu-timeout", _milliseconds(apdu.APDU_TIMEOUT)),
        constant("number-of-apdu-retries", tags.unsigned(apdu.RETRIES)),
        Property("device-address-binding", lambda device: device.address_bindings(), live=True),
        Property("database-revision", lambda device: tags.unsigned(device.database_revision)),
    ]
    if claims.initiates:
        properties += [
            constant("max-segments-accepted", tags.unsigned(1), required=False),
            constant("apdu-segment-timeout", _milliseconds(apdu.SEGMENT_TIMEOUT), required=False),
            Property("active-cov-subscriptions", lambda device: device.subscriptions(), required=False, live=True),
        ]
    return table(properties + link_properties(claims.link_settings))


def _writable_text(key: str) -> Property:
    write = partial(Device.write_text, key=key)
    return Property(key, lambda device: tags.text(device.text(key)), required=False, write=write)


def _milliseconds(seconds: float) -> bytes:
    return tags.unsigned(round(seconds * 1000))
