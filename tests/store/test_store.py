"""The store on real files, with one owner that keeps whole numbers."""

import asyncio
import errno
import json
import os
from pathlib import Path

import pytest

from bacbridge.errors import NotStored
from bacbridge.store import document
from bacbridge.store.disk import FileDisk
from bacbridge.store.file import InUse
from bacbridge.store.saver import RETRY_PAUSE
from tests.support.clock import on_fake_clock
from tests.support.store_owner import Owner, stored


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state"


def content(**numbers):
    return json.dumps({"version": 2, "numbers": numbers})


async def next_look():
    await asyncio.sleep(RETRY_PAUSE + 0.1)


@on_fake_clock
async def test_only_what_is_damaged_is_lost_and_other_owners_sections_stay(path, caplog):
    path.write_text('{"version": 2, "numbers": {"a": 1, "b": "x"}, "texts": 5, "alarms": {"c": [null, {"d": null}]}}')
    owner = Owner(path)
    texts = owner.store.section("texts", str)
    assert (dict(owner.numbers), dict(texts), len(caplog.messages)) == ({"a": 1}, {}, 2)
    await owner.store.close()
    expected = {"version": 2, "numbers": {"a": 1}, "texts": {}, "alarms": {"c": [None, {"d": None}]}}
    assert json.loads(path.read_text()) == expected
    assert os.listdir(path.parent) == ["state"]


@pytest.mark.parametrize(
    "octets",
    [b"", b'{"version": 1, "numbers": {"a', b"\xff\x00" * 50, b"[" * 100_000, b"[]", b'{"version": "2"}'],
    ids=["empty", "cut short", "binary", "nested", "a list", "no version"],
)
@on_fake_clock
async def test_a_file_that_is_damaged_as_a_whole_is_set_aside(path, caplog, octets):
    for number in (1, 2):
        path.write_bytes(octets)
        await Owner(path).store.close()
        assert path.with_name(f"state.damaged-{number}").read_bytes() == octets
    assert "is damaged" in caplog.text


