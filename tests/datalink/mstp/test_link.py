"""The real link process on a virtual trunk."""

import asyncio
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import rusty_bacnet

from bacbridge.datalink.interface import Received
from bacbridge.datalink.mstp import link as link_module
from bacbridge.datalink.mstp.frame import DATA_EXPECTING_REPLY, POLL_FOR_MASTER, REPLY_POSTPONED, TOKEN, encode
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.process import messages
from bacbridge.datalink.mstp.queues.outbox import MAX_QUEUED
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import PortError
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.macs import mac
from tests.support.mstp.live import spoken, station
from tests.support.waiting import until

ASK, ANSWER = b"\x01\x04ask", b"\x01\x00answer"


@pytest.fixture
def trunk():
    with VirtualTrunk(2) as trunk:
        yield trunk


def answer(received):
    return ANSWER if received.expecting_reply else None


async def exchange(asker, number):
    asker.inbox.clear()
    await until(
        lambda: asker.inbox, meanwhile=lambda: asker.backlog or asker.send(mac(number), ASK, expecting_reply=True)
    )
    assert asker.inbox[0].npdu == ANSWER


async def test_two_links_talk_through_an_echoing_batching_adapter():
    with VirtualTrunk(2, echo=[1], batch=0.004) as trunk:
        async with station(trunk.ports[0], 0) as them, station(trunk.ports[1], 3, answer=answer) as us:
            await exchange(them, 3)
            first = us.inbox[0]
            assert (first.source, first.npdu, first.expecting_reply, first.broadcast) == (mac(0), ASK, True, False)
            await until(lambda: any(got.broadcast for got in them.inbox), meanwhile=lambda: us.send(mac(255), b"all"))
            await until(lambda: us.status().ring == (0, 3) and us.status().loop_time and not us.backlog)
            status = us.status()
            assert (status.up, status.state, status.baud, status.warnings) == (True, "in the ring", 76800, ())
            assert status.counters["echoes"] > 0
            await until(lambda: ("tx", encode(6, 0, 3, ANSWER)) in [frame[1:] for frame in us.recent_frames()])


async def test_closing_delivers_a_postponed_reply(trunk):
    async with station(trunk.ports[0], 0) as them, station(trunk.ports[1], 3) as us:
        await until(lambda: spoken(trunk, 3, TOKEN))
        await until(lambda: spoken(trunk, 3, REPLY_POSTPONED), meanwhile=lambda: them.send(mac(3), ASK, True))
        sent = []
        us.reply(us.inbox[0], ANSWER, lambda: sent.append(True))
        await us.close()
        await asyncio.sleep(0)
        await until(lambda: ANSWER in [frame.data for frame in spoken(trunk, 3)])
        assert (sent, us.status().state, us.send(mac(0), b"late")) == ([True], "closed", False)


@pytest.mark.parametrize("drop", [Link.no_reply, lambda link, received: link.reply(received, bytes(502))])
async def test_a_master_postpones_a_request_that_gets_no_answer(drop):
    link, told = Link(LinkSettings("unused", 3, 76800), print), []
    link._tell = lambda *order: told.append(order)
    drop(link, Received(mac(0), ASK, True, False, (0, 7)))
    assert told == [(messages.POSTPONE, 7)]


async def test_a_slave_gives_up_a_reply_that_came_too_late(trunk):
    async with station(trunk.ports[0], 200, slave=True) as us:
        await until(
            lambda: len(us.inbox) > 1, meanwhile=lambda: trunk.inject(encode(DATA_EXPECTING_REPLY, 200, 0, ASK))
        )
        sent = []
        us.postpone(us.inbox[-1])
        us.reply(us.inbox[0], ANSWER, lambda: sent.append("late"))
        await until(lambda: not us._pending.replies)
        us._process.send_signal(signal.SIGSTOP)
        us.reply(us.inbox[-1], ANSWER, lambda: sent.append("died"))
        us._process.kill()
        await until(lambda: not us._pending.replies)
        assert (sent, spoken(trunk, 200), us.send(mac(0), b"unasked")) == ([], [], False)


