"""`invalid` with ranges."""

import pytest

from bacbridge.importer.export import to_csv
from bacbridge.memory.location import Reading
from bacbridge.site.load import load_site
from bacbridge.values.codec import Flaw, Undecodable, value_of
from bacbridge.values.decoder import decoder
from tests.support.sites import TRUNK, plc_table, point_of, point_table, site_of


@pytest.mark.parametrize("kind", ["AI0", "LAV0"])
@pytest.mark.parametrize(
    ("written", "bad", "good"),
    [
        ("0x7FF0-0x800F", [0x7FF0, 0x7FFF, 0x8000, 0x800F], [0x7FEF, 0x8010, 0]),
        ("-2-1", [0xFFFE, 0xFFFF, 0, 1], [0xFFFD, 2, 0x8000]),
        ("-32768--32767", [0x8000, 0x8001], [0x7FFF, 0x8002]),
    ],
)
def test_a_range_takes_in_both_its_ends(kind, written, bad, good):
    point = point_of(kind, "D0", type="int16", invalid=[written, 77])
    decode = decoder(point)
    assert [decode(Reading((word,))) % 0x10000 for word in good] == good
    for word in (*bad, 77):
        with pytest.raises(Undecodable) as raised:
            decode(Reading((word,)))
        assert raised.value.kind is Flaw.NO_READING


@pytest.mark.parametrize("low", [0, 0x1234, 0xFFFF])
def test_an_em24_overflow_is_a_fault_whatever_its_low_word(low):
    (point,) = site_of(plc_table("gavazzi-em24"), point_table("AI0", "current_l1")).points
    assert value_of(point, Reading((low, 0))) == pytest.approx(low / 1000)
    with pytest.raises(Undecodable):
        value_of(point, Reading((low, 0x7FFF)))


def test_ranges_come_back_from_an_exported_list(tmp_path):
    site = site_of(plc_table(), point_table("AI0", "D0", type="int16", invalid=["-2-1", 77], name="Flow"))
    (tmp_path / "points.csv").write_text(to_csv(site))
    (tmp_path / "site.toml").write_text(plc_table(points="points.csv") + TRUNK)
    (point,) = load_site(tmp_path / "site.toml").points
    assert (point.invalid, point.invalid_ranges) == ((77,), ((0xFFFE, 0xFFFF), (0, 1)))
