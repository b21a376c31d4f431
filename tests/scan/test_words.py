import pytest

from bacbridge.scan.words import WordRange
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import Rig
from tests.support.sites import plc_of


async def read(held, ignores, pairs_only=False):
    rig = Rig(plc_of("modbus", retries=0))

    def is_bad(request):
        start, size = int.from_bytes(request[2:4]), int.from_bytes(request[4:6])
        return not set(range(start, start + size)) <= set(held) or (pairs_only and (start % 2 or size % 2))

    if ignores:
        rig.slave.spoil = lambda request, reply: b"" if is_bad(request) else reply
    else:
        rig.slave.refuse = lambda request: 2 if is_bad(request) else None
    words = WordRange(rig.station.spec.memory.parse("hr:0"), 50)
    await words.read(rig.station, lambda *_: None)
    return words.words, len(rig.slave.requests)


@pytest.mark.parametrize("ignores", [False, True])
@pytest.mark.parametrize("pairs_only", [False, True])
@pytest.mark.parametrize("held", [[*range(10), *range(20, 60)], range(14, 30)])
@on_fake_clock
async def test_every_word_that_the_device_has_is_read(held, ignores, pairs_only):
    assert (await read(held, ignores, pairs_only))[0] == {at: at for at in held if at < 50}


@on_fake_clock
async def test_a_range_with_no_gap_takes_few_requests():
    assert (await read(range(50), False))[1] <= 3


@on_fake_clock
async def test_a_dead_device_is_not_waited_for_at_every_address():
    start = now()
    assert (await read([], True))[0] == {}
    assert now() - start < 30
