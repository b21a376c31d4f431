import asyncio
import random

import pytest

from bacbridge.bacnet.transport import machine, segments
from tests.support.bacnet.device import AV1, US, Device, real
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

SELDOM_POLLED = point_table("AV0", "D0", count=384, poll=60), point_table("BV0", "M0", count=384, poll=60)
OBJECT_LIST = f"0c 0c{US} 194c"
WHOLE = bytes.fromhex(
    f"0c{US}194c3ec4{US}" + "".join(f"c4{kind}{n:04x}" for kind in ("0080", "0140") for n in range(384)) + "3f"
)


@pytest.mark.parametrize(
    ("code", "limit", "loss"), [(3, 480, 0), (5, 480, 0), (0, 50, 0), (3, 480, 0.2), (2, 206, 0.15)]
)
@on_fake_clock
async def test_the_object_list_arrives_whole_despite_lost_segments_and_acks(tmp_path, code, limit, loss):
    device, chance, arrived, lost = Device(tmp_path, SELDOM_POLLED), random.Random(1), [], 0
    assert (device.ask(OBJECT_LIST, header=f"027{code}", invoke=9), device.link.postponed) == (None, 1)
    for _ in range(400):
        for segment in device.link.take():
            assert len(segment) <= limit
            assert (segment[1], segment[3], segment[4]) == (9, 1, 12)
            if chance.random() < loss:
                lost += 1
                continue
            if fresh := segment[2] == len(arrived):
                arrived.append(segment)
            if chance.random() >= loss:
                device.feed(f"0100 {'40' if fresh else '42'} 09 {len(arrived) - 1:02x} 01")
        await asyncio.sleep(0.2)
    assert b"".join(segment[5:] for segment in arrived) == WHOLE
    assert [segment[0] for segment in arrived] == [0x3C] * (len(arrived) - 1) + [0x38]
    assert bool(lost) == bool(loss)


@pytest.mark.parametrize(("header", "mac", "reply"), [("0003", 3, "7104"), ("0273", 247, "7104"), ("0233", 3, "7101")])
@on_fake_clock
async def test_a_client_that_cannot_have_the_segments_gets_an_abort(tmp_path, header, mac, reply):
    assert Device(tmp_path, SELDOM_POLLED, mac=mac).ask(OBJECT_LIST, header=header) == reply


@on_fake_clock
async def test_a_short_reply_is_not_segmented_and_an_enormous_one_is_not_built(tmp_path):
    device = Device(tmp_path, SELDOM_POLLED)
    assert device.ask(f"{OBJECT_LIST} 2900", header="0273").startswith("300c")
    assert device.ask(f"0e 0c{US} 1e {'094c' * 700} 1f", header="0273") == "7101"


@on_fake_clock
async def test_a_retried_request_goes_on_with_the_same_values(tmp_path):
    device = await Device.polled(tmp_path)
    request = "0e" + f"0c{AV1}1e09551f" * 40
    device.request(request, header="0273", invoke=9)
    device.hold(0, 1.0)
    await asyncio.sleep(1)
    device.request(request, header="0273", invoke=9)
    device.feed("0100 40090001")
    first, again, last = device.link.take()
    assert (again, (first[5:] + last[5:]).hex().count(real(21.5))) == (first, 40)
    device.request(request, header="0273", invoke=9)  # the last ack was lost, and the id has come round again
    assert real(1) in device.link.take()[0].hex()


@on_fake_clock
async def test_only_the_right_ack_moves_a_transfer_on_and_an_abort_ends_it(tmp_path):
    device = Device(tmp_path, SELDOM_POLLED)
    device.request(OBJECT_LIST, header="0273", invoke=9)
    for ack, source in (
        ("40090001", 1),
        ("40080001", 0),
        ("40090501", 0),
        ("41090001", 0),
        ("710900", 0),
        ("40090001", 0),
    ):
        assert [npdu[2] for _, npdu in device.link.sent].count(0x3C) == 1
        device.feed(f"0100 {ack}", source)
    device.feed("0100 700900")
    await asyncio.sleep(20)
    assert [apdu[:3].hex() for apdu in device.link.take()] == ["3c0900", "710902", "710802", "700902", "3c0901"]


@on_fake_clock
async def test_a_segment_or_its_ack_for_no_transaction_is_aborted_while_the_link_has_room(tmp_path):
    device, slave = Device(tmp_path), Device(tmp_path, mac=247)
    for each in device, slave:
        each.feed("0100 40 63 00 01")
        each.feed("0104 3c 64 00 01 0c 00")
    assert ([apdu.hex() for apdu in device.link.take()], slave.link.sent) == (["716302", "706402"], [])
    device.link.held = True
    for _ in range(500):
        device.feed("0100 40 63 00 01")
    assert device.link.backlog == machine.MAX_BACKLOG


@on_fake_clock
async def test_transfers_are_few_and_end_when_their_clients_fall_silent(tmp_path):
    device = Device(tmp_path, SELDOM_POLLED)
    assert {device.ask(OBJECT_LIST, header="0273") for _ in range(segments.MAX_TRANSFERS)} == {None}
    assert device.ask(OBJECT_LIST, header="0273") == "7109"
    await asyncio.sleep(60)
    assert (len(device.link.sent), device.ask(OBJECT_LIST, header="0273")) == (4 * segments.MAX_TRANSFERS, None)


@on_fake_clock
async def test_a_client_that_insists_on_a_wider_window_gets_it(tmp_path):
    def after(ack):
        device.feed(f"0100 {ack}")
        return [segment[2] for segment in device.link.take()]

    device = Device(tmp_path, SELDOM_POLLED)
    device.request(OBJECT_LIST, header="0272", invoke=9)
    assert after("40090004") == [0, 1, 2, 3, 4]
    assert after("42090204") == [3, 4, 5, 6]  # the third was lost
    assert after("40090304") == [7]
    await asyncio.sleep(2.5)
    assert after("40090204") == [4, 5, 6, 7]  # by the timer; an old ack moves nothing
    assert after("40090700") == [8]
    assert after("400908ff") == list(range(9, 20))
    assert after("400913ff") == []
    await asyncio.sleep(20)
    assert device.link.sent == []


@on_fake_clock
async def test_retries_do_not_keep_old_values_alive(tmp_path):
    device = await Device.polled(tmp_path)
    for _ in range(7):
        device.link.take()
        device.request("0e" + f"0c{AV1}1e09551f" * 40, header="0273", invoke=9)
        device.hold(0, 1.0)
        await asyncio.sleep(3)
    assert {real(1) in segment.hex() for segment in device.link.take()} == {True}
    assert set(device.link.perishable) == {True}
