import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import OBJECT_TYPES
from tests.support.sites import plc_table, point_of, point_table, site_of

STATES = {0: "Off", 4: "Cool"}
PROFILE = """title = "Mine"
protocols = ["modbus-rtu"]
type = "float32"
[named]
mode = { word = "ir:0", write_address = "hr:0", access = "read-write", refresh = 5, states = { 1 = "A", 3 = "B" } }
total = { word = "ir:2", type = "int64", word_order = "DCBA", invalid = [-1], scale_address = "ir:9", units = "Wh" }
run = { word = "hr:1", on_value = 18, off_value = 1, access = "write-only" }
speed = { word = "ir:7", type = "uint16", scale = 0.1 }
set_speed = { word = "hr:7", type = "uint16", scale = 0.1, max = 50, access = "read-write" }
set_torque = { word = "hr:8", type = "uint16", access = "read-write" }
"""


def refusal(*tables):
    with pytest.raises(BadFile) as bad:
        site_of(*tables)
    (problem,) = bad.value.problems
    return problem.message


def warnings(*tables):
    return [warning.message for warning in site_of(*tables).warnings]


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.toml").write_text(PROFILE)
    return plc_table(str(tmp_path / "mine.toml"))


def test_every_key_applies_to_some_object():
    assert set().union(*(row.keys for row in OBJECT_TYPES.values())) == set(MapTable.model_fields)


@pytest.mark.parametrize(
    ("subject", "address", "keys", "expected"),
    [
        ("AI0", "D0", {}, {"access": "read-only", "type": "float32"}),
        ("AO0", "D0", {}, {"access": "commandable", "write_only": False}),
        ("AO0", "D0", {"access": "write-only"}, {"access": "commandable", "write_only": True}),
        ("LAV0", "D0", {"access": "write-only"}, {"access": "write-only", "write_only": True}),
        ("BV0", "X0", {"write_address": "Y0"}, {"access": "read-write"}),
        ("BV0", "@online", {}, {"access": "read-only"}),
        ("BV0", "T5", {"on_value": 1, "off_value": 0}, {"bits": None, "type": "uint16"}),
        ("ACC0", "D0", {}, {"type": "uint32", "raw_limits": (0, 2**32 - 1)}),
        ("MSO0", "D0", {"states": {4: "Cool", 0: "Off"}}, {"states": ((4, "Cool"), (0, "Off"))}),
        ("MSO0", "D0", {"states": STATES, "relinquish_default": "cool"}, {"relinquish_default": 2}),
        ("MSO0", "D0", {"states": STATES, "relinquish_default": 2}, {"relinquish_default": 2}),
        ("AI4194302", "D0", {}, {"instance": 4194302}),
    ],
)
def test_what_a_point_comes_to(subject, address, keys, expected):
    point = point_of(subject, address, **keys)
    assert {key: getattr(point, key) for key in expected} == expected


def test_the_words_of_a_value_are_kept_together():
    point = point_of("LAV0", "D0", type="int64", write_address="D10")
    assert point.read_location.one_value and point.write_location.one_value


def test_a_block_steps_its_write_address_and_shares_its_scale_register():
    keys = {"count": 2, "type": "int32", "write_address": "D100", "scale_address": "D50"}
    last = site_of(plc_table(), point_table("AV0", "D0", **keys)).points[1]
    assert (last.location.text, last.write_location.text) == ("D2", "D102")
    assert [at - 0x1000 for _, at in last.read_location.cells()] == [2, 3, 50]


