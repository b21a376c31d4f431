import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.sites import plc_table, point_table

TRUNK, IP = '[mstp]\nport = "/dev/trunk"\n', '[bacnet_ip]\naddress = "127.0.0.1/8"\n'
MASTER, SLAVE, VIRTUAL = TRUNK + "mac = 3\n", TRUNK + "mac = 200\n", "[device]\nvirtual_network = 77\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.toml").write_text(f"{text}\n{plc_table()}{point_table('AV0', 'D0')}")
        return load_site(tmp_path / "site.toml")

    return load


def test_addresses_are_filled_in(load):
    ip = '[bacnet_ip]\naddress = "eth0.12"\nbbmd_peers = ["127.0.0.2"]\nwriters = ["127.0.0.3", " 127.1.0.0/16"]'
    site = load(f'{MASTER}writers = [0, "127.0.0.3"]\n{ip}')
    assert (site.bacnet_ip.address, site.bacnet_ip.bbmd_peers) == ("eth0.12:47808", ["127.0.0.2:47808"])
    assert (site.bacnet_ip.writers, site.mstp.writers) == (["127.0.0.3/32", "127.1.0.0/16"], [0, "127.0.0.3/32"])
    assert site.warnings == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[mstp]\nport = "udp://127.0.0.1:4001"\nmac = 3', "needs a local serial port"),
        (f"{MASTER}network = 5\n{IP}network = 5", "network 5 is already on line 4"),
        (f"{VIRTUAL}{MASTER}network = 77", "network 77 is already on line 6"),
        (f"{MASTER}network = 65535", "65534"),
        (f"{SLAVE}network = 1\n{IP}network = 2", "a slave cannot route"),
        (VIRTUAL + SLAVE, "a slave cannot show virtual devices"),
        (f"{MASTER}writers = [255]", "MAC from 0 to 254"),
        (f'{MASTER}writers = ["3"]', "without quotes"),
        (f'{MASTER}writers = ["127.0.0.1"]', "has no MAC"),
        (f'{IP}writers = ["127.0.0.5/24"]', 'Write "127.0.0.5" or "127.0.0.0/24"'),
        (f'{IP}writers = ["127.0.0.5:47808"]', "with no port"),
        (f'{IP}bbmd = "255.255.255.255"', "one device's IP address"),
        (f'{IP}bbmd = "127.0.0.1"', "our own address"),
        (f'{IP}bbmd = "127.0.0.2"\nbbmd_peers = []', "either bbmd or bbmd_peers"),
        ('[bacnet_ip]\naddress = "0.0.0.0"\nbbmd_peers = []', "must know its own address"),
        ('[bacnet_ip]\naddress = "localhost"', "or an interface"),
    ],
)
def test_a_mistake_is_named(load, text, words):
    with pytest.raises(BadFile) as bad:
        load(text)
    (problem,) = bad.value.problems
    assert words in problem.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TRUNK, "there is no mac, so the bridge is a slave at 247"),
        ('[mstp]\nport = "COM3"\nmac = 3', '"COM3" is a Windows name'),
        (VIRTUAL + SLAVE + IP, "a slave cannot show virtual devices on the trunk"),
        (f"{IP}ttl = 30", "ttl does nothing without bbmd"),
    ],
)
def test_what_is_probably_not_meant_is_warned_of(load, text, words):
    (warning,) = load(text).warnings
    assert words in warning.message


@pytest.mark.parametrize(("octets", "second", "refused"), [(1, 2260, True), (1, 2006, False), (3, 2260, False)])
def test_two_virtual_devices_may_not_share_a_mac(tmp_path, octets, second, refused):
    text = f"{VIRTUAL}instance = 1750\nvirtual_mac_octets = {octets}\n{IP}"
    for station, instance in (2, 2005), (3, second):
        text += plc_table(name=f"meter {station}", station=station, device_instance=instance)
    text += point_table("AV0", "D0", plc="meter 2") + point_table("AV0", "D0", plc="meter 3")
    path = tmp_path / "site.toml"
    path.write_text(text)
    if refused:
        with pytest.raises(BadFile, match="devices 2005 and 2260 would both have MAC 220"):
            load_site(path)
    else:
        device = load_site(path).device
        assert len({device.virtual_mac(instance) for instance in (1750, 2005, second)}) == 3
