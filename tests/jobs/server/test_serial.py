"""The server on a serial line, on the fake clock."""

import asyncio
import contextlib
import functools
import logging
import struct
from asyncio import sleep
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bacbridge.jobs.server.serial import SerialServer
from bacbridge.sim.devices.base import Why
from tests.support.clock import FakeClockLoop, now, on_fake_clock
from tests.support.jobs.plant import AHU, running
from tests.support.jobs.udlink import PORT, SET, Meter, ask, link
from tests.support.plc.wire import Wire, sealed
from tests.support.sites import plc_table, point_table, table

FX = plc_table("fx3u", "fx-link", station=0)


class Panel(Wire):
    """The far end of the server's port."""

    def __init__(self):
        super().__init__(lambda _: [])

    def connect(self, _, heard):
        self._heard = heard
        return self

    async def ask(self, pdu, station=247, seconds=4.0):
        """The PDUs of all the replies, in hex."""
        self.sent.clear()
        self.deliver(sealed(bytes([station]) + bytes.fromhex(pdu)))
        await sleep(seconds)
        assert all(frame == sealed(bytes([station]) + frame[1:-2]) for _, frame in self.sent)
        return " / ".join(frame[1:-2].hex(" ").upper() for _, frame in self.sent)


@contextlib.asynccontextmanager
async def serving(folder, *tables, **keys):
    panel = Panel()
    with mock.patch("bacbridge.jobs.jobs.SerialServer", functools.partial(SerialServer, connect=panel.connect)):
        async with running(folder, *tables, table("modbus_server", port="/dev/panel", **keys)) as rig:
            yield rig, panel


@pytest.mark.parametrize(("plc", "d100", "m5"), [(AHU, "1064", "0805"), (FX, "0064", "0005")], ids=["modbus", "link"])
@on_fake_clock
async def test_writes_reach_the_plc_show_on_bacnet_at_once_and_are_logged(tmp_path, plc, d100, m5, caplog):
    caplog.set_level(logging.INFO)
    points = point_table("AV0", "D100", type="uint16", poll=1000), point_table("BV0", "M5", poll=1000)
    async with serving(tmp_path, plc, *points) as (rig, panel):
        await sleep(1)
        assert await panel.ask(f"10 {d100} 0002 04 0007 0008") == f"10 {d100[:2]} 64 00 02"
        assert await panel.ask(f"0F {m5} 0003 01 05") == f"0F {m5[:2]} 05 00 03"
        assert (rig.get("ahu", "D", 100, 2), rig.get("ahu", "M", 5, 3)) == ([7, 8], [1, 0, 1])
        assert (rig.point(0).value, rig.point(0, "BV").value) == (7, 1)
        assert await panel.ask(f"03 {d100} 0002") == "03 04 00 07 00 08"
        assert await panel.ask(f"01 {m5} 0009") == "01 02 05 00"
        assert await panel.ask(f"02 {m5} 0003") == "02 01 05"
    assert caplog.text.count("write by Modbus client on /dev/panel: ahu") == 2
    assert "ahu D100-D101 = 7 8" in caplog.text


@pytest.mark.parametrize(
    ("plc", "request_", "reply"),
    [
        (AHU, "01 0400 0010", "81 02"),  # the manual's example: X is read with 02
        (AHU, "04 0000 0001", "84 01"),
        (AHU, "17 1000 0001 1001 0001 02 0009", "17 02 00 00"),
        (AHU, "05 0500 1234", "85 03"),  # which a Delta confirms and ignores
        (AHU, "10 1000 0002 02 0001", "90 03"),
        (AHU, "03 1000 0000", "83 03"),
        (FX, "03 0000 007E", "83 03"),
        (FX, "03 FFFF 0002", "83 02"),
        (FX, "03 A13F 0002", "83 02"),
        (FX, "03 1F3F 0002", "03 04 00 00 00 00"),
        (FX, "02 3400 0008", "02 01 00"),
        (FX, "05 3400 FF00", "85 02"),
        (FX, "17 0000 0001 0001 0001 02 0009", "97 01"),
        (FX, "83 02", ""),
    ],
    ids=lambda value: value[:14].strip("[\n"),
)
@on_fake_clock
async def test_replies_and_exceptions(tmp_path, plc, request_, reply):
    async with serving(tmp_path, plc) as (_, panel):
        assert await panel.ask(request_) == reply


@on_fake_clock
async def test_the_site_places_areas_whose_modbus_address_is_not_known(tmp_path):
    async with serving(tmp_path, FX, bases={"CN200": 0xB000}) as (rig, panel):
        rig.put("ahu", "CN32", 402, 5, 6)
        assert await panel.ask("03 B002 0002") == "03 04 00 05 00 06"
        assert await panel.ask("03 B001 0002") == "83 02"


