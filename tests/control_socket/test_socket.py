"""The control socket itself, with a toy question in place of the real ones."""

import asyncio
import contextlib
import json
import os
import socket
import sys
from types import SimpleNamespace

import pytest

from bacbridge import __version__
from bacbridge.control_socket import answers, client, messages, server
from bacbridge.control_socket.client import bridge_holding, find_bridge, require_bridge
from bacbridge.control_socket.names import names_of, new_name
from bacbridge.control_socket.server import ControlServer
from bacbridge.errors import BadInput, DeviceError
from bacbridge.sim.outlets import free_port
from bacbridge.site.load import load_site
from bacbridge.status.problems.record import Record
from tests.support.command import running
from tests.support.sites import plc_table, point_table
from tests.support.waiting import until

NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


async def toy(bridge, arguments):
    bridge.busy += 1
    try:
        for number in range(arguments.get("count", 0)):
            yield {"number": number, "bridge": bridge.name}
        await asyncio.sleep(arguments.get("sleep", 0))
        if failure := arguments.get("fail"):
            raise {"input": BadInput, "device": DeviceError, "bug": KeyError}[failure]("the cause")
    finally:
        bridge.busy -= 1


@pytest.fixture(autouse=True)
def toy_question(monkeypatch):
    monkeypatch.setattr(answers, "QUESTIONS", ["toy"])
    monkeypatch.setitem(sys.modules, f"{answers.__name__}.toy", SimpleNamespace(answer=toy))


@pytest.fixture
def path(tmp_path):
    for name in ("adapter", "trunk"):
        (tmp_path / name).touch()
    text = f'[mstp]\nport = "{tmp_path}/trunk"\nmac = 1\n' + plc_table(port=str(tmp_path / "adapter"))
    (tmp_path / "site.toml").write_text(text + point_table("AV0", "D0"))
    return tmp_path / "site.toml"


def stand_in(path, name="first"):
    return SimpleNamespace(site=load_site(path), lines={}, record=Record(), busy=0, name=name)


@contextlib.asynccontextmanager
async def serving(path):
    control, bridge = ControlServer(path), stand_in(path)
    try:
        async with control.serving(bridge):
            yield control, bridge
    finally:
        await control.close()


def ask(path, question="toy", **arguments):
    return asyncio.ensure_future(asyncio.to_thread(lambda: list(require_bridge(path).ask(question, **arguments))))


@contextlib.contextmanager
def acting_as(uid):
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)


async def test_an_answer_comes_whole_and_in_order(path):
    async with serving(path):
        assert [item["number"] for item in await ask(path, count=20000)] == list(range(20000))


async def test_the_bridge_is_found_by_any_name_of_its_file_whatever_that_holds(path, tmp_path, monkeypatch):
    (tmp_path / "link.toml").symlink_to(path)
    (tmp_path / "folder").symlink_to(tmp_path)
    monkeypatch.chdir(tmp_path)
    async with serving(path):
        path.write_text("[broken")
        for name in ("site.toml", "link.toml", "folder/site.toml", f"../{tmp_path.name}/site.toml"):
            assert (await asyncio.to_thread(find_bridge, type(path)(name))).site == path
        assert await asyncio.to_thread(find_bridge, tmp_path / "other.toml") is None
    assert find_bridge(path) is None


async def test_a_folder_that_has_been_replaced_is_followed(path, tmp_path):
    folder = tmp_path / "current"
    folder.mkdir()
    site = path.rename(folder / "site.toml")
    async with serving(site) as (control, _):
        old = folder.rename(tmp_path / "old")
        folder.mkdir()
        (old / "site.toml").rename(site)
        await control.listen()
        assert await ask(site, count=1)


async def test_a_port_leads_to_the_bridge_that_holds_it(path, tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "adapter")
    async with serving(path):
        for name in ("adapter", "by-id", "trunk"):
            assert (await asyncio.to_thread(bridge_holding, str(tmp_path / name))).site == path
        assert await asyncio.to_thread(bridge_holding, str(tmp_path / "free")) is None


def test_with_no_bridge_it_says_so(path):
    with pytest.raises(DeviceError, match="not running"):
        require_bridge(path)
    with pytest.raises(BadInput, match="no such site file"):
        require_bridge(path.with_name("sit.toml"))


@pytest.mark.parametrize(
    ("failure", "raised", "text"),
    [("input", BadInput, "the cause"), ("device", DeviceError, "the cause"), ("bug", DeviceError, "internal error")],
)
async def test_a_failure_reaches_the_command_and_the_bridge_carries_on(path, failure, raised, text):
    async with serving(path):
        with pytest.raises(raised, match=text):
            await ask(path, fail=failure)
        assert await ask(path, count=1)


async def test_the_work_stops_when_the_command_goes(path):
    async with serving(path) as (_, bridge):
        items = (await asyncio.to_thread(require_bridge, path)).ask("toy", count=1, sleep=600)
        await asyncio.to_thread(next, items)
        assert bridge.busy == 1
        items.close()
        await until(lambda: bridge.busy == 0)


