import pytest

from bacbridge.datalink.mstp.process.loop import REPORT_EVERY, REPORT_SLACK
from bacbridge.datalink.mstp.queues.outbox import Outbox
from bacbridge.datalink.mstp.queues.outgoing import Outgoing


def frame(number, queued_at=0.0, **keys):
    return Outgoing(number, 1, b"note", False, False, queued_at, **keys)


def test_a_perishable_frame_is_given_up_after_5_s_even_behind_one_that_keeps():
    outbox = Outbox()
    for item in frame(0), frame(1, perishable=True), frame(2, 0.2, perishable=True):
        outbox.add(item)
    assert [outbox.take(5.1).number, outbox.take(5.1).number, outbox.take(5.1)] == [0, 2, None]
    assert outbox.outcomes == [(1, False)]


@pytest.mark.parametrize("loop_time", [1.0, 3.6, 5.1, 6.0, 20.0])
def test_however_seldom_the_token_comes_it_finds_a_fresh_frame(loop_time):
    outbox, period = Outbox(), REPORT_EVERY + REPORT_SLACK
    tokens = [n * loop_time for n in range(1, 40)]
    sweeps = [0.01 + n * period for n in range(int(tokens[-1] / period) + 1)]
    outbox.add(frame(0, perishable=True))
    for now in sorted(tokens + sweeps):
        if now in tokens:
            assert now - outbox.take(now).queued_at <= 5
        else:
            outbox.sweep(now)
        if not outbox.others:
            outbox.add(frame(0, now, perishable=True))
