import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.plc.station.planner import Watch, plan
from bacbridge.protocols.registry import protocol_for
from tests.support.sites import plc_of

DELTA = plc_of()


def planned(plc, *points, period=1.0):
    """Each point is an address, or an address and a size."""
    sized = [(point, 1) if isinstance(point, str) else point for point in points]
    return plan(protocol_for(plc), [Watch(plc.memory.location(*point), period, print) for point in sized])


def reads(plc, *points):
    return sorted(", ".join(map(plc.memory.describe, block.spans)) for block in planned(plc, *points))


def test_768_points_take_ten_requests():
    assert len(planned(DELTA, *[(f"D{2 * n}", 2) for n in range(384)], *[f"M{n}" for n in range(384)])) == 10


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (["D0", "D17"], ["D0-D17"]),
        (["D0", "D18"], ["D0", "D18"]),
        (["D4095", "D4096"], ["D4095", "D4096"]),
        (["M1535", "M1536"], ["M1535", "M1536"]),
        (["S1023", "Y0", "X377"], ["S1023", "X377", "Y0"]),
        ([("D4095", 2), "D4094"], ["D4094", "D4095, D4096"]),
        (["D5", "D5.3", "hr:0x1006"], ["D5-D6"]),
        (["D0", *[(f"D{n}", 2) for n in range(1, 101, 2)]], ["D0-D98", "D99-D100"]),
    ],
)
def test_neighbours_merge_within_limits_and_jumps(points, expected):
    assert reads(DELTA, *points) == expected


def test_a_drive_that_reads_missing_registers_as_zero_shares_requests_only_between_known_ones():
    points = ["output_frequency", "output_current", "output_voltage", "hr:0x1006", "P.1", "P.2"]
    assert reads(plc_of("dv1"), *points) == ["P.1", "P.2", "hr:0x1003-hr:0x1005", "hr:4102"]


def test_scattered_points_share_one_monitor_request_up_to_the_devices_limit():
    plc = plc_of("panasonic-fp", "mewtocol", monitor=True)
    monitored, *others = planned(plc, *[f"DT{100 * n}" for n in range(18)], "R10", "R5000")
    assert (monitored.kind, len(monitored.spans), len(others)) == ("gathered", 18, 2)


@given(st.lists(st.tuples(st.integers(3800, 4400), st.integers(1, 2)), max_size=80))
def test_every_point_is_read_whole_by_one_legal_request(points):
    blocks = planned(DELTA, *[(f"D{number}", size) for number, size in points])
    assert sum(len(block.watches) for block in blocks) == len(points)
    for block in blocks:
        assert all(span.size <= 100 and (span.end <= 0x2000 or span.start >= 0x9000) for span in block.spans)
        for watch in block.watches:
            assert all(any(read.covers(span) for read in block.spans) for span in watch.location.spans)
            assert len(block.spans) == 1 or watch.location.text == "D4095"