@pytest.mark.parametrize("obstacle", ["later release", "Input/output error", "not a regular file"])
@on_fake_clock
async def test_what_has_not_been_read_is_neither_set_aside_nor_replaced(path, monkeypatch, obstacle):
    def fail(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    if obstacle == "later release":
        path.write_text('{"version": 3}')
    elif obstacle == "not a regular file":
        os.mkfifo(path)
    else:
        path.write_text(content(a=1))
        monkeypatch.setattr(FileDisk, "read", fail)
    before = path.stat()
    owner = Owner(path)
    with pytest.raises(NotStored, match=obstacle):
        await owner.store.check_room()
    await next_look()
    assert obstacle in owner.store.problem
    await owner.store.close()
    assert (os.listdir(path.parent), path.stat().st_ino, owner.restarts) == (["state"], before.st_ino, [])


@pytest.mark.parametrize("spelling", ["state", "folder/../state", "link", "folder/up/state"])
@on_fake_clock
async def test_a_second_holder_is_refused_until_the_first_has_closed(tmp_path, path, spelling):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/up").symlink_to("..")
    (tmp_path / "link").symlink_to("state")
    first = Owner(path)
    for number in range(2):  # before the file exists, and after it has been replaced
        with pytest.raises(InUse, match="in use by another bridge"):
            Owner(tmp_path / spelling)
        await first.keep("a", number)
    await first.store.close()
    assert dict(Owner(tmp_path / spelling).numbers) == {"a": 1}


@on_fake_clock
async def test_a_deleted_file_and_its_lock_come_back(path):
    owner = Owner(path)
    await owner.keep("a", 1)
    for name in os.listdir(path.parent):
        path.with_name(name).unlink()
    await next_look()
    assert stored(path) == {"a": 1}
    with pytest.raises(InUse):
        Owner(path)


@on_fake_clock
async def test_a_link_is_written_through(tmp_path, path):
    (tmp_path / "data").mkdir()
    path.symlink_to("data/real")
    await Owner(path).keep("a", 1)
    assert (path.is_symlink(), stored(tmp_path / "data/real")) == (True, {"a": 1})


@pytest.mark.parametrize("noticed_by", ["a look", "a save"])
@pytest.mark.parametrize("before", ["no folder", "an empty folder", "an older file", "written in place"])
@on_fake_clock
async def test_a_file_that_appears_is_loaded_under_what_was_written_meanwhile(tmp_path, before, noticed_by):
    path = tmp_path / "mount/state"
    if before != "no folder":
        path.parent.mkdir()
    if before == "an older file":
        path.write_text(content(a=7, stale=7))
    owner = Owner(path)
    owner.numbers.put("b", 20)
    await asyncio.sleep(1)
    if before in ("an empty folder", "an older file"):
        path.parent.rename(tmp_path / "covered")
    path.parent.mkdir(exist_ok=True)
    path.write_text(content(a=1, b=2))
    if noticed_by == "a look":
        await next_look()
    else:
        with pytest.raises(NotStored, match="not been loaded"):
            await owner.keep("b", 21)
    assert (owner.restarts, stored(path)) == ([True], {"a": 1, "b": 2})
    await owner.store.close()
    assert dict(Owner(path).numbers) == {"a": 1, "b": owner.numbers["b"]}


@on_fake_clock
async def test_an_empty_folder_that_appears_and_a_touch_need_no_restart(tmp_path):
    path = tmp_path / "mount/state"
    owner = Owner(path)
    await next_look()
    assert "No such file" in owner.store.problem
    path.parent.mkdir()
    await next_look()
    os.utime(path, (0, 0))
    await owner.keep("a", 1)
    assert (owner.store.problem, owner.restarts) == (None, [])


@on_fake_clock
async def test_a_read_only_disk_is_read(path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    path.write_text(content(a=1))
    monkeypatch.setattr(FileDisk, "lock", refuse)
    owner = Owner(path)
    await next_look()
    assert (dict(owner.numbers), "Read-only file system" in owner.store.problem) == ({"a": 1}, True)


@pytest.mark.parametrize(
    ("drafts", "expected"),
    [
        ({".new": (content(a=2), 20)}, 2),
        ({".new": (content(a=3), 30), ".new2": (content(a=2), 20)}, 3),
        ({".new": (content(a=2), 20), ".new2": (content(a=3)[:-3], 30)}, 2),
        ({".new": (content(a=0), 5)}, 1),
    ],
    ids=["whole", "two", "one cut short", "older"],
)
@on_fake_clock
async def test_a_save_whose_rename_a_power_cut_undid_is_found(path, drafts, expected):
    for ending, (text, time) in {"": (content(a=1), 10), **drafts}.items():
        Path(f"{path}{ending}").write_text(text)
        os.utime(f"{path}{ending}", (time, time))
    assert Owner(path).numbers["a"] == expected


def test_a_long_section_is_encoded_in_parts_that_make_one_document():
    sections = {"long": {f'"{key}': [key, None] for key in range(2 * document.AT_ONCE + 1)}, "empty": {}, "odd": [1]}
    assert document.decode(document.encode(sections)) == sections


@on_fake_clock
async def test_a_file_that_would_be_too_large_to_read_is_not_written(path, monkeypatch):
    monkeypatch.setattr("bacbridge.store.file.MAX_BYTES", 100)
    owner = Owner(path)
    owner.numbers.put("a", 1)
    await owner.store.save()
    owner.numbers.put("b" * 100, 2)
    with pytest.raises(NotStored, match="over its limit"):
        await owner.store.save()
    assert stored(path) == {"a": 1}
    owner.numbers.put("b" * 100, None)
    await next_look()
    assert owner.store.problem is None
    await owner.store.close()
