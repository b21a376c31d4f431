import asyncio
import json
import logging
import random
from dataclasses import replace
from datetime import datetime, time
from itertools import groupby, pairwise

import pytest

from bacbridge.bacnet.network.npdu import Npdu
from bacbridge.bacnet.services.notifications import ledger, shelf
from bacbridge.events.event import EventState
from bacbridge.site.alarms.spec import RecipientSpec
from tests.support.bacnet.recipients import DESK, OTHER_DESK, STATE, Desk, Plant, site_with
from tests.support.clock import now, on_fake_clock

UNCONFIRMED = RecipientSpec(mac=DESK, confirmed=False)


@pytest.fixture(autouse=True)
def no_internal_error(caplog):
    yield
    assert [each.getMessage() for each in caplog.get_records("call") if each.levelno >= logging.ERROR] == []


def numbered(count):
    return [str(number) for number in range(count)]


def raise_all(plant, texts, **options):
    for text in texts:
        plant.alarm(text, **options)


def stored(plant):
    return json.loads(plant.volume.files[str(STATE)])


@on_fake_clock
async def test_a_flood_goes_in_order_as_fast_as_it_is_confirmed_with_few_saves():
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    saves = []
    put = plant.volume.put
    plant.volume.put = lambda *arguments: saves.append(put(*arguments))
    raise_all(plant, numbered(1000))
    await asyncio.sleep(1000 * desk.delay + 0.01)
    assert (desk.texts, plant.outbox.sent, plant.outbox.report()) == (numbered(1000), 1000, [])
    await asyncio.sleep(1)
    assert (len(saves) <= 4, stored(plant)["notifications"], stored(plant)["audiences"]) == (True, {}, {})


@on_fake_clock
async def test_a_destination_takes_only_its_days_hours_and_transitions():
    office = RecipientSpec(
        mac=DESK, days=(True,) * 5 + (False,) * 2, from_time=time(8), to_time=time(17), transitions=(True, False, True)
    )
    plant = Plant(office)
    desk = Desk(plant.ip, DESK)
    for moment in "25T07:59:59.99", "25T08:00", "25T17:00", "25T17:00:00.01", "26T12:00", "28T12:00":
        plant.alarm(moment, stamp=datetime.fromisoformat(f"2026-12-{moment}"))
    for state in EventState.FAULT, EventState.NORMAL:
        plant.alarm(state.text, stamp=datetime(2026, 12, 25, 12), to_state=state)
    await asyncio.sleep(1)
    assert desk.texts == ["25T08:00", "25T17:00", "28T12:00", "normal"]
    assert [each.npdu.priority for each in desk.heard] == [3, 3, 3, 0]


@on_fake_clock
async def test_a_recipient_is_told_once_for_each_process():
    plant = Plant(DESK, DESK, RecipientSpec(mac=DESK, process=9))
    desk = Desk(plant.ip, DESK)
    raise_all(plant, "ab")
    await asyncio.sleep(1)
    assert [(each.text, each.parameters[1]) for each in desk.heard] == [("a", 0), ("a", 9), ("b", 0), ("b", 9)]


@on_fake_clock
async def test_a_dead_recipient_gets_few_tries_of_one_transaction_and_holds_up_no_other(caplog):
    plant = Plant(b"\x07", b"\x08", virtual=[2001, 2002])
    dead, live = Desk(plant.trunk, b"\x07"), Desk(plant.trunk, b"\x08")
    dead.answer = lambda frame: None
    for text, device in zip(numbered(30), [None, 2001, 2002] * 10, strict=True):
        plant.alarm(text, device)
    await asyncio.sleep(0.1)
    assert (live.texts, plant.outbox.report()[0].why) == (numbered(30), None)
    await asyncio.sleep(90)
    assert [round(each.at - 1000) for each in dead.heard] == [0, 3, 6, 9, 32, 55, 78]
    assert len({each.npdu.payload for each in dead.heard}) == 1
    (report,) = plant.outbox.report()
    assert (*report[:3], report.why.cause) == ("MAC 7", 30, pytest.approx(1000), "it does not answer")
    assert caplog.text.count("MAC 7 cannot be reached") == 1
    dead.heard.clear()
    dead.answer = live.answer
    await asyncio.sleep(30)
    assert (dead.texts, plant.outbox.report()) == (numbered(30), [])


