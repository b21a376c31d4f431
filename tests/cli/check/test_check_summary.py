import json
from pathlib import Path

import pytest

from bacbridge.cli.check.check import check
from tests.support.sites import TRUNK, plc_table, point_table


@pytest.fixture
def checked(tmp_path, capsys):
    def run(*tables, **options):
        (tmp_path / "site.toml").write_text("[device]\nvirtual_network = 9\n" + TRUNK + "".join(tables))
        check(tmp_path / "site.toml", **options)
        return capsys.readouterr().out

    return run


def meter(n, **keys):
    keys = {"name": f"M{n}", "port": f"tcp://127.0.0.1:{2000 + n}", "device_instance": n, **keys}
    return plc_table("modbus", "modbus-tcp", **keys)


def test_the_building_leads_with_its_summary_and_shows_one_meter(capsys):
    check(Path(__file__).parents[3] / "mappings/building.toml")
    summary, _, rest = capsys.readouterr().out.partition("\n\n")
    assert "Meter 1 to Meter 12: 12 x eastron-sdm630" in summary and "master at MAC 20" in summary
    assert "12 stations, 44% full, read every 10 s" in summary and len(summary.splitlines()) <= 12
    assert "Meter 1 Energy import" in rest and "Meter 2 Energy import" not in rest
    assert "The same for Meter 2 to Meter 12: /dev/serial/by-id/usb-meters-adapter; station 2-12;" in rest


def test_200_identical_devices_on_their_own_sockets_are_shown_once(checked):
    tables = [meter(n) + point_table("AI0", "hr:0", plc=f"M{n}", type="int16") for n in range(1, 201)]
    out = checked(*tables)
    assert len(out.splitlines()) < 24 and "and 199 alike" in out and "device 2-200" in out
    report = json.loads(checked(*tables, as_json=True))
    assert (
        [point["device"] for point in report["points"]] == [plc["device"] for plc in report["plcs"]] == [*range(1, 201)]
    )


def test_stations_whose_points_are_named_by_one_pattern_are_shown_once(checked):
    keys = {"points": "profile", "instance_step": 100, "point_names": "EM{station}-{name}"}
    out = checked(plc_table("eastron-sdm630", name="M{station}", station="1-9", **keys))
    assert ("EM1-Voltage L1" in out, "EM2-" in out, "The same for M2 to M9" in out) == (True, False, True)


def test_200_different_devices_still_have_a_summary_that_fits_a_screen(checked):
    out = checked(*(meter(n) + point_table("AI0", f"hr:{n}", plc=f"M{n}", type="int16") for n in range(1, 201)))
    summary = out.partition("\n\n")[0].splitlines()
    assert len(summary) < 24 and "and 193 other devices" in summary[-3] and "M200: modbus" in out


@pytest.mark.parametrize("other", [{"scale": 10}, {"name": "Gas"}, {"byte_order": "low-first"}])
def test_a_device_that_differs_is_shown(checked, other):
    points = (
        point_table("AI0", "hr:0", plc="M1", type="int16"),
        point_table("AI0", "hr:0", plc="M2", type="int16", **other),
    )
    assert "The same for" not in checked(meter(1), meter(2), *points)


def test_an_overloaded_line_shows_its_real_period(checked):
    out = checked(plc_table(poll=0.1), point_table("AV0", "D0", count=100))
    assert " s, not 0.1 s\n" in out and "Warnings  1, printed last" in out
