import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.config.source import BadFile
from bacbridge.errors import BadInput
from bacbridge.site.load import load_plc, load_site
from tests.support.marked import assert_marked
from tests.support.sites import TRUNK, plc_table, point_of, point_table, site_of

PLC = plc_table()
GOOD = f'{TRUNK}{PLC}[[map]]\nobject = "AV0"\naddress = "D0"\nname = "Zuluft °C"\ntype = "int16"\nscale = 0.1\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "site.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_site(path)

    return load


def test_the_defaults_are_the_dvpscm52s_and_the_profiles(load):
    trunk = '[mstp]\nport = "/dev/trunk"\n'
    site = load(f'{trunk}[[plc]]\nname = "a"\nprofile = "delta-dvp"\nport = "/dev/a"\n{point_table("AV0", "D0")}')
    assert (site.device.instance, site.mstp.mac, site.mstp.slave, site.mstp.baud) == (65536, 247, True, 9600)
    (plc,), (point,) = site.plcs, site.points
    assert (plc.protocol, plc.line.baud, plc.line.format, plc.station) == ("modbus-ascii", 9600, "7E1", 1)
    assert (point.type, point.word_order, point.access, point.name) == ("float32", "low-first", "read-write", "AV0")
    assert site.state_file == site.path.with_name("site.state.json")


@pytest.mark.parametrize(
    ("first", "address", "keys", "expected"),
    [
        ("AV0", "D600", {}, ["D600", "D602", "D604"]),
        ("AV0", "D600", {"type": "int16"}, ["D600", "D601", "D602"]),
        ("AV0", "C200", {}, ["C200", "C201", "C202"]),
        ("BV0", "X6", {}, ["X6", "X7", "X10"]),
        ("BV0", "M1535", {}, ["M1535", "M1536", "M1537"]),
        ("BV0", "D5.14", {}, ["D5.14", "D5.15", "D6.0"]),
    ],
)
def test_a_block_steps_through_its_addresses(first, address, keys, expected):
    points = site_of(PLC, point_table(first, address, count=3, name="Zone", **keys)).points
    assert [(point.instance, point.name, point.location.text) for point in points] == [
        (index, f"Zone {index + 1}", text) for index, text in enumerate(expected)
    ]


def test_an_input_is_read_only_without_being_told():
    assert point_of("BV0", "X0").access == "read-only"


def test_a_named_register_brings_its_settings_and_the_site_overrides_them():
    points = point_table("AV0", "output_frequency"), point_table("AV1", "frequency_command", max=50)
    reading, command = site_of(plc_table("dv1"), *points).points
    assert (reading.type, reading.scale, reading.units, reading.access) == ("uint16", 0.01, "hertz", "read-only")
    assert (command.access, command.min, command.max) == ("read-write", 0, 50)


@pytest.mark.parametrize(
    ("tables", "cure"),
    [
        (plc_table(port="192.168.1.5:502"), "tcp://host:port"),
        (plc_table(station="1"), "without quotes"),
        (PLC + point_table("AV0", 40001), "address = 40001: must be text, in quotes"),
    ],
)
def test_a_value_in_the_wrong_form_is_given_its_cure(tables, cure):
    with pytest.raises(BadFile, match=cure):
        site_of(tables)


def test_every_mistake_is_reported_at_once_with_its_line(load):
    text = """
[device]
instance = 4194303 #! must be at most 4194302
[mstp]
port = "/dev/trunk"
mac = 45
max_master = 40 #! below our mac
buad = 9600 #! Did you mean "baud"
[statsu] #! Did you mean "status"
[[plc]]
name = "ahu"
profile = "delta-dvp"
port = "/dev/../dev/trunk" #! already the MS/TP trunk, on line 5
link_format = 4 #! setting of fx-link
[[plc]]
name = "AHU" #! taken on line 10
profile = "dv1"
port = "/dev/b"
[[plc]]
name = "fan"
profile = "vf20" #! Did you mean "vf200"
port = "/dev/c"
[[map]]
object = "AV12"
plc = "ahu"
address = "D11999" #! AV12 is a float32 and needs D11999-D12000, but a delta-dvp ends at D11999
name = "Supply"
[[map]]
object = "av10" #! AV12 is already mapped on line 23
plc = "ahu"
address = "D0"
count = 3
scale = 0 #! cannot be zero
[[map]]
object = "BV384" #! Raise max_instance
plc = "ahu"
address = "D0" #! needs a bit
name = "Supply" #! already used on line 23
units = "volts" #! does not apply to BV384
[[map]] #! several PLCs
object = "BV1"
address = "M0"
[[map]]
object = "BV2"
plc = "ahu"
address = "X0"
access = "read-write" #! cannot be written
[[map]] #! "address" is missing
object = "BV3"
[[map]]
object = "AV1"
plc = "fan"
address = "output_frequency"
count = true #! whole number
"""
    with pytest.raises(BadFile) as bad:
        load(text)
    assert_marked(text, bad.value.problems)