@pytest.mark.parametrize(
    ("subject", "address", "keys", "message"),
    [
        ("XY0", "D0", {}, "must be AI, AO"),
        ("AI4194303", "D0", {}, "BACnet's last"),
        ("AI0", "D0", {"access": "read-write"}, "always read-only. Remove access, or make the object AV or LAV"),
        ("BO0", "M0", {"access": "read-only"}, "always commandable"),
        ("BO0", "X0", {}, "X0 cannot be written on a delta-dvp. Use BI or BV"),
        ("BI0", "M0", {"pulse": 1}, "pulse does not apply to BI0"),
        ("AV0", "D0", {"states": STATES}, "make the object MSI, MSO or MSV"),
        ("ACC0", "D0", {"type": "float32"}, "whole numbers"),
        ("AI0", "D0", {"type": "string"}, "Make the object CSV"),
        ("CSV0", "D0", {}, "Add length"),
        ("CSV0", "D11990", {"length": 20}, "needs D11990-D12009"),
        ("MSI0", "D0", {}, "needs its states"),
        ("MSI0", "D0", {"states": {"Off": "0"}}, '"off" for a raw value'),
        ("MSI0", "D0", {"states": {"4": "A", "0x4": "B"}}, "4 twice"),
        ("MSI0", "D0", {"states": {"-1": "A", "0xFFFF": "B"}, "type": "int16"}, "twice"),
        ("MSI0", "D0.0-1", {"states": STATES}, "a field of 2 bits holds whole numbers from 0 to 3"),
        ("MSV0", "D0", {"states": STATES, "invalid": [4]}, "the state 4 cannot be written"),
        ("MSO0", "D0", {"states": STATES, "relinquish_default": 0}, "number from 1 to 2"),
        ("AI0", "D0", {"type": "int16", "scale": 0.1, "invalid": [-3276.8]}, "unscaled"),
        ("AI0", "D0.0-7", {"type": "int32"}, "Use int16, uint16, signmag16 or bcd16"),
        ("AI0", "D0.4-11", {"byte_order": "low-first"}, "both octets"),
        ("AI0", "D0", {"word_order": "ABCD", "byte_order": "low-first"}, "Remove byte_order"),
        ("AI0", "D0", {"scale_address": "D1"}, "part of AI0 itself"),
        ("AI0", "D0", {"scale_address": "M1"}, "whole word"),
        ("AI0", "@online", {}, "Use a BI"),
        ("BV0", "@online", {"write_address": "M0"}, "cannot be written"),
        ("BV0", "M0", {"on_value": 1}, "M0 is a bit"),
        ("BV0", "D0", {"on_value": 1, "off_value": 1}, "must differ"),
        ("BV0", "D0", {"on_value": 0}, "needs off_value too"),
        ("BV0", "D0", {"on_value": 1, "off_value": 0, "invert": True}, "invert cannot go with"),
        ("BV0", "M0", {"write_address": "D0"}, "Give on_value and off_value"),
        ("BV0", "M0", {"write_address": "X0"}, "X0 cannot be written"),
        ("BV0", "M0", {"pulse": 1, "refresh": 5}, "never repeated"),
        ("BO0", "M0", {"pulse": 1, "relinquish_default": 1}, "rests at inactive"),
        ("AI0", "D0", {"type": "int16", "invalid": ["5-1"]}, "the lower first"),
        ("AI0", "D0", {"type": "int16", "invalid": ["none"]}, "0x7FFF0000-0x7FFFFFFF"),
        ("AO0", "D0", {"relinquish_default": "20"}, "must be a number, without quotes"),
        ("AI0", "D0", {"type": "int16", "invalid": ["0-0x10000"]}, "holds whole numbers from"),
        ("AI0", "D0", {"type": "float32", "invalid": ["1-5"]}, "cannot take a range"),
        ("BV0", "X0", {"pulse": 1}, "X0 cannot be written"),
        ("AV0", "D0", {"access": "read-only", "refresh": 5}, "does not apply to a read-only point"),
        ("AV0", "D0", {"access": "write-only", "write_address": "D5"}, "one address"),
        ("AV0", "D0", {"access": "write-only", "scale_address": "D5"}, "never read"),
        ("AV0", "D0.0-7", {"access": "write-only"}, "keep the other bits"),
    ],
)
def test_a_mistake_has_one_message(subject, address, keys, message):
    assert message in refusal(plc_table(), point_table(subject, address, **keys))


def test_a_point_takes_those_keys_of_a_named_register_that_apply_to_it(mine):
    named = ("MSV0", "mode"), ("AI0", "mode"), ("LAV0", "total"), ("BV0", "run")
    mode, raw, total, run = site_of(mine, *(point_table(*each) for each in named)).points
    assert (mode.state_texts, mode.write_location.text, mode.refresh) == (("A", "B"), "hr:0", 5)
    assert (raw.states, raw.write_location.text, raw.refresh) == ((), "mode", None)
    assert (total.byte_order, total.invalid, total.read_location.size) == ("low-first", (-1,), 5)
    assert (run.on_value, run.access) == (18, "write-only")


def test_a_named_write_address_brings_its_limits_and_must_share_the_scale(mine):
    assert site_of(mine, point_table("AV0", "speed", write_address="set_speed")).points[0].max == 50
    assert "differ in scale" in refusal(mine, point_table("AV0", "speed", write_address="set_torque"))


def test_invert_is_not_ignored_on_a_named_word(mine):
    assert "has its own on_value" in refusal(mine, point_table("BV0", "run", invert=True))


def test_the_unit_that_comes_with_one_address_is_not_used_for_another():
    assert "Add scale" in refusal(plc_table("dv1", "dv1-link"), point_table("AV0", "P.1", write_address="P.7"))


def test_a_stored_command_belongs_to_one_destination_and_one_conversion():
    plain = {"address": "D0", "type": "uint16"}
    changes = [{}, {"write_address": "D1"}, {"byte_order": "low-first"}, {"scale_address": "D5"}, {"type": "bcd16"}]
    changes += [{"scale_address": "D6"}, {"address": "D0.0-7"}, {"address": "D0.0-3"}, {"address": "D0.8-15"}]
    points = [point_of("AV0", **plain | change) for change in changes]
    points += [point_of("MSV0", "D0", states=states) for states in (STATES, {4: "Cool", 0: "Off"})]
    points += [point_of("BV0", "D0", on_value=on, off_value=0) for on in (1, 2)]
    assert len({point.destination for point in points}) == len(points)
    assert points[0].destination == "/dev/plc station 1 hr:4096+1 uint16 single scale=1.0 offset=0.0"
    assert point_of("BV0", "D0.3").destination == "/dev/plc station 1 hr:4096+1 bit=3 invert=False"


