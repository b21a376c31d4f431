from bacbridge.cli.run import _load_again
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table, point_table


def test_only_the_points_that_were_edited_are_new_after_a_reload(tmp_path):
    path = tmp_path / "site.toml"
    unchanged = TRUNK + plc_table() + point_table("AV0", "D0")
    path.write_text(unchanged + point_table("AV1", "D2") + point_table("AV2", "D4"))
    running = load_site(path)
    path.write_text(unchanged + point_table("AV1", "d2") + point_table("AV2", "D4", scale=2))
    again = _load_again(running)
    assert again.points == load_site(path).points
    assert [new is old for new, old in zip(again.points, running.points, strict=True)] == [True, False, False]
