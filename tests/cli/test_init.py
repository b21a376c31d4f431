from bacbridge.cli.check.check import check
from bacbridge.cli.init import init
from tests.support.command import bacbridge


async def test_the_first_site_passes_check_with_no_warning_and_runs_under_simulate(tmp_path, capsys):
    init()
    (site := tmp_path / "site.toml").write_text(capsys.readouterr().out)
    check(site)
    assert capsys.readouterr().err == ""
    done = await bacbridge("simulate", site, "--seconds", 0.2)
    assert done.status == 0 and "as device 1234, with 3 points" in done.out
