import pytest

from bacbridge.config.source import BadFile
from bacbridge.memory.location import Reading
from bacbridge.site.load import load_site
from bacbridge.values.codec import value_of
from tests.support.marked import assert_marked
from tests.support.sites import TRUNK, plc_of, plc_table, point_table, site_of

NETWORK = "[device]\ninstance = 7\nvirtual_network = 77\n"
METERS = '[[plc]]\nname = "M{station}"\nprofile = "modbus"\nport = "/dev/a"\n'
SOCKET = '[[plc]]\nname = "a"\nprofile = "modbus"\nport = "tcp://127.0.0.1:502"\nprotocol = "modbus-tcp"\n'
DELTA = '[[plc]]\nname = "a"\nprofile = "delta-dvp"\nport = "/dev/a"\n'
DRIVE = '[[plc]]\nname = "a"\nprofile = "dv1"\nport = "/dev/a"\n'
POINT = '[[map]]\nobject = "AV0"\naddress = "hr:0"\ntype = "uint16"\n'


@pytest.mark.parametrize(
    ("station", "stations"), [("1-3", [1, 2, 3]), (" 1 - 2, 7", [1, 2, 7]), ([5, 2], [5, 2]), ([5], [5])]
)
def test_one_table_makes_a_plc_for_each_station(station, stations):
    plcs = site_of(NETWORK, plc_table(name="Meter {station}", station=station, device_instance=2000)).plcs
    assert [(plc.name, plc.station, plc.device_instance) for plc in plcs] == [
        (f"Meter {number}", number, 2000 + number) for number in stations
    ]


def test_a_single_station_is_not_added_to_its_device_instance():
    (plc,) = site_of(NETWORK, plc_table(name="Meter {station}", station=5, device_instance=2000)).plcs
    assert (plc.name, plc.device_instance) == ("Meter 5", 2000)


def test_identical_devices_share_one_memory():
    many = plc_table(name="m{station}", station="1-200")
    plcs = site_of(many, plc_table(port="/dev/b"), plc_table(name="small", port="/dev/c", last={"D": 9})).plcs
    assert [plc.memory is plcs[0].memory for plc in plcs] == [True] * 201 + [False]


@pytest.mark.parametrize(
    ("keys", "orders"),
    [
        ({}, ("low-first", "high-first")),
        ({"byte_order": "low-first"}, ("low-first", "low-first")),
        ({"word_order": "ABCD"}, ("high-first", "high-first")),
        ({"word_order": "CDAB"}, ("low-first", "high-first")),
        ({"word_order": "BADC"}, ("high-first", "low-first")),
        ({"word_order": "dcba"}, ("low-first", "low-first")),
    ],
)
def test_letters_set_both_orders(keys, orders):
    assert plc_of(**keys).orders == orders


def test_a_heartbeat_is_a_word_or_a_bit():
    word, bit = plc_of(heartbeat="D5", bms_alive="D6.3", bms_timeout=5), plc_of(heartbeat="M5")
    assert (word.heartbeat.binary, bit.heartbeat.binary, word.bms_alive.bit, word.bms_timeout) == (False, True, 3, 5)


@pytest.mark.parametrize(
    "text",
    [
        METERS + 'station = "12-1" #! Write 1-12\n' + POINT + 'plc = "M3"',
        METERS + 'station = "1-3,2" #! names 2 twice',
        METERS + 'station = "1-999999999" #! from 0 to 255',
        METERS + 'station = "1..3" #! ranges such as',
        METERS + "station = [] #! a list such as",
        METERS + "station = [1, true] #! a list such as",
        METERS + 'station = "0-12" #! from 1 to 255',
        METERS + 'station = "1-12"\nformat = "7E1" #! 8 data bits',
        METERS + 'station = "1-12"\n' + POINT + 'plc = "M13" #! no PLC named "M13"',
        METERS
        + 'station = "1-12"\n'
        + METERS.replace("M{", "N{")
        + 'station = "9-20" #! 9 on this port is already "M9"',
        METERS + 'station = "1-3"\n[[plc]]\nname = "m2" #! taken on line 4\nprofile = "dv1"\nport = "/dev/b"',
        METERS
        + 'station = "1-200"\n[[plc]] #! 256 PLCs\n'
        + 'name = "n{station}"\nprofile = "dv1"\nport = "/dev/b"\nstation = "1-99"',
        '[[plc]]\nname = "Meter" #! "Meter {station}"\nprofile = "modbus"\nport = "/dev/a"\nstation = [1, 2]',
        METERS + 'station = "1-12"\ndevice_instance = 100 #! Add virtual_network',
        NETWORK + METERS + 'station = "1-12"\ndevice_instance = 0 #! "M7" would be device 7, which is the bridge',
        NETWORK + METERS + 'station = "1-12"\ndevice_instance = 4194300 #! the last is 4194302',
        NETWORK + METERS + "station = [1]\ndevice_instance = 9\n" + SOCKET + 'device_instance = 10 #! which is "M1"',
        DELTA + 'word_order = "ABCD"\nbyte_order = "low-first" #! Remove byte_order',
        DELTA + 'heartbeat = "X0" #! cannot be written',
        DELTA + 'heartbeat = "C200" #! one whole 16-bit word',
        DELTA + 'heartbeat = "D0.0-7" #! one whole 16-bit word',
        DELTA + 'heartbeat = "@online" #! not in the device',
        DELTA + 'bms_alive = "D0" #! needs a bit',
        DELTA + 'heartbeat = "D0"\nbms_alive = "D0.1" #! overlaps heartbeat',
        DELTA + "bms_timeout = 5 #! needs bms_alive",
        DRIVE + 'heartbeat = "run" #! run command',
        DELTA + "connect_delay = 5 #! setting of sockets",
        DELTA + "check_ids = false #! setting of modbus-tcp",
        '[[plc]]\nname = "a"\nprofile = "fx3u"\nport = "udp://127.0.0.1:5000" #! does not travel over UDP',
        SOCKET + SOCKET.replace('"a"', '"b"') + "station = 2\ncheck_ids = false #! false here but true",
        SOCKET + SOCKET.replace('"a"', '"b"') + "station = 2\nconnect_delay = 2 #! Match them",
    ],
    ids=lambda text: text.split("#! ")[1][:25],
)
def test_a_mistake_is_reported_once(tmp_path, text):
    (tmp_path / "site.toml").write_text(TRUNK + text)
    with pytest.raises(BadFile) as bad:
        load_site(tmp_path / "site.toml")
    assert_marked(TRUNK + text, bad.value.problems)


