"""The Device object."""

from collections.abc import Callable, Iterable
from functools import cache, partial

from bacpypes3.basetypes import DeviceStatus, Segmentation, ServicesSupported

from bacbridge import __version__
from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.numbers import number
from bacbridge.bacnet.objects.properties import (
    DEVICE,
    NETWORK_PORT,
    Object,
    Property,
    Table,
    Write,
    array,
    constant,
    object_identifier,
    property_number,
    table,
)
from bacbridge.bacnet.objects.settings import MASTER_PROPERTIES, TrunkSettings, logged
from bacbridge.datalink.registry import longest_apdu
from bacbridge.points.state import StateFile
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site
from bacbridge.values.objects import OBJECT_TYPES

_BITS = {14: (41, 55), 24: (49, 65)}  # how many services and object types each revision has

SERVICES = (
    "read-property",
    "read-property-multiple",
    "write-property",
    "write-property-multiple",
    "device-communication-control",
    "reinitialize-device",
)
SERVICES_THAT_INITIATE = ("subscribe-cov", "subscribe-cov-property", "who-has", "who-is")


class Device(Object):
    """The bridge's own, or with `plc` a virtual one. `subscriptions` gives Active_COV_Subscriptions."""

    def __init__(
        self,
        site: Site,
        plc: PlcSpec | None,
        state: StateFile,
        trunk: TrunkSettings | None,
        subscriptions: Callable[[], bytes],
    ) -> None:
        device = site.device
        self._key = plc.device_instance if plc else None
        facts = device.protocol_revision, device.vendor_id, longest_apdu(site), trunk is not None
        identifier = object_identifier(DEVICE, device.instance if self._key is None else self._key)
        super().__init__(identifier, plc.name if plc else device.name, (_table(*facts, False), _table(*facts, True)))
        self.trunk, self.subscriptions, self._state = trunk, subscriptions, state
        self._site_texts = {"location": device.location, "description": "" if plc else device.description}
        self.object_list: list[bytes] = []
        self.revision = 0
        names = "object-identifier", "max-apdu-length-accepted", "segmentation-supported", "vendor-identifier"
        self.i_am = apdu.unconfirmed(
            apdu.I_AM, b"".join(self.tables[True][property_number(n)].read(self) for n in names)
        )
        for key in self._site_texts:
            self.text(key)  # which drops a stored text whose site value has changed

    def list_objects(self, objects: Iterable[Object], fingerprint: int) -> None:
        self.object_list = [tags.identifier(each.identifier) for each in objects]
        self.revision = self._state.revision(fingerprint, self._key)

    def text(self, key: str) -> str:
        return str(self._state.setting(key, self._site_texts[key], self._key))

    async def write_text(self, write: Write, key: str) -> None:
        text = write.text()
        with logged(write, f"{self.name} {key.title()} = {text!r}"):
            await self._state.keep_setting(key, text, self._site_texts[key], self._key)


def _text(key: str) -> Property:
    return Property(key, lambda device: tags.text(device.text(key)), False, partial(Device.write_text, key=key))


@cache
def _table(revision: int, vendor: int, longest: int, master: bool, initiates: bool) -> Table:
    service_bits, type_bits = _BITS[revision]
    services = [ServicesSupported._bitstring_names[name] for name in SERVICES + SERVICES_THAT_INITIATE * initiates]
    types = [DEVICE, NETWORK_PORT, *(kind.number for kind in OBJECT_TYPES.values())]  # those that have a bit
    segmentation = number(Segmentation, "segmented-transmit" if initiates else "no-segmentation")
    own = [
        constant("system-status", tags.enumerated(number(DeviceStatus, "operational"))),
        constant("vendor-name", tags.text("bacbridge")),
        constant("vendor-identifier", tags.unsigned(vendor)),
        constant("model-name", tags.text("bacbridge")),
        constant("firmware-revision", tags.text(__version__)),
        constant("application-software-version", tags.text(__version__)),
        _text("location"),
        _text("description"),
        constant("protocol-version", tags.unsigned(1)),
        constant("protocol-revision", tags.unsigned(revision)),
        constant("protocol-services-supported", tags.bits(service_bits, services)),
        constant("protocol-object-types-supported", tags.bits(type_bits, types)),
        array("object-list", lambda device: device.object_list),
        constant("max-apdu-length-accepted", tags.unsigned(longest)),
        constant("segmentation-supported", tags.enumerated(segmentation)),
        constant("apdu-timeout", tags.unsigned(round(apdu.APDU_TIMEOUT * 1000))),
        constant("number-of-apdu-retries", tags.unsigned(apdu.RETRIES)),
        constant("device-address-binding", b""),
        Property("database-revision", lambda device: tags.unsigned(device.revision)),
    ]
    if initiates:
        own += [
            constant("max-segments-accepted", tags.unsigned(1), False),
            constant("apdu-segment-timeout", tags.unsigned(round(apdu.SEGMENT_TIMEOUT * 1000)), False),
            Property("active-cov-subscriptions", lambda device: device.subscriptions(), False),
        ]
    return table(own + MASTER_PROPERTIES * master)