@pytest.mark.parametrize("says", ["1008", "000501 0c 0c020004d2 194d"])
@on_fake_clock
async def test_a_recipient_that_is_heard_from_is_tried_sooner_but_not_at_every_word(says):
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    desk.answer = lambda frame: None
    plant.alarm()
    await asyncio.sleep(16)
    desk.heard.clear()
    for _ in range(24):
        desk.say(Npdu(bytes.fromhex(says)))
        await asyncio.sleep(0.5)
    assert [round(each.at - 1000) for each in desk.heard] == [16, 21, 26]


@on_fake_clock
async def test_an_answer_counts_however_late_it_comes():
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    desk.delay = 14
    raise_all(plant, "ab")
    await asyncio.sleep(29)
    assert (desk.texts, plant.outbox.sent) == (list("aaaabbbb"), 2)


REFUSED = "50 02 9105 911d"


@pytest.mark.parametrize("refusal", [REFUSED, "60 04", "71 04", "50", "60", "50 02 ff"])
@on_fake_clock
async def test_a_front_end_that_refuses_while_it_starts_gets_everything_afterwards(refusal):
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    desk.answer = lambda frame: refusal if now() < 1290 else "20 02"
    raise_all(plant, "abc")
    await asyncio.sleep(280)
    assert plant.outbox.report()[0].why.cause.startswith("it answers ")
    await asyncio.sleep(31)
    assert (desk.texts, plant.outbox.sent) == (["a"] * 18 + list("abc"), 3)


@on_fake_clock
async def test_a_choosy_recipient_is_waited_for_once_and_again_after_it_has_been_away(caplog):
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    desk.answer = lambda frame: "20 02" if frame.text == "welcome" else REFUSED
    raise_all(plant, [*numbered(50), "welcome"])
    await asyncio.sleep(321)
    assert (desk.texts[-5:], caplog.text.count("is given up")) == (["48", None, "49", None, "welcome"], 1)
    raise_all(plant, ["no", "welcome"])
    await asyncio.sleep(0.1)
    assert (plant.outbox.sent, plant.outbox.report()) == (2, [("127.0.0.5:47808", 0, None, None, 51)])
    desk.alive = False
    plant.alarm("kept")
    await asyncio.sleep(1000)
    desk.alive, started = True, now()
    desk.answer = lambda frame: REFUSED if now() < started + 100 else "20 02"
    await asyncio.sleep(130)
    assert (desk.texts[-1], plant.outbox.sent) == ("kept", 3)


@on_fake_clock
async def test_a_recipient_that_refuses_texts_gets_the_alarms_without_them():
    plant = Plant(DESK)
    Desk(plant.ip, DESK).answer = lambda frame: "50 02 9102 9129" if frame.text else "20 02"
    raise_all(plant, "abc")
    await asyncio.sleep(321)
    assert (plant.outbox.sent, plant.outbox.dropped) == (3, 0)


@pytest.mark.parametrize("answer", ["50 02 9100 9103", "50 02 9105 9153", "60 09", "71 09", "20 01"])
@on_fake_clock
async def test_a_recipient_that_can_take_nothing_for_now_is_waited_for(answer):
    plant = Plant(DESK)
    Desk(plant.ip, DESK).answer = lambda frame: answer if now() < 1700 else "20 02"
    raise_all(plant, "ab")
    await asyncio.sleep(699)
    assert plant.outbox.owed == 2
    await asyncio.sleep(30)
    assert (plant.outbox.sent, plant.outbox.dropped) == (2, 0)