async def test_a_slow_answer_is_not_taken_for_a_hung_bridge(path, monkeypatch):
    monkeypatch.setattr(messages, "PULSE", 0.02)
    async with serving(path):
        reader, writer = await asyncio.open_unix_connection(names_of(path)[0])
        writer.write(messages.encode({"question": "toy", "arguments": {"sleep": 600}}))
        assert [await reader.readline() for _ in range(3)][1:] == [b"{}\n", b"{}\n"]
        writer.close()


def test_a_hung_bridge_is_named_as_such(path, monkeypatch):
    monkeypatch.setattr(client, "LONGEST_SILENCE", 0.05)
    with socket.socket(socket.AF_UNIX) as hung:
        hung.bind(new_name(path))
        hung.listen()
        with pytest.raises(DeviceError, match="has not answered"):
            find_bridge(path)


async def test_a_restart_ends_the_answers_under_way_and_new_questions_wait_for_it(path, monkeypatch):
    monkeypatch.setattr(server, "TIME_TO_FINISH", 0.01)
    control, first = ControlServer(path), stand_in(path)
    async with control.serving(first):
        slow = ask(path, sleep=600)
        await until(lambda: first.busy)
    assert first.busy == 0
    with pytest.raises(DeviceError, match="stopped or restarted"):
        await slow
    waiting = ask(path, count=1)
    await asyncio.sleep(0.1)
    async with control.serving(stand_in(path, "second")):
        assert await waiting == [{"number": 0, "bridge": "second"}]
    await control.close()


async def test_a_bridge_of_another_release_is_asked_nothing(path, monkeypatch):
    monkeypatch.setattr(server, "__version__", "0.0.1")
    async with serving(path):
        with pytest.raises(DeviceError, match=f"bacbridge 0.0.1, and this is {__version__}"):
            await ask(path, count=1)


@pytest.mark.parametrize(
    "question",
    [
        b"hello\n",
        b"[]\n",
        b"\xff\n",
        b"[" * 100000 + b"\n",
        b"x" * (server.LONGEST_QUESTION + 1),
        b'{"question":"os"}\n',
    ],
    ids=["words", "list", "octet", "deep", "long", "unknown"],
)
async def test_nonsense_is_refused(path, question):
    async with serving(path):
        reader, writer = await asyncio.open_unix_connection(names_of(path)[0])
        await reader.readline()
        writer.write(question)
        assert json.loads(await reader.readline()).keys() & {"failure", "bad_input"}
        writer.close()
        assert await ask(path, count=1)


async def test_too_many_commands_are_refused_until_one_ends(path, monkeypatch):
    monkeypatch.setattr(server, "MOST_COMMANDS", 2)
    async with serving(path):
        idle = [await asyncio.open_unix_connection(names_of(path)[0]) for _ in range(2)]
        with pytest.raises(DeviceError, match="already answering 2 commands"):
            await ask(path)
        for reader, writer in idle:
            writer.write_eof()
            await reader.read()
            writer.close()
        assert await ask(path, count=1)


@as_root
async def test_another_user_is_told_nothing(path):
    async with serving(path):
        with socket.socket(socket.AF_UNIX) as stranger:
            name = names_of(path)[0]
            with acting_as(NOBODY):
                stranger.connect(name)
            reader, writer = await asyncio.open_unix_connection(sock=stranger)
            assert json.loads(await reader.read()) == {"failure": "the bridge answers only its own user and root."}
            writer.close()


@as_root
@pytest.mark.parametrize(("mode", "owner", "believed"), [(0o600, 0, False), (0o600, NOBODY, True), (0o640, 0, True)])
async def test_root_believes_only_a_user_who_may_read_the_site_file(path, mode, owner, believed):
    def greet(_, writer):
        writer.write(messages.encode({"release": __version__, "site": str(path), "ports": []}))
        writer.close()

    os.chown(path, owner, os.getegid())
    path.chmod(mode)
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(new_name(path))
    loop = asyncio.get_running_loop()
    with acting_as(NOBODY):
        claimant = await asyncio.start_unix_server(greet, sock=listener)
    async with claimant:
        found = loop.run_in_executor(None, find_bridge, path)
        if believed:
            assert (await found).site == path
        else:
            with pytest.raises(DeviceError, match="may not read"):
                await found


async def test_a_crash_leaves_nothing_behind(tmp_path):
    path = tmp_path / "site.toml"
    address = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    path.write_text(f'[bacnet_ip]\naddress = "{address}"\n' + plc_table(port=str(tmp_path / "unplugged")))
    async with running(path) as bridge:
        assert (await asyncio.to_thread(find_bridge, path)).pid == bridge.process.pid
    assert names_of(path) == []


async def test_a_user_believes_their_own_bridge_whatever_the_files_mode_says(path, monkeypatch):
    monkeypatch.setattr(client, "may_read", lambda *_: False)  # as when only an ACL lets them read it
    async with serving(path):
        assert (await asyncio.to_thread(find_bridge, path)).pid == os.getpid()
