"""Replies that do not say what they answer, and come after their timeout."""

from asyncio import sleep

import pytest

from bacbridge.config.source import BadFile
from bacbridge.points.writes import write_value
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import rig_of, running
from tests.support.jobs.udlink import PORT, SET, Meter, ask, link, points, shown, summed
from tests.support.sites import point_table

STATION = 'IA = { type = "station" }'
OTHER = f'[[ud_link]]\nname = "other"\nlike = "meter"\nport = "{PORT}"\nformat = "8E1"\nstation = 2\n'
TWO_METERS = points(1) + point_table("AV2", "D1", plc="other")


def in_two_steps(code, field):
    return f'{{ send = "AA {code:02X}" }}, {{ receive = "BB {field} CS" }}'


CASES = {
    "another link": link('{ send = "AA IA", receive = "BB one CS" }', fields=STATION) + OTHER + TWO_METERS,
    "send, then receive": link(in_two_steps(1, "one"), in_two_steps(2, "two"), sequence="groups = [1, 2]")
    + points(1, 2),
}


def values_seen(rig):
    seen = set()
    rig.bridge.table.listeners.append(lambda point: seen.add((point.spec.instance, *shown(rig, point.spec.instance))))
    return seen


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("delay", [0.6, 0.9, 1.45])
@on_fake_clock
async def test_a_late_reply_is_not_the_value_of(tmp_path, case, delay):
    meter = Meter()
    async with running(tmp_path, CASES[case], others={PORT: meter}) as rig:
        seen = values_seen(rig)
        for meter.delay in (0.01, delay, 0.01, delay, 0.01):
            await sleep(10)
        assert seen <= {(1, 101), (2, 102), (1, None), (2, None)}
        assert shown(rig, 1, 2) == [101, 102]


@pytest.mark.parametrize("following", ['{ receive = "BB two CS" }', ask(1, "two")], ids=["listener", "same request"])
@on_fake_clock
async def test_a_late_reply_is_not_stored_by_the_next_command(tmp_path, following):
    replies = iter([[(0.8, summed(b"\xbb\x00\x07"))]])
    commands = ask(1, more='on_failure = "next"') + ", " + following
    async with running(tmp_path, link(commands), points(2), others={PORT: lambda _: next(replies, [])}) as rig:
        seen = values_seen(rig)
        await sleep(5)
        assert seen == {(2, None)}


@on_fake_clock
async def test_a_late_reply_is_not_stored_by_the_link_that_a_reload_brings(tmp_path):
    meter = Meter()
    meter.delay = 0.8
    async with running(tmp_path, link(ask(1)), points(1), others={PORT: meter}) as rig:
        seen = values_seen(rig)
        await sleep(0.1)
        meter.ignored = {2}
        await rig.bridge.reload(rig.load(link(ask(2)) + points(1)))
        await sleep(5)
        assert seen == {(1, None)}


@pytest.mark.parametrize(("reply", "polls"), [("BB 00 IA one CS", 30), ("BB 00 02 one CS", 18)])
@on_fake_clock
async def test_a_dead_meter_delays_its_neighbour_only_if_replies_name_no_station(tmp_path, reply, polls):
    meters = link(f'{{ send = "AA IA", receive = "{reply}" }}', fields=STATION) + OTHER

    def second_only(request):
        return [(0.01, summed(b"\xbb\x00\x02\x00\x07"))] * (request[1] == 2)

    async with running(tmp_path, meters, TWO_METERS, others={PORT: second_only}) as rig:
        await sleep(30)
        assert shown(rig, 1, 2) == [None, 7]
        assert [octets for _, octets in rig.wires[PORT].sent].count(b"\xaa\x02") == pytest.approx(polls, abs=1)


@on_fake_clock
async def test_one_missed_reply_does_not_keep_writes_out_for_ever(tmp_path):
    meter = Meter()
    meter.ignored = {1}
    async with running(tmp_path, link(ask(1), SET, keys="timeout = 1.5"), points(1, 9), others={PORT: meter}) as rig:
        await sleep(0.5)
        meter.ignored = set()
        await sleep(20)
        await write_value(rig.point(9), 5, source="test")
        assert shown(rig, 1, 9) == [101, 5]


def test_a_link_that_listens_cannot_share_its_port(tmp_path):
    with pytest.raises(BadFile, match="could take another link's reply"):
        rig_of(tmp_path, link(in_two_steps(1, "one")), OTHER)