@on_fake_clock
async def test_unconfirmed_ones_wait_for_their_link_and_then_go_in_bursts():
    plant = Plant(UNCONFIRMED, RecipientSpec())
    desk = Desk(plant.ip, DESK)
    plant.ip.up = False
    raise_all(plant, numbered(40))
    await asyncio.sleep(60)
    assert [each.text for each in plant.trunk.notifications] == numbered(40)
    assert [(each.name, each.why.cause) for each in plant.outbox.report()] == [
        ("127.0.0.5:47808", "its link sends nothing"),
        ("broadcast on BACnet/IP", "its link sends nothing"),
    ]
    plant.ip.up = True
    await asyncio.sleep(1.1)
    heard = [each for each in desk.heard if each.station == DESK]
    assert [each.text for each in heard] == numbered(40)
    assert all(later.at - earlier.at >= 0.01 for earlier, later in zip(heard, heard[8:], strict=False))


@on_fake_clock
async def test_a_flood_to_many_takes_two_places_in_the_links_queue_and_each_has_its_turn():
    macs = [bytes([mac]) for mac in range(10, 20)]
    plant = Plant(*macs)
    desks = [Desk(plant.trunk, mac) for mac in macs]
    await asyncio.sleep(10)
    plant.trunk.token = 0.5  # so each waits longer for its turn than for an answer
    raise_all(plant, numbered(5))
    for _ in range(26):
        await asyncio.sleep(1)
        assert plant.trunk.backlog <= 2
        assert max(len(each.heard) for each in desks) - min(len(each.heard) for each in desks) <= 1
    assert [each.texts for each in desks] == [numbered(5)] * 10


@on_fake_clock
async def test_other_traffic_that_keeps_the_links_queue_long_does_not_starve_it():
    plant = Plant(b"\x07")
    desk = Desk(plant.trunk, b"\x07")
    plant.trunk.token = 1
    raise_all(plant, "abc")
    for _ in range(200):
        while plant.trunk.backlog < 4:
            plant.trunk.send(b"\x09", b"\x01\x00\x10\x02")
        await asyncio.sleep(0.1)
    assert desk.texts == list("abc")


@pytest.mark.parametrize("state", [1, 2])
@on_fake_clock
async def test_communication_control_holds_one_devices_notifications_until_it_ends(state):
    plant = Plant(b"\x07", virtual=[2001])
    desk = Desk(plant.trunk, b"\x07")
    plant.trunk.token = 0.5
    plant.alarm("queued", 2001)
    await asyncio.sleep(0.1)
    assert await plant.ask(f"11 0901 19{state:02x}", 2001) == "2011"
    plant.alarm("held", 2001)
    plant.alarm("free")
    await asyncio.sleep(59)
    assert (desk.texts, plant.outbox.report()) == (["free"], [("MAC 7", 2, None, None, 0)])
    await asyncio.sleep(3)
    assert desk.texts == ["free", "queued", "held"]


@on_fake_clock
async def test_a_device_that_falls_silent_still_tells_of_its_fault():
    plant = Plant(b"\x07", virtual=[2001])
    desk = Desk(plant.trunk, b"\x07")
    plant.trunk.token = 0.1
    plant.alarm("fault", 2001)
    await asyncio.sleep(0.01)
    plant.devices.virtual[2001].set_online(False)
    await asyncio.sleep(10)
    assert (desk.texts, plant.outbox.owed) == (["fault"], 0)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("changed", "heard"),
    [
        (RecipientSpec(mac=DESK, days=(False,) * 7), [("a", True), ("b", True)]),
        (UNCONFIRMED, [("a", False), ("b", False)]),
        (RecipientSpec(mac=DESK, process=5), []),
        (RecipientSpec(mac=OTHER_DESK), []),
    ],
)
@on_fake_clock
async def test_what_is_owed_follows_a_change_of_the_list(changed, heard, restart, caplog):
    plant = Plant(DESK)
    raise_all(plant, "ab")
    await asyncio.sleep(20)
    plant.ip.frames.clear()
    Desk(plant.ip, DESK)
    if restart:
        await plant.restart(site_with(changed))
    else:
        plant.reload(site_with(changed))
    await asyncio.sleep(30)
    assert plant.outbox.report() == []
    await asyncio.sleep(571)
    assert ([(each.text, each.is_confirmed) for each in plant.ip.notifications], plant.outbox.owed) == (heard, 0)
    assert ("2 notifications are dropped" in caplog.text) == (not heard)


