import json
from pathlib import Path

from bacbridge import __version__
from bacbridge.cli.main import COMMANDS
from tests.support.command import bacbridge
from tests.support.sites import TRUNK, plc_table, point_table

DVPSCM52 = Path(__file__).parents[3] / "mappings/dvpscm52.toml"


async def test_the_dvpscm52s_768_points_are_printed_with_their_plan():
    done = await bacbridge("check", DVPSCM52)
    assert (done.status, done.err) == (0, "")
    assert ["AV383", "AV383", "plc", "D766", "float32"] in [line.split()[:5] for line in done.out.splitlines()]
    assert "A scan is 37 requests" in done.out
    report = json.loads((await bacbridge("check", DVPSCM52, "--json")).out)
    assert (report["ok"], len(report["points"]), report["plcs"][0]["requests"][0]["reads"]) == (True, 768, "M0-M254")


async def test_one_of_a_thing_is_singular(tmp_path):
    (tmp_path / "site.toml").write_text(TRUNK + plc_table() + point_table("AV0", "D0"))
    done = await bacbridge("check", "site.toml", cwd=tmp_path)
    assert "A scan is 1 request:" in done.out
    assert done.out.endswith(", 1 point.\n")


async def test_mistakes_go_to_standard_error_with_status_2(tmp_path):
    (tmp_path / "site.toml").write_text(TRUNK + plc_table(buad=1) + point_table("AV0", "X0"))
    for command in ("check", "run"):
        done = await bacbridge(command, "site.toml", cwd=tmp_path)
        assert (done.status, done.out) == (2, "")
        assert [line.split()[0] for line in done.err.splitlines()] == ["site.toml:9:", "site.toml:12:"]
    done = await bacbridge("check", "site.toml", "--json", cwd=tmp_path)
    assert (done.status, [error["line"] for error in json.loads(done.out)["errors"]]) == (2, [9, 12])


async def test_more_polling_than_the_line_can_carry_is_warned_of(tmp_path):
    (tmp_path / "site.toml").write_text(TRUNK + plc_table(poll=0.1) + point_table("AV0", "D0", count=100))
    done = await bacbridge("check", "site.toml", cwd=tmp_path)
    assert done.status == 0
    assert done.err.startswith("site.toml:9: warning: polling needs")


async def test_help_lists_every_command():
    assert (await bacbridge("--version")).out == f"bacbridge {__version__}\n"
    listed = [line.split()[0] for line in (await bacbridge("--help")).out.split("Commands:\n")[1].splitlines()]
    assert listed == list(COMMANDS)
