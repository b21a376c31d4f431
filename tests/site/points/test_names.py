"""`point_names`, and the texts of a virtual device."""

import pytest

from bacbridge.config.source import BadFile
from bacbridge.importer.export import to_csv
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table, point_table

LIST = "object,address,name,type,count\nAI0,hr:0,Volts,uint16,\nAI1,hr:1,Amps,uint16,2\nAI5,hr:5,,uint16,\n"


def meters(station=7, **keys):
    return plc_table(**{"profile": "modbus", "name": "Meter {station}", "station": station, "points": "m.csv"} | keys)


@pytest.fixture
def load(tmp_path):
    def load(*tables, listed=LIST):
        (tmp_path / "m.csv").write_text(listed)
        (tmp_path / "site.toml").write_text("".join(tables) + TRUNK + '[device]\nname = "Box"\nvirtual_network = 7\n')
        return load_site(tmp_path / "site.toml")

    return load


@pytest.fixture
def refusal(load, tmp_path):
    """Gives the key on the line that the one mistake names, and the message."""

    def refusal(*tables, **keys):
        with pytest.raises(BadFile) as bad:
            load(*tables, **keys)
        (problem,) = bad.value.problems
        line = (tmp_path / "site.toml").read_text().splitlines()[problem.line - 1]
        return line.split(" =")[0], problem.message

    return refusal


def names(site):
    return [point.name for point in site.points]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ["Meter 7 Volts", "Meter 7 Amps 1", "Meter 7 Amps 2", "Meter 7 AI5"]),
        ({"device_instance": 9}, ["Volts", "Amps 1", "Amps 2", "AI5"]),
        ({"point_names": "{name}"}, ["Volts", "Amps 1", "Amps 2", "AI5"]),
        ({"point_names": "{NAME}@{Station}", "device_instance": 9}, ["Volts@7", "Amps 1@7", "Amps 2@7", "AI5@7"]),
    ],
)
def test_listed_points_are_named_by_the_pattern(load, keys, expected):
    assert names(load(meters(**keys))) == expected


def test_each_station_of_a_ready_list_is_named_and_a_map_keeps_its_name(load):
    table = meters("1-2", profile="eastron-sdm630", points="profile", instance_step=100, point_names="{plc}/{name}")
    site = load(table, point_table("AI9", "ir:0", plc="Meter 2", name="Own", type="float32"))
    *listed, mapped = site.points
    assert {point.name.partition("/")[0] for point in listed} == {"Meter 1", "Meter 2"}
    assert mapped.name == "Own"


def test_what_is_filled_in_is_only_text(load):
    table = meters(name="{name}%s", point_names="{plc} {name}")
    assert names(load(table, listed="object,address,name\nAI0,hr:0,{plc}\\1{0}\n")) == ["{name}%s {plc}\\1{0}"]


@pytest.mark.parametrize(
    "pattern", ["{nmae}", "{}", "{0}", "{name.__class__}", "{name!r}", "{name:>999999999}", "{{name}}", "{ name }"]
)
def test_an_unknown_placeholder_is_named(refusal, pattern):
    key, message = refusal(meters(point_names=pattern))
    assert key == "point_names"
    assert f"the unknown placeholder {pattern}. Use {{plc}}, {{station}} and {{name}}" in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"point_names": "{name"}, "a brace that lacks its partner"),
        ({"point_names": "plc}-{name}"}, "a brace that lacks its partner"),
        ({"point_names": " "}, "is empty"),
        ({"point_names": "{plc}"}, 'would be named "Meter 7". Add {name}'),
        ({"point_names": "é" * 90 + "{plc}{plc}-{name}"}, "the name of AI1 would be over 200 bytes"),
        ({"point_names": "{name}", "station": "1-3", "instance_step": 10}, '"Meter 1" and "Meter 2" would both have'),
    ],
)
def test_a_pattern_that_gives_no_usable_names_is_refused_on_its_line(refusal, keys, words):
    key, message = refusal(meters(**keys))
    assert (key, words in message) == ("point_names", True), message


def test_a_name_may_not_be_another_table_s_or_the_device_s(refusal):
    key, message = refusal(meters(1, point_names="{name}"), meters(2, point_names="{name}", instance_offset=10))
    assert (key, 'already used by "Meter 1"' in message, "Change point_names" in message) == ("point_names", True, True)
    key, message = refusal(meters(point_names="{name}"), listed="object,address,name\nAI0,hr:0,Box\n")
    assert (key, '"Box" is already used' in message) == ("point_names", True)


def test_a_pattern_needs_a_list(refusal):
    key, message = refusal(plc_table(point_names="{name}"))
    assert (key, "Add points, or remove point_names" in message) == ("point_names", True)


@pytest.mark.parametrize("key", ["description", "location", "model"])
def test_a_device_s_texts_need_a_virtual_device(refusal, key):
    found, message = refusal(meters(**{key: "Roof"}))
    assert (found, f"Add device_instance, or remove {key}" in message) == (key, True)
    assert refusal(meters(device_instance=-1, **{key: "Roof"}))[0] == "device_instance"


def test_a_device_s_texts_take_its_name_and_station_and_stay_short_enough_for_a_reply(load, refusal):
    site = load(meters("1-2", device_instance=9, description="{PLC} at {station} {name} {x}"))
    assert site.plcs[1].naming.description == "Meter 2 at 2 {name} {x}"
    key, message = refusal(meters("1-2", device_instance=9, location="{plc}" * 60))
    assert (key, "over 400 bytes" in message) == ("location", True)


def test_renaming_leaves_the_plc_the_same_so_that_a_reload_keeps_its_station(load):
    renamed = meters(device_instance=9, point_names="x{name}", description="a", location="b", model="c")
    assert load(renamed).plcs == load(meters(device_instance=9)).plcs


def test_an_exported_list_reads_back_with_the_same_names(load):
    site = load(meters(point_names="={station}-{name}"))
    assert names(load(meters(point_names="{name}"), listed=to_csv(site))) == names(site)
