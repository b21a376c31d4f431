"""docs/reference/pics.md and docs/reference/bacnet.md say what the code does."""

import re
from dataclasses import replace
from pathlib import Path

from bacpypes3.basetypes import PropertyIdentifier

from bacbridge.bacnet.export.offline import Offline
from bacbridge.bacnet.objects.points import reliability
from bacbridge.bacnet.services import registry, write_requests
from bacbridge.bacnet.services.cov import notifier, subscriptions
from bacbridge.bacnet.transport import deferred, segments
from bacbridge.site.links import BacnetIpTable
from bacbridge.values.objects import OBJECT_TYPES
from tests.support.bacnet.device import CURRENT, EVERY_TYPE, site_with
from tests.support.bacnet.front_end import EVERY_TYPE_REPORTING

DOCS = Path(__file__).parents[3] / "docs" / "reference"
MASTER, SLAVE = Offline(site_with()), Offline(site_with(mac=247))


def rows(heading, page="pics.md"):
    section = re.split(r"^#+ ", (DOCS / page).read_text().split(f"# {heading}\n")[1], flags=re.M)[0]
    lines = [line.replace("`", "").strip("|").split("|") for line in section.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line] for line in lines[2:]]


def claims(device, service):
    bits = device.read(device.database.device, "protocol-services-supported")
    return service.bit < len(bits) and bool(bits[service.bit])


def test_the_building_blocks_and_services_are_those_that_the_device_claims():
    expected = []
    for service in registry.SERVICES:
        assert claims(MASTER, service) == bool(service.handler)
        assert claims(SLAVE, service) == (service.bibb in registry.building_blocks(can_initiate=False))
    for block in registry.building_blocks(can_initiate=True):
        executed = [each.name for each in registry.SERVICES if each.bibb == block]
        sent = [each.name for each in registry.SERVICES if each.initiated_for == block]
        on_a_slave = "Yes" if block in registry.building_blocks(can_initiate=False) else "No"
        expected.append([block, ", ".join(executed), ", ".join(sent), on_a_slave])
    assert sorted(rows("Building blocks and services")) == sorted(expected)


def names(text):
    """The properties that a text names, as the standard's enumeration spells them."""
    words = (word.lower().replace("_", "-") for word in re.findall(r"\b[A-Z]\w+", text))
    return {word for word in words if word in PropertyIdentifier._enum_map}


def sentence(start):
    return names(re.search(f"^{start}(.*)", (DOCS / "pics.md").read_text(), re.M)[1])


def shown(site, object_type):
    """The properties of each such object, beyond those of every object."""
    device = Offline(site)
    tables = (each.tables[device.initiates] for each in device.database if each.identifier >> 22 == object_type)
    return [{each.name for each in table.values()} - sentence("Every object has") for table in tables]


def test_every_point_object_is_listed_as_it_is():
    listed = {title: (commandable, names(more)) for title, commandable, more in rows("Points")}
    assert list(listed) == [kind.title for kind in OBJECT_TYPES.values()]
    for kind in OBJECT_TYPES.values():
        choice = "By choice" if "commandable" in kind.access else "Never"
        commandable, more = listed[kind.title]
        assert commandable == ("Always" if kind.access == ("commandable",) else choice)
        more |= sentence("Every point's object has") | (sentence("A commandable one") if choice != "Never" else set())
        assert shown(site_with(EVERY_TYPE, CURRENT), kind.number) == [more]


def test_what_alarms_add_is_listed_as_it_is():
    plain = site_with(EVERY_TYPE, CURRENT)
    reporting = site_with(EVERY_TYPE_REPORTING, CURRENT)
    listed = {title: names(more) for titles, _, more in rows("Points with alarms") for title in titles.split(", ")}
    for kind in OBJECT_TYPES.values():
        (before,) = shown(plain, kind.number)
        assert shown(reporting, kind.number) == [before | sentence("A point with any") | listed[kind.title]]
    assert shown(reporting, 15) == [sentence("Each has")]


def test_the_device_and_its_ports_are_listed_as_they_are():
    def expected(heading, *cases):
        return {name for when, listed in rows(heading) if when in ("Always", *cases) for name in names(listed)}

    assert shown(site_with(), 8) == [expected("Device", "Not on a slave", "MS/TP master")]
    assert shown(site_with(mac=247), 8) == [expected("Device")]
    assert shown(site_with(device=CURRENT, mac=247), 56) == [expected("Network Port", "MS/TP")]
    for case, keys in ("", {}), ("Foreign device", {"bbmd": "127.0.0.2"}), ("BBMD", {"bbmd_peers": []}):
        site = site_with(device=f"{CURRENT}virtual_network = 7")
        site = replace(site, bacnet_ip=BacnetIpTable(address="127.0.0.1", **keys))
        cases = ("MS/TP", "MS/TP master"), ("BACnet/IP", case), ()
        assert shown(site, 56) == [expected("Network Port", *each) for each in cases]


def test_what_is_writable_is_listed():
    database = Offline(site_with(EVERY_TYPE_REPORTING, CURRENT)).database
    found = [each for subject in database for each in subject.tables[True].values()]
    listed = {name: values for cell, values in rows("Writable properties") for name in names(cell)}
    assert listed.keys() == {each.name for each in found if each.writable}
    assert {name for name in listed if "out of service" in listed[name]} == {
        each.name for each in found if each.only_out_of_service
    }


def test_the_fixed_values_are_the_devices():
    listed = rows("Fixed values")
    assert len(listed) > 5
    for name, value in listed:
        assert str(MASTER.read(MASTER.database.device, name.lower().replace("_", "-"))) == value


def test_the_reliabilities_and_limits_in_the_manual_are_the_codes():
    assert {row[0] for row in rows("Reliability", "bacnet.md")} == set(reliability.RELIABILITIES.values())
    limits = {what: limit for what, limit, _ in rows("Limits", "bacnet.md")}
    assert {
        "One client's COV subscriptions": f"{subscriptions.MAX_SUBSCRIPTIONS:,} in each device, "
        f"and {subscriptions.MAX_IN_ALL:,} in the whole bridge",
        "Notifications": f"{notifier.BURST / notifier.PAUSE:g} a second, "
        f"and {notifier.MAX_BACKLOG} waiting for the token",
        "One client's writes under way": f"{write_requests.MAX_UNDER_WAY} for each PLC. "
        f"Once {write_requests.CROWDED:,} write requests are under way in the whole bridge, "
        f"only {write_requests.RESERVE} for each PLC",
        "Answers kept for a client's retry": f"{deferred.MAX_KEPT:,}, each for {deferred.KEPT_FOR:g} s",
        "One client's segmented replies under way": f"{segments.MAX_TRANSFERS} from each device, "
        f"and {segments.MAX_OCTETS // 10**6} MB from the whole bridge",
        "Segments in one reply": str(segments.MAX_SEGMENTS),
    }.items() <= limits.items()
