import json

import pytest

from bacbridge.cli.check.check import check
from bacbridge.importer.export import to_csv
from bacbridge.importer.options import Options
from bacbridge.importer.read import read_point_list
from bacbridge.importer.write import as_csv, to_toml
from bacbridge.site.points.spec import AlarmSpec
from bacbridge.site.points.table import MapTable
from tests.support.sites import point_table, table

STATES = "0=Off 1=On 8=Tripped 9=Dry"
TOLD = table("notification_class", recipients=["device:100"])


@pytest.fixture
def imported(tmp_path):
    def imported(text, **options):
        path = tmp_path / "imported.csv"
        path.write_text(text, "utf-8")
        return read_point_list(path, Options(**options)).maps

    return imported


@pytest.mark.parametrize(
    ("subject", "column", "cell", "alarm"),
    [
        ("AI1", "HIGH_LIMIT", "80,5", AlarmSpec(high_limit=80.5)),
        ("AI1", "low_limit", "−1 000", AlarmSpec(low_limit=-1000)),
        ("AI1", "high_limit", "", None),
        ("AI1", "high_limit", "–", None),
        ("AI1", "time_delay", "30,0", AlarmSpec(time_delay=30)),
        ("AI1", "event_enable", "TO_OFFNORMAL, To Normal", AlarmSpec(event_enable=(True, False, True))),
        ("AI1", "event_enable", "off normal/fault", AlarmSpec(event_enable=(True, True, False))),
        ("AI1", "event_enable", "None", AlarmSpec(event_enable=(False, False, False))),
        ("AI1", "event_enable", "all", AlarmSpec()),
        ("BI1", "alarm_value", "ACTIVE", AlarmSpec(alarm_values=(1,))),
        ("BI1", "alarm_value", "0", AlarmSpec(alarm_values=(0,))),
        ("MSI1", "alarm_value", '"tripped; Dry"', AlarmSpec(alarm_values=(3, 4))),
        ("MSI1", "alarm_value", "Tripped, Dry", AlarmSpec(alarm_values=(3, 4))),
        ("MSI1", "alarm_value", "3,4", AlarmSpec(alarm_values=(3, 4))),
    ],
)
def test_cells_as_people_type_them(load, subject, column, cell, alarm):
    address = "M0" if subject == "BI1" else "D0"
    states = STATES if subject == "MSI1" else ""
    rows = f"{subject};{address};{states};{cell}\nAI9;D8;;;1\n"
    site = load(listed=f"object;address;states;{column};notification_class\n{rows}")
    assert site.points[0].alarm == alarm


def test_a_mistake_names_its_row(refusal):
    listed = "object,address,notification_class\nAI1,D0,1\nAI2,D2,4\n"
    assert refusal(listed=listed).startswith("3: there is no notification class 4.")


@pytest.mark.parametrize("title", ["High limit", "Deadband", "Alarm text", "Time delay (s)", "Low Limits"])
def test_a_column_of_remarks_sets_no_alarm(load, title):
    site = load(listed=f"object,address,{title}\nAI1,D0,80\nBI1,M0,see drawing\n")
    assert [(point.alarm, point.max) for point in site.points] == [(None, None)] * 2
    assert f'"{title}" is taken for remarks' in site.warnings[0].message


@pytest.mark.parametrize(
    ("column", "cells", "said"),
    [
        ("high_limit", ("80 °C", "n/a", "see drawing"), "None of its cells is a number"),
        ("Low_Limit", ("1O", "", ""), "None of its cells is a number"),
        ("notification_class", ("Critical", "Critical", "NC 2"), "None of its cells is a number"),
        ("alarm_value", ("80", "", "-"), "filled in for no BI/BV/MSI/MSV"),
        ("feedback_address", ("panel 3", "X0", ""), "filled in for no BO/MSO"),
        ("time_delay", ("30", "5", ""), "beside it"),
        ("alarm_text", ("Too hot", "Tripped", ""), "beside it"),
        ("event_enable", ("yes", "no", ""), "beside it"),
    ],
)
def test_a_keys_own_name_may_head_remarks(load, imported, column, cells, said):
    rows = ["AI1,D0,", "BI1,M0,", f"MSI1,D4,{STATES}"]
    plain = "object,address,states\n" + "\n".join(rows)
    listed = f"object,address,states,{column}\n" + "\n".join(map(",".join, zip(rows, cells, strict=True)))
    site = load(listed=listed)
    assert (site.points, site.notification_classes) == (load(listed=plain).points, ())
    assert said in site.warnings[0].message
    assert imported(listed) == imported(plain)


