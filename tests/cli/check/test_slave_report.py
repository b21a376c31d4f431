"""What `check` says of a slave."""

import json

import pytest

from bacbridge.cli.check.check import check
from tests.support.jobs.plant import MAPPINGS
from tests.support.jobs.slave_site import SLAVE, module_points
from tests.support.sites import TRUNK, plc_table, point_table

SLOW = {"poll": 100}


@pytest.fixture
def checked(tmp_path, capsys):
    def checked(*tables, as_json=True):
        (tmp_path / "site.toml").write_text("".join(tables))
        check(tmp_path / "site.toml", as_json)
        out = capsys.readouterr().out
        return json.loads(out) if as_json else out

    return checked


def reads(report):
    return [request["reads"] for request in report["plcs"][-1]["requests"]]


def test_it_says_what_the_short_reads_cost(checked):
    tables = SLAVE, plc_table(poll=5), *module_points()
    text, report = checked(*tables, as_json=False), checked(*tables)
    assert "a round of polls is 26 requests and 2.98 s, not 10 and 2.27 s" in text
    assert report["lines"][0]["slave"] == pytest.approx({"round_seconds": 2.98, "round_seconds_as_master": 2.27}, 0.01)
    assert (report["warnings"], report["plcs"][0]["when_offline"]) == ([], "fault")


@pytest.mark.parametrize(
    "tables",
    [
        (TRUNK, plc_table(**SLOW), *module_points()),
        (SLAVE, "writers = []\n", plc_table(**SLOW), *module_points()),
        (SLAVE, plc_table(**SLOW), *module_points(access="read-only")),
        (
            *(SLAVE, plc_table(name="other", port="/dev/other"), point_table("LAV0", "D0", plc="other")),
            *(plc_table(**SLOW), *module_points(access="read-only", plc="ahu")),
        ),
    ],
    ids=["a master", "no writers", "nothing to write", "another line"],
)
def test_a_line_that_no_slave_writes_to_keeps_its_long_polls(checked, tables):
    report = checked(*tables)
    assert "D0-D99" in reads(report) and "slave" not in report["lines"][-1]


def test_where_no_write_can_fit_it_warns_and_leaves_the_polls_alone(checked):
    report = checked(SLAVE, plc_table(baud=600, **SLOW), point_table("AV0", "D0", count=384))
    (warning,) = [each for each in report["warnings"] if "slave" in each["message"]]
    assert "a write to AV0 takes 469 ms" in warning["message"] and "only if the client asks again" in warning["message"]
    assert (warning["line"], reads(report)[0]) == (9, "D0-D99")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ((plc_table(baud=2400, **SLOW), *module_points()), ["for a poll of ahu", "write_bit_function = 15"]),
        (
            (plc_table(baud=4800, heartbeat="D900", **SLOW), *module_points()),
            ["for the heartbeat of ahu", "some writes get no answer"],
        ),
    ],
)
def test_it_warns_of_what_cannot_be_cut_to_fit(checked, tables, words):
    (warning,) = [each["message"] for each in checked(SLAVE, *tables)["warnings"] if "slave" in each["message"]]
    assert [word for word in words if word not in warning] == []


def test_it_warns_of_a_ud_link_whose_groups_are_too_long(checked):
    text = (MAPPINGS / "scm-meter-on-bacnet.toml").read_text().replace("mac = 5", "mac = 247")
    text = text.replace("baud = 9600", "baud = 4800")
    setting = 'limit = { type = "read", address = "D0" }\n[[ud_link.group]]\nnumber = 9\n'
    setting += 'commands = [{ send = "10 IA limit CS 16", receive = "E5" }]\n[[ud_link.group]]'
    (warning,) = checked(text.replace("[[ud_link.group]]", setting), point_table("AV9", "D0"))["warnings"]
    assert "a write to meter can take" in warning["message"]