async def test_a_frame_that_is_withdrawn_or_dies_with_the_process_is_reported(tmp_path):
    async with station(str(tmp_path / "missing"), 3) as us:
        lost = []
        us.send(mac(0), b"note", on_undelivered=lambda: lost.append("withdrawn"))
        us.withdraw()
        us.send(mac(0), b"note", on_undelivered=lambda: lost.append("died"))
        await until(lambda: lost)
        assert (lost, us.backlog) == (["withdrawn"], 1)
        us._process.kill()
        await until(lambda: lost == ["withdrawn", "died"])


async def test_a_perishable_frame_does_not_wait_for_an_unplugged_port(trunk):
    trunk.unplug(0)
    async with station(trunk.ports[0], 0) as us:
        lost = []
        us.send(mac(255), b"keeps")
        us.send(mac(255), b"value", on_undelivered=lambda: lost.append(True), perishable=True)
        await until(lambda: lost)
        trunk.replug(0)
        await until(lambda: spoken(trunk, 0, 6) and not us.backlog)
        assert [frame.data for frame in spoken(trunk, 0, 6)] == [b"keeps"]


async def test_a_killed_or_hung_process_is_replaced_and_keeps_its_settings(trunk, caplog, monkeypatch):
    monkeypatch.setattr(link_module, "LOOK_EVERY", 0.25)
    async with station(trunk.ports[0], 0, max_master=127) as us:
        us.configure(max_master=2)
        for restarts, number in enumerate((signal.SIGKILL, signal.SIGSTOP), 1):
            old = us._process
            old.send_signal(number)
            await until(lambda old=old: us._process is not old and us.status().state != "restarting")
            assert us.status().counters["link_restarts"] >= restarts
        polled = len(spoken(trunk, 0, POLL_FOR_MASTER))
        await until(lambda: len(spoken(trunk, 0, POLL_FOR_MASTER)) > polled + 4)
        assert {frame.destination for frame in spoken(trunk, 0)[polled:]} == {1, 2}
    assert "has died" in caplog.text
    assert "has hung" in caplog.text


async def test_a_missing_or_unplugged_port_is_waited_for(trunk, caplog):
    caplog.set_level(logging.INFO)
    trunk.unplug(1)
    async with station(trunk.ports[0], 0) as them, station(trunk.ports[1], 3, answer=answer) as us:
        assert (us.status().up, us.status().state) == (False, "waiting for the port")
        assert "no such port" in us.status().warnings[0]
        assert [us.send(mac(255), b"note") for _ in range(MAX_QUEUED + 1)] == [True] * MAX_QUEUED + [False]
        trunk.replug(1)
        await until(lambda: not us.backlog and len(spoken(trunk, 3, 6)) == MAX_QUEUED)
        await until(lambda: spoken(trunk, 3)[-1].kind == TOKEN)
        trunk.unplug(1)
        await until(lambda: "vanished" in caplog.text)
        trunk.replug(1)
        them.inbox.clear()
        await until(
            lambda: ANSWER in [got.npdu for got in them.inbox],
            meanwhile=lambda: them.backlog or them.send(mac(3), ASK, True),
        )
    assert (caplog.text.count("Trying again"), caplog.text.count("open again")) == (2, 2)


async def test_a_setting_the_port_cannot_do_or_a_second_user_stops_the_start(trunk):
    with pytest.raises(PortError, match="no kernel RS-485 mode"):
        await Link(LinkSettings(trunk.ports[0], 3, 76800, rs485=True), print).start()
    async with station(trunk.ports[0], 3):
        with pytest.raises(PortError, match="locked by another program"):
            await Link(LinkSettings(trunk.ports[0], 4, 76800), print).start()


