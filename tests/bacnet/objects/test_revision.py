"""What protocol_revision changes."""

from dataclasses import replace

import pytest

from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.objects.base import OpenLink
from bacbridge.datalink.ip.link import IpLink, IpSettings
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.port_values import FdtEntry
from bacbridge.site.links import BacnetIpTable
from tests.support.bacnet.device import AV1, AV2, AV3, CURRENT, POINTS, US, Device, oid, real, text
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

TRUNK_PORT, IP_PORT, ANY_PORT = oid("PORT1"), oid("PORT2"), oid("PORT4194303")


@pytest.mark.parametrize(
    ("revision", "bits", "ports", "priority", "replies"),
    [
        (14, ["850707", "850801"], 0, "500c91029120", ["500f91029109", "6008", "2011"]),
        (24, ["850807", "850a07"], 1, "00", ["200f", "2014", "50119105911d"]),
    ],
)
@on_fake_clock
async def test_the_rules_are_those_of_the_revision_claimed(tmp_path, revision, bits, ports, priority, replies):
    device = await Device.polled(tmp_path)
    device.reload(POINTS, f"protocol_revision = {revision}")
    assert (device.read(US, 139), device.read(AV3, 431)) == (f"21{revision:02x}", priority)
    assert [device.read(US, number)[:6] for number in (97, 96)] == bits
    assert device.read(US, 76).count(f"c4{TRUNK_PORT}") == ports
    assert await device.write(AV2, "00") == "500f91029128"
    assert [await device.write(AV1, "00", tail="4908"), device.ask("14 0907"), device.ask("11 1901")] == replies
    assert (device.plc.writes(), device.events) == ([], [])


@on_fake_clock
async def test_the_trunk_s_port_shows_the_running_link_and_shares_the_device_s_settings(tmp_path):
    device = Device(tmp_path, [point_table("AV1", "D0", name="MS/TP port")], CURRENT, baud="auto")
    link = Link(LinkSettings("unused", 3, 38400), print)
    device.devices.open_links["MS/TP"] = lambda: OpenLink(link, learned_network=12)
    shown = device.read_several(ANY_PORT)
    names = "object-identifier", "network-type", "network-number", "network-number-quality", "link-speed", "apdu-length"
    assert [str(shown[name]) for name in names] == ["network-port,1", "mstp", "12", "learned", "38400.0", "480"]
    assert (shown["mac-address"], device.read(ANY_PORT, 77)) == (b"\x03", text("MS/TP port (Network Port)"))
    assert (await device.write(ANY_PORT, "210a", 64), device.read(US, 64)) == ("200f", "210a")
    assert (await device.write(TRUNK_PORT, "11", 81), device.events) == ("500f91029128", ["configure"])


@on_fake_clock
async def test_the_ip_port_shows_its_mode_and_tables(tmp_path):
    def shown(**keys):
        device.devices.load(replace(device.site, bacnet_ip=BacnetIpTable(address="127.0.0.1/8", **keys)))
        return device.read_several(IP_PORT)

    device, mac = Device(tmp_path, device=CURRENT), bytes.fromhex("7f000001bac0")
    link = IpLink(IpSettings("127.0.0.1/8:47808"), print)
    link.layer.foreign_devices = lambda: [FdtEntry(mac, 60, 7)]
    device.devices.open_links["BACnet/IP"] = lambda: OpenLink(link)
    plain, foreign, bbmd = shown(), shown(bbmd="127.0.0.9:47809", ttl=90), shown(bbmd_peers=["127.0.0.9"])
    assert [str(each["bacnet-ip-mode"]) for each in (plain, foreign, bbmd)] == ["normal", "foreign", "bbmd"]
    assert (plain["ip-address"], plain["bacnet-ip-udp-port"], plain["ip-subnet-mask"][0]) == (mac[:4], 47808, 255)
    address = foreign["fd-bbmd-address"]
    assert (address.host.ipAddress, address.port, foreign["fd-subscription-lifetime"]) == (b"\x7f\0\0\x09", 47809, 90)
    assert [entry.bbmdAddress.host.ipAddress[3] for entry in bbmd["bbmd-broadcast-distribution-table"]] == [1, 9]
    assert [entry.remainingTimeToLive for entry in bbmd["bbmd-foreign-device-table"]] == [7]
    assert device.read(ANY_PORT, 75) == f"c4{TRUNK_PORT}"


@on_fake_clock
async def test_without_a_trunk_the_device_takes_and_sends_1476_octets(tmp_path):
    device = await Device.polled(tmp_path)
    device.devices.load(replace(device.site, mstp=None, bacnet_ip=BacnetIpTable(address="127.0.0.1")))
    port = device.app.ports["MS/TP"] = Port(device.link, True, 1476)
    port.longest_reply, port.reply = lambda peer: 1476, lambda _, __, apdu, *rest: replies.append(apdu)
    replies = []
    for request in f"0c 0c{US} 193e", *("0e" + f"0c{AV1}1e09551f" * count for count in (92, 93)):
        device.request(request, header="0005")
    assert (replies[0][-4:-1].hex(), len(replies[1]), replies[2][0]) == ("2205c4", 1475, 0x71)
    assert replies[1].hex().count(real(21.5)) == 92