@pytest.mark.parametrize("plc", [AHU, FX], ids=["modbus", "link"])
@on_fake_clock
async def test_what_the_plc_did_not_take_or_give_is_an_exception(tmp_path, plc, caplog):
    async with serving(tmp_path, plc) as (rig, panel):
        assert await panel.ask("03 1000 0001") == "03 02 00 00"
        rig.drop("ahu").device.refusal = Why.ADDRESS
        assert await panel.ask("06 1000 0001") == "86 02"
        rig.drop("ahu").device.refusal, rig.drop("ahu").dead = None, True
        assert await panel.ask("06 1000 0002", seconds=3) == "86 0B"
        assert await panel.ask("03 1000 0001", seconds=3) == "83 0B"
        rig.drop("ahu").dead = False
        assert await panel.ask("03 1000 0001") == "03 02 00 00"
        assert not rig.drop("ahu").device.writes
    assert caplog.text.count("write by Modbus client") == 2


@on_fake_clock
async def test_read_only_refuses_writes_and_unknown_functions(tmp_path):
    async with serving(tmp_path, AHU, read_only=True) as (rig, panel):
        for pdu in ("05 0500 FF00", "06 1000 0001", "16 1000 0000 0001", "17 1000 0001 1001 0001 02 0009", "64 01"):
            assert await panel.ask(pdu) == f"{int(pdu[:2], 16) | 0x80:02X} 01"
        assert await panel.ask("06 1000 0001", station=0) == ""
        assert rig.drop("ahu").requests == 0
        assert await panel.ask("03 1000 0001") == "03 02 00 00"


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize("plc", [AHU, FX], ids=["modbus", "link"])
@on_fake_clock
async def test_a_function_that_changes_nothing_is_no_write(tmp_path, caplog, plc, read_only):
    caplog.set_level(logging.INFO)
    async with serving(tmp_path, plc, read_only=read_only) as (rig, panel):
        for pdu in ("2B 0E 01 00", "11", "07", "08 000B 0000"):
            assert int((await panel.ask(pdu))[:2], 16) & 0x7F == int(pdu[:2], 16)
        assert rig.drop("ahu").requests == (4 if plc is AHU else 0)
    assert "write" not in caplog.text


def stall(seconds):
    """As SIGSTOP does: the clock moves, and nothing runs."""
    asyncio.get_running_loop()._skipping.now += seconds


@pytest.mark.parametrize("station", [247, 0])
@pytest.mark.parametrize("rounds", [0, 1, 5])
@on_fake_clock
async def test_a_write_that_lay_unread_through_a_stall_is_dropped_in_silence(tmp_path, caplog, station, rounds):
    async with serving(tmp_path, AHU) as (rig, panel):
        await sleep(1)
        stall(8)
        for _ in range(rounds):  # timers may run before the port is read
            await sleep(0)
        assert await panel.ask("06 1000 0001", station, seconds=0.01) == ""
        assert await panel.ask("06 1000 0002") == "06 10 00 00 02"
        assert rig.writes("ahu", "D", 0) == [2]
    assert "ahu D0 = 1 failed: the bridge stood still for 8." in caplog.text


@on_fake_clock
async def test_a_short_stall_costs_nothing(tmp_path):
    async with serving(tmp_path, AHU) as (_, panel):
        await sleep(1)
        stall(0.9)
        assert await panel.ask("06 1000 0001") == "06 10 00 00 01"


@pytest.mark.parametrize("after", [0.0, 0.1, 0.2])
@on_fake_clock
async def test_no_further_part_of_a_block_is_written_after_a_stall(tmp_path, after):
    async with serving(tmp_path, FX) as (rig, panel):
        await panel.ask("10 0000 0064 C8" + "0001" * 100, seconds=after)
        stall(8)
        await sleep(10)
        assert rig.get("ahu", "D", 64, 36) == [0] * 36


@on_fake_clock
async def test_a_reload_finishes_the_writes_that_are_waiting(tmp_path):
    async with serving(tmp_path, AHU) as (rig, panel):
        rig.buses["/dev/plc"].thinking = 0.3
        for register in ("1000", "1001"):
            await panel.ask(f"06 {register} 0007", station=0, seconds=0.01)
        await panel.ask("06 1002 0007", seconds=0.01)
        await rig.bridge.reload(rig.load(plc_table(timeout=2) + table("modbus_server", port="/dev/panel")))
        assert (rig.get("ahu", "D", 0, 3), len(panel.sent)) == ([7, 7, 7], 1)