@pytest.mark.parametrize("crash", [False, True])
@on_fake_clock
async def test_a_recipient_that_leaves_the_list_and_joins_it_again_gets_what_it_was_owed(crash):
    plant = Plant(DESK)
    raise_all(plant, "ab")
    await asyncio.sleep(20)
    plant.reload(site_with())
    desk = Desk(plant.ip, DESK)
    plant.alarm("not owed")
    if crash:
        await plant.restart(crash=True)
    await asyncio.sleep(590)
    assert desk.texts == []
    desk.alive = False
    plant.reload(site_with(DESK))
    plant.alarm("c")
    await asyncio.sleep(100)
    desk.alive = True
    await asyncio.sleep(30)
    assert desk.texts == list("abc")


@on_fake_clock
async def test_an_event_after_a_quiet_time_is_saved_as_soon_as_it_has_been_sent():
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    await asyncio.sleep(1)
    owed_on_disk = []
    desk.answer = lambda frame: owed_on_disk.append(len(stored(plant)["notifications"]))
    plant.alarm()
    await asyncio.sleep(0.001)
    assert (owed_on_disk, len(stored(plant)["notifications"])) == ([0], 1)


@pytest.mark.parametrize("restart", [False, True])
@on_fake_clock
async def test_what_a_removed_device_owes_is_sent_by_the_bridges_own(restart):
    plant = Plant(DESK, virtual=[2001, 2002])
    plant.alarm(device=2001)
    await asyncio.sleep(1)
    if restart:
        await plant.restart(site_with(DESK, virtual=[2002]))
    else:
        plant.reload(site_with(DESK, virtual=[2002]))
    await asyncio.sleep(60)
    desk = Desk(plant.ip, DESK)
    await asyncio.sleep(30)
    assert [(each.npdu.source, each.parameters[3:7].hex()) for each in desk.heard] == [(b"", "020007d1")]


@pytest.mark.parametrize("alive", [False, True])
@on_fake_clock
async def test_what_a_removed_class_owes_is_not_kept_for_ever(alive):
    plant = Plant(DESK)
    plant.alarm()
    desk = Desk(plant.ip, DESK)
    desk.alive = alive
    await plant.restart(replace(plant.site, notification_classes=(), points=()))
    await asyncio.sleep(602)
    assert (len(desk.heard), plant.outbox.report(), stored(plant)["notifications"]) == (alive, [], {})
    await plant.restart()
    assert plant.outbox is None


@pytest.mark.parametrize(("limit", "value"), [("MAX_NOTIFICATIONS", 20), ("MAX_OCTETS", 20 * 180)])
@on_fake_clock
async def test_past_a_limit_the_oldest_go_and_only_the_dead_recipient_loses_them(limit, value, monkeypatch, caplog):
    monkeypatch.setattr(ledger, limit, value)
    plant = Plant(DESK, OTHER_DESK)
    live = Desk(plant.ip, OTHER_DESK)
    for text in numbered(50):
        plant.alarm(text)
        await asyncio.sleep(0.1)
    assert (live.texts, plant.outbox.is_full, caplog.text.count("at its limit")) == (numbered(50), True, 1)
    assert [(each.owed, each.dropped) for each in plant.outbox.report()] == [(20, 30)]
    desk = Desk(plant.ip, DESK)
    await asyncio.sleep(30)
    assert (desk.texts, plant.outbox.is_full) == (numbered(50)[30:], False)


