import openpyxl
import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table, point_table

METER = "object,address,name,type,scale,units\nAI0,hr:0,Voltage,uint16,0.1,V\nAV1,hr:1,Limit,uint16,1,kW\n"
PROFILE = """title = "Mine"
protocols = ["modbus-rtu"]
[named.power]
word = "ir:4"
type = "int32"
[[map]]
object = "AI7"
address = "power"
name = "Power"
"""


def meters(station="1-12", **keys):
    return plc_table(**{"profile": "modbus", "name": "Meter {station}", "station": station, "points": "m.csv"} | keys)


@pytest.fixture
def load(tmp_path):
    def load(*tables, listed=METER, max_instance=9999):
        (tmp_path / "m.csv").write_text(listed)
        device = f"[device]\nmax_instance = {max_instance}\nvirtual_network = 7\n"
        (tmp_path / "site.toml").write_text(device + TRUNK + "".join(tables))
        return load_site(tmp_path / "site.toml")

    return load


@pytest.fixture
def refusal(load, tmp_path):
    def refusal(*tables, **keys):
        with pytest.raises(BadFile) as bad:
            load(*tables, **keys)
        (problem,) = bad.value.problems
        return str(problem).replace(f"{tmp_path}/", "")

    return refusal


def test_numbers_and_names_follow_the_plc(load):
    site = load(meters(instance_step=100, instance_offset=5, poll=3))
    last = site.points[-2]
    assert (len(site.points), site.warnings) == (24, ())
    assert (last.object, last.name, last.plc, last.device) == ("AI1205", "Meter 12 Voltage", "Meter 12", None)
    assert (last.scale, last.units, last.poll, last.home) == (0.1, "volts", 3, "/dev/plc station 12")


@pytest.mark.parametrize("keys", [{"instance_step": 100}, {"device_instance": 2000}])
def test_other_stations_do_not_change_a_station_s_points(load, keys):
    assert set(load(meters([5], **keys)).points) < set(load(meters([9, 5, 2], **keys)).points)


def test_a_virtual_device_keeps_the_listed_numbers_and_takes_further_maps(load):
    extra = point_table("AV500", "hr:9", plc="meter 2", type="int16")
    site = load(meters("1-2", device_instance=2000), extra, max_instance=0)
    assert [(point.device, point.object, point.name) for point in site.points] == [
        *((device, *point) for device in (2001, 2002) for point in (("AI0", "Voltage"), ("AV1", "Limit"))),
        (2002, "AV500", "AV500"),
    ]


def test_plcs_that_differ_each_read_the_list_in_their_own_way(load):
    tables = meters(1, word_order="DCBA"), meters(2, word_order="ABCD", instance_offset=10)
    assert [point.byte_order for point in load(*tables).points] == ["low-first"] * 2 + ["high-first"] * 2


def test_a_workbook(load, tmp_path):
    book = openpyxl.Workbook()
    for row in ["object", "address", "states", "Remarks"], ["MSI1", "hr:1", "0=Off;4=Cool", "ask Jo"]:
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    site = load(meters(1, points="m.xlsx"))
    assert (site.points[0].states, site.warnings) == (((0, "Off"), (4, "Cool")), ())


def test_a_profile_s_own_list(load, refusal, tmp_path):
    (tmp_path / "mine.toml").write_text(PROFILE)
    table = meters("3-4", profile="mine.toml", points="profile", instance_step=10)
    assert [(p.object, p.name, p.type) for p in load(table).points][1] == ("AI47", "Meter 4 Power", "int32")
    (tmp_path / "mine.toml").write_text(PROFILE + "scale = 0\n")
    assert refusal(table) == "mine.toml:10: scale = 0: cannot be zero."


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("AI2,hr:x,,int16", "row 4: AI2 on hr:x"),
        ("AI2,hr:2,,int61", "row 4: type"),
        ("AI2,hr:2,,int16,much", "row 4: scale"),
        ("AI2,,,int16", 'row 4: the key "address" is missing. Fill it in.'),
        ("AI0,hr:2,,int16", "row 4: AI0 is already mapped in row 2."),
        ("AI2,hr:2,Limit,int16", 'row 4: the name "Limit" is already used in row 3.'),
    ],
)
def test_a_mistake_in_a_shared_list_is_reported_once(refusal, row, message):
    tables = meters(instance_step=100), meters("13-20", instance_step=100, poll=5, points="./m.csv")
    assert refusal(*tables, listed=METER + row).startswith(f"m.csv: {message}")


def test_a_warning_in_a_shared_list_is_given_once(load):
    tables = meters(instance_step=100), meters("13-20", instance_step=100, poll=5)
    (warning,) = load(*tables, listed=METER + "AV2,hr:1.0-7").warnings
    assert "m.csv: row 4: AV2 (hr:1.0-7) overlaps AV1 (hr:1) in row 3" in str(warning)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (meters(), '"Meter 1" and "Meter 2" would both have AI0. Add instance_step = 100'),
        (meters(1) + meters(2), 'AI0 is already mapped by "Meter 1", on line'),
        (meters(instance_step=1000), "AV10001 is past AV9999, and so are 2 more objects. Raise max_instance"),
        (meters(1, instance_offset=4194302), "would be AV4194303"),
        (meters(instance_step=100, device_instance=1), "keep their listed numbers"),
        (plc_table(instance_step=100), "there is none"),
        (meters(points="none.csv"), "none.csv: cannot be read"),
        (meters(points="profile"), "has no point list of its own"),
        (meters(1, name="x" * 195), "over 200 bytes"),
        (meters(1) + point_table("AI0", "hr:7"), 'AI0 is already mapped by "Meter 1"'),
        (meters(1, device_instance=5, name="Limit"), 'the name "Limit" is already used'),
    ],
)
def test_a_mistake_in_the_plc_is_reported_once(refusal, tables, message):
    found = refusal(tables)
    assert found.startswith("site.toml:") and message in found


def test_a_list_of_several_plcs_is_not_given_to_one(refusal):
    listed = "object,address,plc\nBI0,di:0,a\nBI1,di:0,A\nBI2,di:0,b\n"
    assert "row 4: the list names several PLCs" in refusal(meters(1), listed=listed)


def test_the_limit_on_points_counts_every_station(refusal):
    listed = "object,address,count\nBI0,di:0,1000\n"
    assert "21000 points" in refusal(meters("1-30", device_instance=100), listed=listed)


def test_devices_of_one_kind_and_a_reload_share_their_locations(load):
    points = [point for _ in range(2) for point in load(meters(device_instance=100)).points]
    assert (len(points), len({id(point.location) for point in points})) == (48, 2)