@on_fake_clock
async def test_stations_share_a_port_and_a_broadcast_reaches_each_unanswered(tmp_path):
    second = plc_table(name="b", station=2), table("modbus_server", port="/dev/panel", station=9, plc="b")
    async with serving(tmp_path, AHU, *second, plc="ahu") as (rig, panel):
        assert await panel.ask("06 1000 0001", station=9) == "06 10 00 00 01"
        assert await panel.ask("06 1000 0002", station=8) == ""
        assert await panel.ask("06 1001 0003", station=0) == ""
        assert (rig.get("ahu", "D", 0, 2), rig.get("b", "D", 0, 2)) == ([0, 3], [1, 3])


@pytest.mark.parametrize("echo", [True, False])
@on_fake_clock
async def test_an_echo_is_not_a_request_and_a_repeat_is(tmp_path, echo):
    async with serving(tmp_path, AHU) as (rig, panel):
        panel.echo = echo
        assert await panel.ask("06 1000 0001") == "06 10 00 00 01"
        assert await panel.ask("03 1000 0001") == "03 02 00 01"
        for _ in range(2):
            assert await panel.ask("06 1000 0002", seconds=0.1) == "06 10 00 00 02"
        await sleep(5)
        assert rig.writes("ahu", "D", 0) == [1, 2, 2]


@on_fake_clock
async def test_a_reply_is_withheld_once_the_client_has_moved_on(tmp_path):
    async with serving(tmp_path, AHU) as (rig, panel):
        rig.put("ahu", "D", 0, 1, 2)
        assert await panel.ask("03 1000 0001", seconds=0.01) == ""
        assert await panel.ask("06 1005 0001", seconds=0.01) == ""
        assert await panel.ask("03 1001 0001") == "03 02 00 02"
        assert await panel.ask("03 1000 0001", seconds=0.01) == ""
        assert await panel.ask("03 1000 0001", station=3) == ""
        assert not rig.drop("ahu").device.writes


@on_fake_clock
async def test_the_port_is_opened_again_after_it_was_pulled(tmp_path, caplog):
    async with serving(tmp_path, AHU) as (_, panel):
        panel.unplug()
        await sleep(10)
        panel.plugged = True
        await sleep(2)
        assert await panel.ask("03 1000 0001") == "03 02 00 00"
    assert caplog.text.count("the Modbus server on /dev/panel fails") == 1


@on_fake_clock
async def test_stopping_finishes_a_write_and_answers_it(tmp_path):
    async with serving(tmp_path, FX) as (rig, panel):
        assert await panel.ask("10 0000 0064 C8" + "0001" * 100, seconds=0.05) == ""
        began = now()
    assert (rig.get("ahu", "D", 0, 100), len(panel.sent)) == ([1] * 100, 1)
    assert now() - began < 2


FIELD = st.integers(0, 130) | st.integers(0, 0xFFFF)
COMMON = st.builds(struct.Struct(">BHH").pack, st.sampled_from([1, 2, 3, 4, 5, 6, 15, 16]), FIELD, FIELD)
TAIL = st.just(b"") | st.binary(max_size=8).map(lambda data: bytes([len(data)]) + data)


@pytest.mark.parametrize("plc", [AHU, FX], ids=["modbus", "link"])
@settings(max_examples=30)
@given(pdus=st.lists(st.binary(min_size=1, max_size=253) | st.builds(bytes.__add__, COMMON, TAIL), max_size=12))
def test_any_request_gets_one_fitting_reply_or_none(tmp_path, plc, pdus):
    async def ask_all():
        async with serving(tmp_path, plc) as (rig, panel):
            for pdu in pdus:
                rig.drop("ahu").device.writes.clear()
                reply = bytes.fromhex(await panel.ask(pdu.hex()))
                assert not reply or reply[0] & 0x7F == pdu[0]
                assert not rig.drop("ahu").device.writes or reply[0] < 0x80

    with asyncio.Runner(loop_factory=FakeClockLoop) as runner:
        runner.run(ask_all())


@on_fake_clock
async def test_a_ud_link_devices_registers_are_served_only_while_good(tmp_path):
    meter = Meter()
    async with serving(tmp_path, link(ask(1), SET)) as (rig, panel):
        rig.others[PORT] = meter
        assert await panel.ask("03 0001 0001") == "83 0B"
        assert await panel.ask("03 0001 0001") == "03 02 00 65"
        assert await panel.ask("06 0001 0001") == "86 02"
        assert await panel.ask("06 0009 0005") == "06 00 09 00 05"
        assert "070005" in meter.asked
