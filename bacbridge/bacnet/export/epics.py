"""The Electronic Protocol Implementation Conformance Statement of standard 135.1, which test tools read."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from bacpypes3.primitivedata import BitString, CharacterString, ObjectIdentifier, OctetString, Real

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.export.offline import Offline, number_text
from bacbridge.bacnet.network.routes import is_router
from bacbridge.bacnet.objects.base import Object
from bacbridge.bacnet.objects.properties import Property
from bacbridge.bacnet.services import registry as services
from bacbridge.datalink.registry import links_of, longest_apdu
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

TITLE = "BACnet Protocol Implementation Conformance Statement"

_UNKNOWN = "?"  # a value that the test tool is not to check
_ELEMENTS_IN_A_LINE = 4  # test tools read lines of limited length


def to_epics(site: Site, plc: PlcSpec | None = None, ansi: bool = False) -> str:
    """The statement of the bridge's own device, or with `plc` of a virtual one.

    BACnet's character set 0 was ANSI X3.4 before it became UTF-8, and some test tools know only the old name.
    `ansi` uses that name even where a text is not ASCII.
    """
    device = Offline(site, plc)
    objects = list(_objects(device))
    is_ascii = all(line.isascii() for line in objects)
    types = device.database.types
    lines = [
        *_heading(device),
        *_section("BIBBs Supported", services.building_blocks(device.initiates)),
        *_section("BACnet Standard Application Services Supported", _services(device)),
        *_section("Standard Object Types Supported", [types[number].title for number in sorted(types)]),
        *_section("Data Link Layer Option", ["Other"] if plc else _link_options(site)),
        *_section("Character Sets Supported", ["ANSI X3.4" if ansi or is_ascii else "ISO 10646 (UTF-8)"]),
        *_section("Special Functionality", _special_functionality(site, plc, device)),
        *_section("Default Property Value Restrictions", []),
        *_section("Fail Times", []),
        *_section("List of Objects in Test Device", objects),
        f"End of {TITLE}",
    ]
    return "".join(f"{line}\r\n" for line in lines)


def _heading(device: Offline) -> list[str]:
    def text_of(name: str) -> str:
        return _quoted(device.read(device.database.device, name))

    return [
        "PICS 0",
        TITLE,
        "",
        f"Vendor Name: {text_of('vendor-name')}",
        f"Product Name: {text_of('model-name')}",
        f"Product Model Number: {text_of('firmware-revision')}",
        'Product Description: "A PLC\'s registers and bits as BACnet objects"',
    ]


def _section(heading: str, lines: Iterable[str]) -> list[str]:
    return ["", f"{heading}:", "{", *_indented(lines), "}"]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _services(device: Offline) -> list[str]:
    """A line for each service, such as "Who-Is Initiate Execute"."""
    executed = services.executed(device.initiates)
    initiated = services.initiated(device.initiates)
    lines = []
    for each in dict.fromkeys(executed + initiated):
        words = [each.name]
        if each in initiated:
            words.append("Initiate")
        if each in executed:
            words.append("Execute")
        lines.append(" ".join(words))
    return lines


def _link_options(site: Site) -> list[str]:
    return [option for link in links_of(site) for option in link.pics_options()]


def _special_functionality(site: Site, plc: PlcSpec | None, device: Offline) -> Iterator[str]:
    yield f"Maximum APDU size in octets: {longest_apdu(site)}"
    if device.initiates:
        yield "Segmented Responses Supported, window size: 1"
    if plc:
        return  # the rest are the bridge's own roles on its networks
    if is_router(site):
        yield "Router"
    for link in links_of(site):
        yield from link.pics_roles()


def _objects(device: Offline) -> Iterator[str]:
    subjects = list(device.database)
    for subject in subjects:
        yield "{"
        for each in subject.tables[device.initiates].values():
            mark = " W" if each.writable and not each.only_out_of_service else ""
            yield from _indented(f"{each.name}: {_property(device, subject, each)}{mark}".split("\n"))
        yield "}" if subject is subjects[-1] else "},"


def _property(device: Offline, subject: Object, found: Property) -> str:
    """A property's value, which may take several lines."""
    if found.live:
        return _UNKNOWN
    if found.name == "scale":  # a choice, of which we use float-scale
        return f"[0] {_value(Real(tags.TagReader(found.read(subject)).optional_real(0)))}"
    value = device.read(subject, found.name)
    if isinstance(value, BitString) or not isinstance(value, list):
        return _value(value)
    elements = [_value(element) for element in value]
    starts = range(0, len(elements), _ELEMENTS_IN_A_LINE)
    rows = ",\n    ".join(", ".join(elements[at : at + _ELEMENTS_IN_A_LINE]) for at in starts)
    is_array = found.elements is not None
    return "{" + rows + "}" if is_array else f"({rows})"


def _value(value: Any) -> str:
    if isinstance(value, CharacterString):
        return _quoted(value)
    if isinstance(value, BitString):
        return "{" + ",".join("T" if bit else "F" for bit in value) + "}"
    if isinstance(value, ObjectIdentifier):
        return f"({value[0]}, {value[1]})"
    if isinstance(value, float):  # needs a digit on each side of the point
        return re.sub(r"^(-?[0-9]+)e", r"\1.0e", number_text(value)).upper()
    if isinstance(value, OctetString):
        return f"X'{value.hex().upper()}'"
    if isinstance(value, bytes):  # what is constructed has stayed as octets
        return _UNKNOWN
    return str(value)


def _quoted(text: str) -> str:
    """The format has no escapes, so a text with both kinds of quote can only be marked as unknown."""
    for quote in "\"'":
        if quote not in text:
            return f"{quote}{text}{quote}"
    return _UNKNOWN
