import csv
import io
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.importer.export import as_text, to_csv
from bacbridge.importer.write import to_toml
from bacbridge.memory.profile import shipped, shipped_profile
from bacbridge.sheets.quoting import quote, trim, unquote
from bacbridge.site.load import load_site
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import ALARM_KEYS

MAPPINGS = Path(__file__).parents[2] / "mappings"
DRIVES = [name for name in shipped() if shipped_profile(name).named]


@pytest.fixture
def site_of(tmp_path):
    def site_of(maps, profile="delta-dvp", protocol="modbus-ascii"):
        path = tmp_path / "site.toml"
        plc = f'name = "-p"\nprofile = "{profile}"\nprotocol = "{protocol}"\nport = "tcp://127.0.0.1:5020"'
        path.write_text(f'[mstp]\nport = "/dev/trunk"\n[[plc]]\n{plc}\n{to_toml(maps)}', "utf-8")
        return load_site(path)

    return site_of


@pytest.fixture
def round_trip(site_of, read):
    def round_trip(maps, *device):
        site = site_of(maps, *device)
        assert site_of(read(to_csv(site)).maps, *device).points == site.points
        return list(csv.DictReader(io.StringIO(to_csv(site))))

    return round_trip


def test_every_key(round_trip):
    analog = {"type": "int32", "word_order": "high-first", "scale": 1.234, "offset": -40, "units": "kWh", "min": -1e20}
    analog |= {"max": 1000, "poll": 0.25, "cov_increment": 1e-7, "access": "commandable", "relinquish_default": 2.5}
    analog |= {"override": "keep"}
    binary = {"invert": True, "active_text": " on", "inactive_text": "", "access": "commandable"}
    rows = round_trip(
        [
            {"object": "AV0", "address": "D10", "count": 3, "name": "Zone", "description": "x ", **analog},
            {"object": "BV0", "address": "D100.14", "count": 4, "relinquish_default": "active", **binary},
            {"object": "BV10", "address": "X6", "count": 4},
            {"object": "BV20", "address": "T0"},
            {"object": "AV20", "address": "C200"},
            {"object": "AV21", "address": "hr:0x1000"},
        ]
    )
    assert len(rows) == 14
    assert (rows[1]["name"], rows[1]["address"], rows[1]["offset"]) == ("Zone 2", "D12", "-40")


@pytest.mark.parametrize(
    ("profile", "protocol"),
    [(name, protocol) for name in DRIVES for protocol in shipped_profile(name).protocols],
)
def test_named_registers(round_trip, profile, protocol):
    maps = []
    for name, register in shipped_profile(profile).named.items():
        for kind, extra in [("AV", {}), ("AV", {"scale": 2}), ("AV", {"offset": 1}), ("BV", {})]:
            if register.word if kind == "AV" else register.bit:
                maps.append({"object": f"{kind}{len(maps)}", "address": name, **extra})
    assert len(round_trip(maps, profile, protocol)) == len(maps)


def test_a_device_keeps_its_own_scale_and_its_parameter_numbers(round_trip):
    (row,) = round_trip([{"object": "AV0", "address": "02-15"}], "dv1", "dv1-link")
    assert (row["address"], row["scale"]) == ("'02-15", "")


@pytest.mark.parametrize(
    "name",
    [
        "=1+1",
        "+a",
        "-5",
        "@x",
        "'=a",
        "''",
        "'a'",
        '"a", "b"',
        '="a"',
        "a;b|c",
        "a\xa0b",
        r"\x41",
        "#REF!",
        "ģʽ",
        "# 1",
    ],
)
def test_awkward_names(round_trip, name):
    (row,) = round_trip([{"object": "AV0", "address": "D0", "name": name, "description": f" {name}"}])
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row.values())


@given(st.text("'=-a \u200b", max_size=7) | st.text())
def test_quoting_is_undone_exactly(text):
    assert unquote(trim(quote(text))) == text


def test_as_text_touches_only_formulas():
    assert [as_text(cell) for cell in ("=1+1", " =1", "\tx", "a=1", "")] == ["'=1+1", "' =1", "'\tx", "a=1", ""]


def test_the_shipped_list_makes_a_site(read, round_trip):
    assert len(round_trip(read((MAPPINGS / "point-list.csv").read_bytes()).maps)) == 12


def test_every_object_and_every_way_of_reading_and_writing(round_trip):
    states = {"0": "Off; really", "-1": "=On", "4": "Cool"}
    maps = [
        {"object": "AI0", "address": "D0", "type": "int16", "invalid": [-32768, 0x7FFF], "scale_address": "D1"},
        {"object": "AI1", "address": "D2", "invalid": [-9999.125], "word_order": "dcba", "max_age": 30},
        {"object": "AO0", "address": "D4", "type": "bcd16", "access": "write-only", "refresh": 5},
        {"object": "AV0", "address": "D5.8-15", "type": "int16", "write_address": "D6", "byte_order": "low-first"},
        {"object": "BI0", "address": "@online"},
        {"object": "BO0", "address": "D7", "on_value": 0xFF00, "off_value": 0, "relinquish_default": 1},
        {"object": "BV0", "address": "M0", "write_address": "M1", "pulse": 0.5},
        {"object": "MSI0", "address": "D8", "type": "int16", "states": {"-1": "Low", "7": "Très haut"}},
        {"object": "MSO0", "address": "D9", "type": "int16", "states": states, "relinquish_default": "Cool"},
        {"object": "MSV0", "address": "D10.0-3", "count": 2, "states": {"0": "a", "1": "b"}},
        {"object": "ACC0", "address": "D12", "type": "mod10k", "scale": 0.1, "units": "kWh"},
        {"object": "CSV0", "address": "D14", "length": 6},
        {"object": "LAV0", "address": "D20", "type": "uint64", "invalid": [2**64 - 1], "access": "write-only"},
    ]
    rows = round_trip(maps)
    assert {key for row in rows for key in row if row[key]} >= {key for table in maps for key in table} - {"count"}
    assert set(rows[0]) == set(MapTable.model_fields) - {"count", *ALARM_KEYS}
    assert rows[7]["states"] == "'-1=Low; 7=Très haut"


def test_a_state_may_be_named_as_the_default(read):
    (table,) = read("object,address,states,relinquish_default\nMSO0,D0,0=Off; 1=On,On").maps
    assert table["relinquish_default"] == "On"


def test_virtual_devices_may_share_object_numbers(read):
    maps, (note,) = read("object,address,plc\nAI0,hr:0,Meter 1\nAI0,hr:0,Meter 2")
    assert len(maps) == 2 and "device_instance" in note
