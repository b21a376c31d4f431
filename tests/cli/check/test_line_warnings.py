import json

import pytest

from bacbridge.cli.check.check import check
from tests.support.sites import TRUNK, plc_table, point_table


@pytest.fixture
def checked(tmp_path, capsys):
    def run(stations, words, access="read-write", **keys):
        tables = [TRUNK, "[device]\nmax_instance = 9999\n"]
        for n in range(1, stations + 1):
            tables += [plc_table("modbus", name=f"s{n}", station=n, **{"format": "8N1"} | keys)]
            tables += [point_table(f"AV{200 * n}", "hr:0", plc=f"s{n}", type="uint16", count=words, access=access)]
        (tmp_path / "site.toml").write_text("".join(tables))
        check(tmp_path / "site.toml", as_json=True)
        report = json.loads(capsys.readouterr().out)
        return report, [warning["message"] for warning in report["warnings"]]

    return run


def test_an_overloaded_line_shows_its_real_period_and_a_poll_that_fits(checked):
    report, (warning,) = checked(30, 60)
    assert report["lines"][0]["load"] == pytest.approx(30 * (8 + 125 + 3.5) / 960, abs=0.01)
    assert report["plcs"][29]["requests"][0]["period"] == pytest.approx(4.27, abs=0.01)
    assert warning.endswith("Use poll = 6, or raise the baud rate.")
    report, warnings = checked(30, 60, poll=6)
    assert (warnings, report["lines"][0]["stretch"], report["plcs"][0]["requests"][0]["period"]) == ([], 1, 6)


def test_a_max_age_that_the_line_cannot_keep_is_warned_of(checked):
    assert "max_age = 3 it will often be in fault" in checked(30, 60, max_age=3)[1][1]


def test_writes_that_cannot_meet_their_time_are_warned_of_with_a_time_that_they_can(checked):
    (warning,) = checked(1, 1, timeout=3)[1]
    assert "write_timeout = 7" in warning
    assert checked(1, 1, timeout=3, write_timeout=7)[1] == checked(1, 1, "read-only", timeout=3)[1] == []
    assert checked(1, 125, timeout=1)[1] == []
    assert "Lower read_words" in checked(1, 125, baud=1200, poll=5)[1][0]


def test_a_timeout_that_would_make_the_neighbours_stale_is_warned_of(checked):
    assert "neighbours' values can go stale" in checked(2, 1, "read-only", timeout=8)[1][0]
