import asyncio
import itertools
from dataclasses import replace
from pathlib import Path

import pytest

from bacbridge.bacnet.services.notifications import ledger, shelf
from bacbridge.points.state import NOTIFICATIONS
from tests.support.bacnet.recipients import DESK, OTHER_DESK, STATE, Desk, Plant
from tests.support.clock import on_fake_clock
from tests.support.memory_disk import MemoryDisk

TEXTS = [str(number) for number in range(100)]


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(shelf, "PAGE", 5)


def pages(plant):
    return [name for name in plant.volume.files if ".owed-" in name]


async def plant_that_owes_much(*others, wait=6):
    plant = Plant(DESK, *others)
    for text in TEXTS:
        plant.alarm(text)
    await asyncio.sleep(wait)
    return plant


async def delivered(plant):
    desk = Desk(plant.ip, DESK)
    await asyncio.sleep(40)
    return desk.texts


@on_fake_clock
async def test_a_point_that_chatters_into_a_full_queue_does_not_have_it_rewritten(monkeypatch):
    monkeypatch.setattr(ledger, "MAX_NOTIFICATIONS", 100)
    plant = await plant_that_owes_much(OTHER_DESK, wait=0)
    Desk(plant.ip, OTHER_DESK)
    await asyncio.sleep(6)
    written = []
    put = plant.volume.put
    plant.volume.put = lambda name, octets: (written.append(len(octets)), put(name, octets))
    for text in TEXTS[:50]:
        plant.alarm(f"later {text}")
        await asyncio.sleep(2)
    assert (max(written) < 20 * 170, len(written) < 50 * 3, len(pages(plant)) <= 21) == (True, True, True)
    assert await delivered(plant) == TEXTS[50:] + [f"later {text}" for text in TEXTS[:50]]
    assert pages(plant) == []


@pytest.mark.parametrize("step", [1, 2, 12, 20, 21])
@on_fake_clock
async def test_a_crash_at_any_write_loses_nothing_and_leaves_no_page_behind(step, monkeypatch):
    plant = await plant_that_owes_much(wait=1)
    steps = itertools.count(1)
    write = MemoryDisk.write

    def write_until_the_crash(disk, *arguments, **options):
        write(disk, *arguments, **options)
        if next(steps) == step:
            plant.volume.crash()

    monkeypatch.setattr(MemoryDisk, "write", write_until_the_crash)
    await asyncio.sleep(10)
    assert next(steps) > step
    await plant.restart(crash=True)
    assert (await delivered(plant), pages(plant)) == (TEXTS, [])


@on_fake_clock
async def test_the_state_file_of_a_bridge_that_has_stopped_is_whole():
    plant = await plant_that_owes_much()
    assert len(pages(plant)) == 19
    await plant.restart()
    plant.volume.files = {str(STATE): plant.volume.files[str(STATE)]}
    await plant.restart(crash=True)
    assert await delivered(plant) == TEXTS


@on_fake_clock
async def test_the_pages_move_with_the_state_file():
    plant = await plant_that_owes_much()
    moved = Path("/elsewhere.json")
    plant.reload(replace(plant.site, state_file=moved))
    await plant.store.move(await plant.store.prepare_move(plant.volume.disk(moved)))
    await asyncio.sleep(6)
    assert {name.split(".owed-")[0] for name in plant.volume.files} == {str(moved)}
    assert await delivered(plant) == TEXTS


@pytest.mark.parametrize("content", [None, b"", b'{"1": 5}'])
@on_fake_clock
async def test_a_damaged_page_costs_no_other(content, caplog):
    plant = await plant_that_owes_much()
    newest = pages(plant)[0]
    del plant.volume.files[newest]
    if content is not None:
        plant.volume.put(newest, content)
    await plant.restart(crash=True)
    assert (await delivered(plant), f"5 notifications in {newest} are lost" in caplog.text) == (TEXTS[:95], True)


@on_fake_clock
async def test_a_full_disk_only_puts_the_pages_off():
    plant = await plant_that_owes_much(wait=1)
    plant.volume.full = True
    await asyncio.sleep(20)
    plant.volume.full = False
    await asyncio.sleep(11)
    assert (len(pages(plant)), plant.store.size < 10 * 200) == (19, True)


@on_fake_clock
async def test_names_of_pages_do_not_pile_up_while_the_disk_is_full():
    plant = await plant_that_owes_much(wait=1)
    plant.volume.full = True
    await asyncio.sleep(62)
    assert list(plant.store.snapshot()[NOTIFICATIONS].values()).count(False) == 0


@on_fake_clock
async def test_pages_that_do_not_all_fit_leave_their_room_to_the_state_file(monkeypatch):
    plant = await plant_that_owes_much(wait=1)
    write = MemoryDisk.write

    def write_while_there_is_room(disk, *arguments, **options):
        plant.volume.full = len(pages(plant)) >= 10
        write(disk, *arguments, **options)

    monkeypatch.setattr(MemoryDisk, "write", write_while_there_is_room)
    await asyncio.sleep(6)
    plant.alarm("later")
    assert await plant.store.save()
    await plant.restart(crash=True)
    assert await delivered(plant) == [*TEXTS, "later"]