@pytest.mark.parametrize(
    "text",
    [
        '[[plc]]\nname = "a"\nprofile = "modbus"\nport = "tcp://127.0.0.1:502" #! protocol = "modbus-tcp"\n' + POINT,
        SOCKET.replace("modbus-tcp", "modbus-rtu") + POINT,
        '[[plc]]\nname = "a"\nprofile = "fx3u"\nport = "/dev/a"\nsum_check = false #! CH340\n'
        + point_table("BV0", "M0"),
        SOCKET + "poll = 10\nmax_age = 5 #! Raise max_age to 30\n" + POINT + "count = 5",
        SOCKET + POINT + "max_age = 0.5 #! faults between reads",
        DRIVE + 'heartbeat = "P.10" #! EEPROM\n' + point_table("AV0", "status"),
    ],
    ids=lambda text: text.partition("#! ")[2][:25],
)
def test_a_doubtful_setting_is_warned_of_once(tmp_path, text):
    (tmp_path / "site.toml").write_text(TRUNK + text)
    assert_marked(TRUNK + text, load_site(tmp_path / "site.toml").warnings)


@pytest.mark.parametrize(
    "text",
    [
        'protocols = ["modbus-rtu", "modbus-rut"] #! Did you mean "modbus-rtu"',
        'protocols = ["modbus-rtu"]\n[link.fx] #! no protocol "fx"',
        'protocols = ["modbus-rtu"]\nword_order = "ABCD"\nbyte_order = "low-first" #! Remove byte_order',
        'protocols = ["modbus-rtu"]\narea = [{ prefix = "D", numbers = "0", modbsu = { space = "hr" } }] #! "modbus"',
        'protocols = ["modbus-rtu"]\narea = [{ prefix = "D", numbers = "0", eprom = true }] #! Did you mean "eeprom"',
        'protocols = ["modbus-rtu"]\narea = [{ prefix = "D", numbers = "0", modbus = "hr" }] #! such as { space',
        'protocols = ["modbus-rtu"]\narea = [{ prefix = "D", numbers = "0", modbus = { space = "coil" } }] #! hr, ir',
    ],
    ids=lambda text: text.split("#! ")[1][:25],
)
def test_a_mistake_in_a_profile_is_reported_at_its_line(tmp_path, text):
    (tmp_path / "own.toml").write_text(text := f'title = "Own"\n{text}')
    with pytest.raises(BadFile) as bad:
        site_of(plc_table(str(tmp_path / "own.toml"), name="m{station}", station="1-3"))
    assert_marked(text, bad.value.problems)


@pytest.mark.parametrize(
    ("profile", "name", "raw", "text"),
    [
        ("vf200", "fault", 17, "OH"),
        ("as600m", "fault", 8, "OH1"),
        ("as600m", "warning", 0, "None"),
        ("dv1", "mode", 8, "Keypad"),
    ],
)
def test_a_drive_s_code_has_a_text_and_is_still_a_number_as_an_av(profile, name, raw, text):
    state, number = site_of(plc_table(profile), point_table("MSI0", name), point_table("AV0", name)).points
    assert state.state_texts[value_of(state, Reading((raw,))) - 1] == text
    assert value_of(number, Reading((raw,))) == raw