def test_one_cause_has_one_message():
    maps = [point_table(f"BV{384 + at}", f"M{at}") for at in range(180)]
    assert refusal(plc_table(), *maps) == (
        "BV384 is past BV383, and so are 179 more objects. Raise max_instance in [device] to 563."
    )
    two = "[device]\nmax_instance = 999\n", plc_table(), plc_table(name="fan", station=2)
    assert refusal(*two, *maps).endswith('plc = "ahu". The same goes for 179 more tables.')


def test_guesses_on_the_modbus_profile_are_warned_of():
    maps = point_table("AV0", "40001", access="read-only"), point_table("AV1", "40002", access="read-only")
    kind, order, overlap = warnings(plc_table("modbus"), *maps)
    assert "AV0 has no type" in kind and "1 more point." in kind
    assert "AV0 has no word_order" in order
    assert overlap.startswith("AV0 (hr:0) overlaps AV1 (hr:1)")


@pytest.mark.parametrize(
    ("plc", "maps", "message"),
    [
        (plc_table(), "", "no points"),
        (plc_table(), point_table("AI0", "D0") + point_table("AI1", "D1"), "with no type it takes 2 words"),
        (plc_table(), point_table("AV0", "D0.0-7") + point_table("AV1", "D0.7-9"), "both are writable"),
        (plc_table(), point_table("BV0", "M0") + point_table("BV1", "M1", write_address="M0"), "both are writable"),
        (plc_table(), point_table("BV0", "D0", on_value=4), "writing inactive writes 0"),
        (plc_table(), point_table("MSO0", "D0", states=STATES), 'writes "Off"'),
        (plc_table("vf200"), point_table("AV0", "DT238", refresh=10), "every 10 s, and a vf200 keeps that in EEPROM"),
    ],
)
def test_a_doubt_has_one_warning(plc, maps, message):
    (warning,) = warnings(plc, maps)
    assert message in warning


def test_a_named_register_does_not_take_the_profile_s_type(mine):
    (warning,) = warnings(mine, point_table("AI0", "mode"))
    assert "AI0 is a uint16" in warning and "float32" in warning


@pytest.mark.parametrize(
    ("plc", "maps"),
    [
        (plc_table("modbus", word_order="low-first"), point_table("AI0", "hr:0", type="float32")),
        (plc_table("modbus"), point_table("AI0", "hr:0", type="float32", word_order="CDAB")),
        (plc_table("modbus"), point_table("CSV0", "hr:0", length=4) + point_table("AI0", "hr:9.0-3")),
        (plc_table(), point_table("AV0", "D0.0-7") + point_table("AV1", "D0.8-15")),
        (plc_table(), point_table("BV0", "M0", write_address="M1") + point_table("BV1", "M0", write_address="M2")),
        (plc_table(), "".join(point_table(f"BV{on}", "D0", on_value=on, off_value=0, pulse=1) for on in (1, 2))),
    ],
)
def test_what_is_settled_is_not_warned_of(plc, maps):
    assert warnings(plc, maps) == []


@pytest.mark.parametrize(
    ("subject", "address", "keys", "written"),
    [
        ("BO0", "D0", {"on_value": 0x47F, "off_value": 0x47E}, "inactive, which is the raw value 1150 (0x47E)"),
        ("BO0", "M0", {"write_address": "D0", "on_value": 1, "off_value": 5}, "inactive, which is the raw value 5"),
        ("BO0", "M0", {"invert": True}, "inactive, which is the raw value 1"),
        ("BO0", "M0", {}, "0"),
        ("MSO0", "D0", {"states": {"4": "Cool", "0": "Off"}}, '"Cool", which is the raw value 4'),
        ("AO0", "D0", {"type": "uint16", "scale": 0.1, "offset": -40}, "0, which is the raw value 400"),
    ],
)
def test_the_warning_of_no_default_gives_what_is_really_written(subject, address, keys, written):
    (warning,) = site_of(plc_table(), point_table(subject, address, **keys)).warnings
    assert warning.message.endswith(f"releasing its last command writes {written}.")


@pytest.mark.parametrize(
    ("keys", "cause"), [({"on_value": 0x8000}, "reads as 0"), ({"invalid": [-32768]}, "from -32767")]
)
def test_sign_and_magnitude_refuses_a_raw_value_that_it_lacks(keys, cause):
    with pytest.raises(BadFile, match=cause):
        site_of(plc_table(), point_table("BI0", "D0", type="signmag16", **{"on_value": 1} | keys))


def test_each_warning_bit_of_an_as600m_has_a_state_and_the_released_ones_keep_their_numbers():
    (point,) = site_of(plc_table("as600m"), point_table("MSI0", "warning")).points
    assert [raw for raw, _ in point.states] == [0, *(1 << bit for bit in range(11))]