@pytest.mark.parametrize(
    ("column", "row"),
    [
        ("High_Limit", "AI1,D0,,80"),
        ("low_limit", 'AI1,D0,,"1,5"'),
        ("notification_class", "AI1,D0,,1"),
        ("alarm_value", "BI1,M0,,Active"),
        ("alarm_value", "BI1,M0,,1"),
        ("alarm_value", f"MSI1,D0,{STATES},dry"),
        ("feedback_address", "BO1,M0,,X0"),
    ],
)
def test_one_column_is_enough(load, column, row):
    assert load(listed=f"object,address,states,{column}\n{row}\n").points[0].alarm is not None


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("AI1,D0,,80,,\nAI2,D2,,8O,,", '3: high_limit "8O" must be a number'),
        ("AI1,D0,,80,,5 s", '2: time_delay "5 s" must be a number'),
        ("BI1,M0,,,tripped,", "2: alarm_value of BI1 must be"),
        ("BI1,M0,,,activ,", "2: alarm_value of BI1 must be"),
        (f"MSI1,D0,{STATES},,Triped,", '2: MSI1 has no state "Triped"'),
    ],
)
def test_a_slip_in_a_list_of_alarms_is_refused(refusal, rows, said):
    assert refusal(listed=f"object,address,states,high_limit,alarm_value,time_delay\n{rows}\n").startswith(said)


@pytest.mark.parametrize(
    ("column", "cell", "alarm"),
    [
        ("High limit", "80", AlarmSpec(high_limit=80)),
        ("LOW-LIMIT", "1,5", AlarmSpec(low_limit=1.5)),
        ("TimeDelay", "5", AlarmSpec(time_delay=5)),
        ("alarm_text", "Too hot", AlarmSpec(text="Too hot")),
    ],
)
def test_with_a_class_alarm_columns_are_read_like_any_other(load, column, cell, alarm):
    site = load(TOLD, listed=f"object;address;{column}\n;;\nAI1;D0;{cell}\n")
    assert site.points[0].alarm == alarm


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [
        ("high_limit", "8O", '2: high_limit "8O" must be a number'),
        ("High limit", "80 °C", '2: high_limit "80 °C" must be a number'),
        ("high_limt", "80", '1: unknown column "high_limt". Did you mean "high_limit"?'),
        ("alarm_value", "80", "2: alarm_value does not apply to AI1"),
    ],
)
def test_with_a_class_even_a_lone_slip_is_refused(refusal, column, cell, said):
    assert refusal(TOLD, listed=f"object,address,{column}\nAI1,D0,{cell}\n").startswith(said)


def test_one_underscore_makes_them_all_alarms(load):
    site = load(listed="object,address,high_limit,Low limit,Deadband\nAI1,D0,80,10,2\n")
    assert site.points[0].alarm == AlarmSpec(high_limit=80, low_limit=10, deadband=2)


@pytest.mark.parametrize("title", ["High limit", "high_limit"])
def test_a_makers_limit_is_for_writing_unless_it_is_named_as_an_alarm(imported, title):
    sheet = f"Address,Name,Type,Access,{title}\nhr:0,Setpoint,int16,RW,80\n"
    (usual,) = imported(sheet)
    (named,) = imported(sheet, column=(f"high_limit={title}",))
    assert (usual["max"], "high_limit" in usual) == (80, False)
    assert (named["high_limit"], "max" in named) == (80, False)


def test_alarms_come_back_from_csv(load, imported):
    states = {0: "Off", 1: "a; b", 2: "-", 3: "c, d", 4: "1"}
    told = table("notification_class", instance=0)
    site = load(
        told,
        point_table("AI1", "D0", high_limit=1.234, low_limit=-5, deadband=0.5, alarm_text="=Hot, very", time_delay=3),
        point_table("AI2", "D2", notification_class=0, event_enable=[]),
        point_table("AI3", "D4"),
        point_table("ACC1", "D6", high_limit=1000),
        point_table("BI1", "M0", alarm_value="inactive", event_enable="to-fault"),
        point_table("BO1", "M1", count=2, feedback_address="X0"),
        point_table("MSI1", "D8", states=states, alarm_value=["a; b", "c, d"]),
        point_table("MSI2", "D9", states=states, alarm_value="-"),
        point_table("MSI3", "D10", states=states, alarm_value="1"),
        point_table("MSO1", "D11", states=states, feedback_address="D12"),
    )
    maps = imported(to_csv(site))
    assert load(told, to_toml(maps)).points == site.points
    assert imported(as_csv(maps, list(MapTable.model_fields))) == maps


def test_check_shows_alarms_and_counts_the_reads_of_feedback(load, capsys):
    told = table("notification_class", recipients=["device:100", 5])
    site = load(told, point_table("AI1", "D0", high_limit=80), point_table("BO1", "M0", feedback_address="X0"))
    check(site.path)
    text = capsys.readouterr().out
    assert 'Alarms    class 1 "Notification class 1": 2 points, to device 100, MAC 5' in text
    assert "above 80" in text
    check(site.path, as_json=True)
    report = json.loads(capsys.readouterr().out)
    assert report["points"][1]["alarm"]["feedback_address"] == "X0"
    assert report["notification_classes"][0]["recipients"] == ["device 100", "MAC 5"]
    assert "X0" in [request["reads"] for request in report["plcs"][0]["requests"]]
