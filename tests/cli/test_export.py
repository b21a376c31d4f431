import csv
import io
import os
import re
from datetime import date

import pytest

from bacbridge.bacnet.export.ede import to_ede
from bacbridge.bacnet.export.epics import to_epics
from bacbridge.site.load import load_site
from tests.support.bacnet.device import CURRENT, EVERY_TYPE, POINTS, site_with
from tests.support.command import bacbridge
from tests.support.sites import TRUNK, plc_table, point_table

HEAD = '[device]\ninstance = 1234\nname = "=Plant"\npassword = "secret"\n' + TRUNK + plc_table()
AWKWARD = point_table("AV7", "D70", name="=1+1", description='水温; "tank" -- °C')


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(HEAD + "".join(POINTS) + AWKWARD)
    return tmp_path / "site.toml"


async def test_csv_is_imported_as_the_same_points(site, tmp_path):
    exported = await bacbridge("export", site, "--format", "CSV", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    (tmp_path / "points.csv").write_text(exported.out)
    (tmp_path / "again.toml").write_text(HEAD + (await bacbridge("import", tmp_path / "points.csv")).out)
    assert load_site(tmp_path / "again.toml").points == load_site(site).points


async def test_ede_has_a_row_for_each_object_and_leaves_the_state_file_alone(site):
    state = load_site(site).state_file
    state.write_text("damaged")
    done = await bacbridge("export", site, "--format", "ede")
    assert (done.status, done.err, state.read_text(), done.out.count("\r\n")) == (0, "", "damaged", 14)
    rows = list(csv.reader(io.StringIO(done.out), delimiter=";"))
    assert [rows[1], rows[5]] == [["PROJECT_NAME", "'=Plant"], ["VERSION_OF_LAYOUT", "2.3"]]
    assert {len(row) for row in rows[6:]} == {16}
    assert [",".join(row) for row in rows[8:]] == [
        "DEV1234,1234,'=Plant,8,1234,,,,,,,,,,,",
        "DEV1234_AV1,1234,Supply,2,1,,,-50,150,Y,Y,,,,62,ahu D0",
        "DEV1234_AV2,1234,AV2,2,2,,,,,N,Y,,,,95,ahu D2",
        "DEV1234_AV3,1234,AV3,2,3,,18,,,Y,Y,,,,95,ahu D4",
        'DEV1234_AV7,1234,\'=1+1,2,7,水温; "tank" -- °C,,,,Y,Y,,,,95,ahu D70',
        "DEV1234_BV1,1234,BV1,5,1,,,,,Y,Y,,,1,,ahu M1",
    ]


async def test_epics_describes_every_object(site):
    done = await bacbridge("export", site, "--format", "epics")
    lines = [line.strip() for line in done.out.split("\r\n")]
    assert (lines[0], lines[-2]) == ("PICS 0", "End of BACnet Protocol Implementation Conformance Statement")
    assert (done.out.count("{"), "secret" in done.out) == (done.out.count("}"), False)
    assert len(re.findall(r"object-identifier: \(", done.out)) == 6
    assert (lines.count("present-value: ? W"), lines.count("present-value: ?")) == (4, 1)
    assert {
        *("DS-COV-B", "SubscribeCOV Execute", "I-Am Initiate Execute", "max-master: 127 W", "units: degrees-celsius"),
        *(
            "description: '水温; \"tank\" -- °C' W",
            "cov-increment: 0.1 W",
            "relinquish-default: 18.0 W",
            'active-text: "Running"',
        ),
    } <= set(lines)
    assert [len(re.findall("[TF]", line)) for line in lines if re.match(r"protocol-.*-supported:", line)] == [41, 55]


def test_a_slaves_epics_claims_less_and_odd_values_stay_well_formed():
    text = to_epics(site_with([point_table("AV1", "D0", description="6\" o'clock", cov_increment=1e-7)], mac=247))
    assert "MS/TP slave. Baud rate(s): 9600" in text
    assert not re.search("COV|cov-|Who-Is|Segmented Responses|max-master", text)
    assert "description: ?" in text
    assert "cov-increment: 1.0E-07" in to_epics(site_with([point_table("AV1", "D0", cov_increment=1e-7)]))


async def test_a_bad_site_prints_nothing(tmp_path):
    done = await bacbridge("export", tmp_path / "missing.toml", "--format", "ede")
    assert (done.status, done.out, "missing.toml" in done.err) == (2, "", True)


def test_every_type_and_the_network_port_are_exported():
    site = site_with(EVERY_TYPE, CURRENT)
    assert to_ede(site, date(2026, 1, 1)).count("DEV1234") == to_epics(site).count("object-name:") == 14
