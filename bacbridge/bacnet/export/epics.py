"""The Electronic Protocol Implementation Conformance Statement of standard 135.1, which test tools read."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from bacpypes3.primitivedata import BitString, CharacterString, ObjectIdentifier, OctetString, Real

from bacbridge.bacnet.export.offline import Offline, number_text
from bacbridge.bacnet.network.routes import is_router
from bacbridge.bacnet.objects.point import PointObject
from bacbridge.bacnet.objects.properties import Object
from bacbridge.datalink.registry import links_of, longest_apdu
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site
from bacbridge.values.objects import OBJECT_TYPES

TITLE = "BACnet Protocol Implementation Conformance Statement"

# For each service that the Device may claim: its building block, its name here, and what we send for it.
SERVICES: dict[str, tuple[str, ...]] = {
    "read-property": ("DS-RP-B", "ReadProperty"),
    "read-property-multiple": ("DS-RPM-B", "ReadPropertyMultiple"),
    "write-property": ("DS-WP-B", "WriteProperty"),
    "write-property-multiple": ("DS-WPM-B", "WritePropertyMultiple"),
    "subscribe-cov": ("DS-COV-B", "SubscribeCOV", "ConfirmedCOVNotification", "UnconfirmedCOVNotification"),
    "subscribe-cov-property": ("DS-COVP-B", "SubscribeCOVProperty"),
    "who-is": ("DM-DDB-B", "Who-Is", "I-Am"),
    "who-has": ("DM-DOB-B", "Who-Has", "I-Have"),
    "device-communication-control": ("DM-DCC-B", "DeviceCommunicationControl"),
    "reinitialize-device": ("DM-RD-B", "ReinitializeDevice"),
}
_LIVE = (
    *("present-value", "status-flags", "reliability", "out-of-service", "priority-array", "current-command-priority"),
    *("active-cov-subscriptions", "mac-address", "network-number", "network-number-quality", "link-speed"),
    *("ip-address", "bacnet-ip-udp-port", "ip-subnet-mask", "bbmd-broadcast-distribution-table"),
    "bbmd-foreign-device-table",
)
_TITLES = {"device": "Device", "network-port": "Network Port"} | {row.name: row.title for row in OBJECT_TYPES.values()}
_NEXT_ROW = ",\n    "  # test tools read lines of limited length


def to_epics(site: Site, plc: PlcSpec | None = None, ansi: bool = False) -> str:
    """Of the bridge's own device, or with `plc` of a virtual one.

    BACnet's character set 0 was ANSI X3.4 before it became UTF-8, and some test tools know only the old name.
    `ansi` uses that name even where a text is not ASCII.
    """
    return "".join(f"{line}\r\n" for line in _lines(site, plc, ansi))


def _lines(site: Site, plc: PlcSpec | None, ansi: bool) -> Iterator[str]:
    offline = Offline(site, plc)
    objects = list(_objects(offline))

    def read(name: str) -> Any:
        return offline.read(offline.database.device, name)

    services = [SERVICES[name] for name in str(read("protocol-services-supported")).split(";")]
    yield from ("PICS 0", TITLE, "")
    yield f"Vendor Name: {_text(read('vendor-name'))}"
    yield f"Product Name: {_text(read('model-name'))}"
    yield f"Product Model Number: {_text(read('firmware-revision'))}"
    yield 'Product Description: "A PLC\'s registers and bits as BACnet objects"'
    yield from _section("BIBBs Supported", (block for block, *_ in services))
    executed = [f"{name} Execute" for _, name, *_ in services]
    initiated = [f"{name} Initiate" for _, _, *sent in services for name in sent]
    yield from _section("BACnet Standard Application Services Supported", executed + initiated)
    kinds = str(read("protocol-object-types-supported")).split(";")
    yield from _section("Standard Object Types Supported", (_TITLES[kind] for kind in kinds))
    yield from _section("Data Link Layer Option", ["Other"] if plc else _links(site))
    ansi = ansi or all(map(str.isascii, objects))
    yield from _section("Character Sets Supported", ["ANSI X3.4" if ansi else "ISO 10646 (UTF-8)"])
    special = [f"Maximum APDU size in octets: {longest_apdu(site)}"]
    special += ["Segmented Responses Supported, window size: 1"] * offline.initiates
    yield from _section("Special Functionality", [*special, *(() if plc else _network_roles(site))])
    yield from _section("Default Property Value Restrictions", [])
    yield from _section("Fail Times", [])
    yield from _section("List of Objects in Test Device", objects)
    yield f"End of {TITLE}"


def _section(heading: str, lines: Iterable[str]) -> Iterator[str]:
    yield from ("", f"{heading}:", "{")
    yield from (f"  {line}" for line in lines)
    yield "}"


def _links(site: Site) -> Iterator[str]:
    for link in links_of(site):
        yield from link.pics_options()


def _network_roles(site: Site) -> Iterator[str]:
    if is_router(site):
        yield "Router"
    for link in links_of(site):
        yield from link.pics_roles()


def _objects(offline: Offline) -> Iterator[str]:
    subjects = list(offline.database)
    for subject in subjects:
        yield "{"
        yield from (f"  {line}" for line in _properties(offline, subject))
        yield "}" if subject is subjects[-1] else "},"


def _properties(offline: Offline, subject: Object) -> Iterator[str]:
    for each in subject.tables[offline.initiates].values():
        value = "?" if each.name in _LIVE else offline.read(subject, each.name)
        if each.name == "scale" and isinstance(subject, PointObject):
            value = f"[0] {_value(Real(subject.point.spec.scale))}"  # the choice float-scale
        mark = " W" if each.writable and not each.only_out_of_service else ""
        if isinstance(value, list) and not isinstance(value, BitString):
            opening, closing = "{}" if each.elements else "()"
            rows = (", ".join(map(_value, value[at : at + 4])) for at in range(0, len(value), 4))
            yield from f"{each.name}: {opening}{_NEXT_ROW.join(rows)}{closing}".split("\n")
        else:
            yield f"{each.name}: {_value(value)}{mark}"


def _value(value: Any) -> str:
    if isinstance(value, CharacterString):
        return _text(value)
    if isinstance(value, BitString):
        return "{" + ",".join("T" if bit else "F" for bit in value) + "}"
    if isinstance(value, ObjectIdentifier):
        return f"({value[0]}, {value[1]})"
    if isinstance(value, float):  # needs a digit on each side of the point
        return re.sub(r"^(-?[0-9]+)e", r"\1.0e", number_text(value)).upper()
    if isinstance(value, OctetString):
        return f"X'{value.hex().upper()}'"
    return "?" if isinstance(value, bytes) else str(value)  # what is constructed has stayed as octets


def _text(text: str) -> str:
    """The format has no escapes, so a text with both kinds of quote can only be marked as unknown."""
    return next((f"{quote}{text}{quote}" for quote in "\"'" if quote not in text), "?")