@on_fake_clock
async def test_an_event_is_stored_once_for_all_its_recipients_and_takes_no_more_room_than_is_counted():
    plant = Plant(*(bytes([mac]) for mac in range(10, 42)), virtual=[4_000_000])
    await asyncio.sleep(1)
    empty = plant.store.size
    raise_all(plant, ['"é\\' * 20] * 100, device=4_000_000)
    await asyncio.sleep(1)
    assert (len(stored(plant)["notifications"]), len(stored(plant)["audiences"])) == (100, 1)
    assert plant.store.size - empty - 1000 <= plant.outbox._ledger.share_used * ledger.MAX_OCTETS


@on_fake_clock
async def test_a_damaged_entry_costs_no_other():
    plant = Plant(DESK)
    raise_all(plant, "abcdef")
    await asyncio.sleep(1)
    document = stored(plant)
    entries = document["notifications"]
    _, second, third, fourth, fifth, _ = entries
    entries[second][0] = "unknown"
    entries[third][4] = "no hex"
    entries["x"] = entries.pop(fourth)
    entries[fifth] = 5
    document["audiences"]["bad"] = [[None, 70000, "", "", 0, True]]
    plant.volume.put(str(STATE), json.dumps(document).encode())
    desk = Desk(plant.ip, DESK)
    await plant.restart(crash=True)
    await asyncio.sleep(1)
    assert desk.texts == list("af")


@on_fake_clock
async def test_a_full_disk_stops_no_alarm():
    plant = Plant(DESK)
    desk = Desk(plant.ip, DESK)
    plant.volume.full = True
    plant.alarm()
    await asyncio.sleep(0.01)
    assert desk.texts == ["hot"]


@pytest.mark.parametrize("seed", range(8))
@on_fake_clock
async def test_through_loss_outages_and_crashes_nothing_is_lost_invented_or_out_of_order(seed, monkeypatch):
    monkeypatch.setattr(shelf, "PAGE", 2)
    chance = random.Random(seed)
    plant = Plant(DESK, b"\x07", RecipientSpec(device=4002), virtual=[2001])
    plant.trunk.token = 0.05
    desks = [Desk(plant.ip, DESK), Desk(plant.trunk, b"\x07", 4001), Desk(plant.ip, OTHER_DESK, 4002)]
    for desk in desks:
        desk.answer = lambda frame: "20 02" if chance.random() < 0.8 else None
    raised, crashes = [], []
    for _ in range(60):
        step = chance.random()
        if step < 0.5:
            for _ in range(chance.randrange(1, 5)):
                plant.alarm(str(len(raised)), chance.choice([None, 2001]))
                raised.append(now())
        elif step < 0.7:
            chance.choice(desks).alive = chance.random() < 0.6
        elif step < 0.8:
            chance.choice([plant.ip, plant.trunk]).up = chance.random() < 0.7
        elif step < 0.85:
            plant.reload(plant.site)
        elif step < 0.9:
            await plant.restart()
        else:
            crashes.append(now())
            await plant.restart(crash=True)
        await asyncio.sleep(chance.choice([0.01, 0.3, 2, 15]))
    plant.ip.up = plant.trunk.up = True
    for desk in desks:
        desk.alive = True
    await asyncio.sleep(600)

    def is_just_before_a_crash(moment):
        return any(0 <= crash - moment < 1 for crash in crashes)

    assert plant.outbox.owed == 0
    for desk in desks:
        runs = [(int(text), list(frames)) for text, frames in groupby(desk.heard, lambda each: each.text)]
        firsts = list(dict.fromkeys(number for number, _ in runs))
        assert firsts == sorted(firsts)
        assert set(firsts) <= set(range(len(raised)))
        assert all(number in firsts or is_just_before_a_crash(at) for number, at in enumerate(raised))
        last_heard = {}
        for (number, frames), (following, _) in pairwise(runs):
            last_heard[number] = frames[-1].at
            assert following not in last_heard or is_just_before_a_crash(last_heard[following])
