"""An area of memory gives its own default type."""

import pytest

from bacbridge.config.source import BadFile
from bacbridge.memory.profile import shipped, shipped_profile
from tests.support.sites import plc_table, point_table, site_of

DELTA, FX, FP, HCFA = ("delta-dvp", "modbus-rtu"), ("fx3u", "fx-link"), ("panasonic-fp", "mewtocol"), ("hcfa-r", "dip")
TYPES = {
    DELTA: {"float32": "D0 D1000 D4096 hr:0x1000", "int16": "T5 C10 hr:0x0605 403595", "int32": "C200 hr:0x0700"},
    FX: {"float32": "D0 R0", "int16": "T5 TN5 C10 CN10 D8013", "int32": "C200"},
    FP: {"float32": "DT0 LD0 FL0", "uint16": "DT90000 WR0 WX0 WY0 WL0"},
    HCFA: {"float32": "D0 R0", "int16": "SD0", "uint16": "T5 TV5 ST5 C10", "int32": "LC0"},
}


def points(plc, *tables):
    return site_of(plc_table(*plc), *tables).points


@pytest.mark.parametrize("plc", TYPES, ids=lambda plc: plc[0])
def test_every_area_of_every_plc(plc):
    wanted = [(address, name) for name, addresses in TYPES[plc].items() for address in addresses.split()]
    found = points(plc, *(point_table(f"AI{n}", address) for n, (address, _) in enumerate(wanted)))
    assert [(point.typed_address, point.type) for point in found] == wanted


def test_only_data_registers_are_left_to_hold_floats():
    areas = ((name, area) for name in shipped() for area in shipped_profile(name).area if area.kind != "bit")
    untyped = {area.prefix[0] for name, area in areas if (area.default_type or shipped_profile(name).type) == "float32"}
    assert untyped == {"D", "R", "DT", "LD", "FL", "hr:"}


def test_a_block_steps_by_the_areas_own_size():
    found = points(DELTA, point_table("AV0", "T5", count=2), point_table("AV2", "C200", count=2))
    assert [(point.location.text, point.location.size) for point in found] == [
        ("T5", 1),
        ("T6", 1),
        ("C200", 2),
        ("C201", 2),
    ]


@pytest.mark.parametrize(
    ("point", "wanted"),
    [
        (point_table("AV0", "T5", type="float32"), ("float32", 2)),
        (point_table("ACC0", "C10"), ("int16", 1)),
        (point_table("ACC0", "D10"), ("uint32", 2)),
        (point_table("MSV0", "C10", states={0: "Off", 1: "On"}), ("uint16", 1)),
        (point_table("AV0", "T5", write_address="D100"), ("int16", 1)),
        (point_table("AV0", "D100", write_address="T5"), ("int16", 1)),
    ],
)
def test_other_objects_and_keys(point, wanted):
    (found,) = points(DELTA, point)
    assert (found.type, found.write_location.size) == wanted


@pytest.mark.parametrize(("kind", "message"), [("bit", "bits has no type"), ("long", "needs a type of two words")])
def test_a_profiles_area_refuses_a_type_that_cannot_fit(tmp_path, kind, message):
    area = f'{{ prefix = "Q", numbers = "0-9", kind = "{kind}", type = "int16", modbus = {{ space = "hr" }} }}'
    (tmp_path / "own.toml").write_text(f'title = "Own"\nprotocols = ["modbus-rtu"]\narea = [{area}]\n')
    with pytest.raises(BadFile, match=message):
        site_of(plc_table(str(tmp_path / "own.toml")))


def test_a_32_bit_counter_is_not_written_over_two_timers():
    with pytest.raises(BadFile, match="C200 is two words, but T5 is one"):
        points(DELTA, point_table("AV0", "C200", write_address="T5"))