@pytest.mark.parametrize(
    "lines",
    [
        'profile = "fx3u"\nprotocol = "mewtocol" #! does not speak mewtocol',
        'profile = "fx3u"\nstation = 16 #! from 0 to 15',
        'profile = "modbus"\nstation = "FF" #! from 1 to 255',
        'profile = "modbus"\nformat = "7E1" #! 8 data bits',
        'profile = "fx3u"\nbases = { D = 5 } #! Modbus addresses',
        'profile = "delta-dvp"\nlast = { Q = 5 } #! no area "Q"',
        'profile = "delta-dvp"\ntimeout = nan #! finite',
        'profile = "delta-dvp"\ntimeout = 400 #! must be at most 30',
        'profile = "modbus"\n[[plc]]\nname = "b"\nprofile = "modbus"\nport = "/dev/a"\nstation = 1 #! already "a"',
        'profile = "modbus"\n[[plc]]\nname = "b"\nprofile = "fx3u"\nport = "/dev/a"\nformat = "8N2" #! Match them',
        "profile = delta #! Text needs quotes",
        "profile = “fx3u” #! straight quotes",
        'profile = "fx3u"\npoll = 0,5 #! decimal point',
    ],
)
def test_a_mistake_in_a_plc(load, lines):
    text = f'{TRUNK}[[plc]]\nname = "a"\nport = "/dev/a"\n{lines}\n'
    with pytest.raises(BadFile) as bad:
        load(text)
    assert_marked(text, bad.value.problems)


def test_hazards_are_warned_of(load):
    text = f"""{TRUNK}{PLC}{plc_table("vf200", name="fan", port="/dev/fan", protocol="mewtocol")}
[[map]]
object = "AV0"
plc = "ahu"
address = "D0"
[[map]]
object = "BV0"
plc = "ahu"
address = "hr:0x1001.3" #! overlaps AV0
[[map]]
object = "AV1"
plc = "ahu"
address = "D1"
access = "read-only"
[[map]]
object = "AV2"
plc = "ahu"
address = "D4095" #! two requests
[[map]]
object = "BV1"
plc = "ahu"
address = "M1072" #! system device
[[map]]
object = "AV3"
plc = "fan"
address = "DT238" #! EEPROM
[[map]] #! no relinquish_default
object = "AV4"
plc = "fan"
address = "frequency_command"
access = "commandable"
"""
    assert_marked(text, load(text).warnings)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        codecs.BOM_UTF16_BE + GOOD.encode("utf-16-be"),
        GOOD.encode("utf-16-le"),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("\n", "\r").encode(),
        GOOD.replace("[map]", "[MAP]")
        .replace("type", "Type")
        .replace("int16", " INT16")
        .replace("AV0", "av0")
        .encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "no bom", "crlf", "cr", "case"],
)
def test_a_file_opens_however_it_was_saved(load, saved):
    assert load(saved).points == load(GOOD).points


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD.encode("cp1252"), "site.toml:12: is not UTF-8"),
        ("", "no BACnet link"),
        (f"version = 2\n{GOOD}", "site.toml:1: .*Upgrade bacbridge"),
        (f"{TRUNK}[plc]\nname = 'a'", "double brackets"),
        ("#" * 8_000_001, "over the limit of 8 MB"),
        ("a = " + "[" * 100_000, "nest"),
        ("a" + ".a" * 100_000 + " = 1", "nest"),
        ("a = " + "9" * 10_000, "too long"),
        (TRUNK + PLC + point_table("AV0", "hr:0", count=20_000) * 2, "the limit is 20000"),
        (TRUNK + PLC + "[[map]]\n" * 5000, "stopped after 1000 mistakes"),
        (TRUNK + PLC + point_table("AV0", "D0", name="a\nb"), "control character"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_past_a_limit_is_refused_clearly(load, content, message):
    with pytest.raises(BadFile, match=message):
        load(content)


def test_a_bad_password_is_not_repeated(load):
    with pytest.raises(BadFile, match="password") as bad:
        load(f'{TRUNK}[device]\npassword = "{"secret" * 4}"')
    assert "secret" not in str(bad.value)


def test_ten_thousand_points_load():
    blocks = point_table("AV0", "D2000", count=5000, type="int16"), point_table("BV0", "D8000.0", count=5000)
    assert len(site_of("[device]\nmax_instance = 4999\n", PLC, *blocks).points) == 10_000


def test_one_plc_is_loaded_without_the_rest(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(PLC + "[[map]]\nobject = 7\n")
    assert load_plc(path, "AHU").name == "ahu"
    with pytest.raises(BadInput, match=r'no PLC named "fan"\. It has ahu'):
        load_plc(path, "fan")
    path.write_text(plc_table(port="/dev/trunk") + TRUNK)
    with pytest.raises(BadFile, match="already the MS/TP trunk"):
        load_plc(path, "ahu")


EXAMPLES = [path.read_text().split("\n") for path in sorted(Path(__file__).parents[2].glob("mappings/*.toml"))]
VALUES = ["0", "-1", "1e400", "nan", "true", '""', '"D0"', '"\\u0000"', '"tcp://"', "[]", "[1]", "{}", "1979-05-27"]


@given(data=st.data())
def test_a_mangled_example_loads_or_is_refused_with_a_line(tmp_path_factory, data):
    lines = [line for line in data.draw(st.sampled_from(EXAMPLES)) if line and not line.startswith("#")]
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(lines) - 1))
        value = data.draw(st.sampled_from(VALUES) | st.integers().map(str) | st.text(max_size=5).map(repr))
        lines[at] = data.draw(st.sampled_from([f"{lines[at].split('=')[0]} = {value}"] * 40 + ["", *lines[:40]]))
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_text("\n".join(lines))
    try:
        assert load_site(path).path == path
    except BadFile as bad:
        assert all(1 <= problem.line <= len(lines) for problem in bad.problems)