async def test_auto_baud_is_silent_until_sure_and_then_joins():
    with VirtualTrunk(2, 38400, check_baud=True) as trunk:
        async with station(trunk.ports[1], 1, None, answer=answer) as us:
            await asyncio.sleep(0.7)  # longer than it takes a master to make a token
            assert (us.status().state, us.status().baud, trunk.frames) == ("listening for the baud rate", None, [])
            async with station(trunk.ports[0], 0, 38400) as them:
                await exchange(them, 1)
                await until(lambda: us.status().baud == 38400)
        assert [frame.source for frame in trunk.frames[:4]] == [0] * 4


async def test_a_duplicate_mac_is_logged(trunk, caplog):
    async with station(trunk.ports[0], 3, slave=True) as us:
        await until(lambda: us.status().warnings, meanwhile=lambda: trunk.inject(bytes.fromhex("55FF0007030000EB")))
        status = us.status()
    assert caplog.text.count("duplicate MAC: another station is also using MAC 3") == 1
    assert (status.up, status.state) == (False, "silent: another station has MAC 3")


async def test_a_request_that_outlived_a_stall_of_the_main_process_is_not_carried_out(trunk, monkeypatch):
    async with station(trunk.ports[0], 200, slave=True) as us:
        monkeypatch.setattr(link_module, "monotonic", lambda: time.monotonic() + 3)
        both = encode(DATA_EXPECTING_REPLY, 200, 0, ASK) + encode(6, 255, 0, b"who")
        await until(lambda: us.inbox, meanwhile=lambda: trunk.inject(both))
        assert {received.npdu for received in us.inbox} == {b"who"}


async def test_what_cannot_be_a_frame_is_refused(trunk):
    async with station(trunk.ports[0], 3) as us:
        us.reply(Received(mac(0), ASK, True, False), bytes(502))
        assert not any(
            [us._pending.replies, us.send(mac(0), bytes(502)), us.send(mac(0), b""), us.send(b"\x01\x00", b"x")]
        )


PARENT = """
import asyncio, sys
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
async def main():
    link = Link(LinkSettings(sys.argv[1], 0, 76800), print)
    await link.start()
    print(link._process.pid, flush=True)
    await asyncio.sleep(100)
asyncio.run(main())
"""


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


async def test_the_process_ignores_the_terminal_and_dies_with_its_parent(trunk):
    with subprocess.Popen([sys.executable, "-c", PARENT, trunk.ports[0]], stdout=subprocess.PIPE) as parent:
        try:
            child = int(parent.stdout.readline())
            for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
                os.kill(child, number)
            heard = len(trunk.frames)
            await until(lambda: len(trunk.frames) > heard + 1)
            assert running(child)
            os.kill(child, signal.SIGSTOP)
        finally:
            parent.kill()
    await until(lambda: not running(child))


def test_the_process_imports_nothing_heavy():
    code = "import sys, bacbridge.datalink.mstp.process.loop; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "serial" in modules
    assert not modules & {"asyncio", "pydantic", "bacpypes3", "bacbridge.site", "subprocess"}


async def test_a_foreign_master_shares_the_token_and_reads_a_value(trunk):
    def read_property_ack(received):
        request = received.npdu
        return b"\x01\x00\x30" + request[4:] + bytes.fromhex("3e4441ac00003f") if received.expecting_reply else None

    point = rusty_bacnet.ObjectIdentifier(rusty_bacnet.ObjectType.ANALOG_VALUE, 1)
    async with (
        station(trunk.ports[0], 3, answer=read_property_ack),
        rusty_bacnet.BACnetClient(
            transport="mstp", serial_port=trunk.ports[1], mstp_mac=0, mstp_max_master=3, mstp_baud=76800
        ) as client,
    ):
        await until(lambda: len(spoken(trunk, 3, TOKEN)) > 5 and len(spoken(trunk, 0, TOKEN)) > 5)
        value = await client.read_property("3", point, rusty_bacnet.PropertyIdentifier.PRESENT_VALUE)
    assert value.value == 21.5
