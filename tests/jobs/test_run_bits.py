"""`jobs_while`: jobs follow the PLC's RUN and STOP."""

import asyncio

import pytest

from bacbridge.config.source import BadFile
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import DRIVE, MAPPINGS, rig_of, row, running
from tests.support.sites import plc_table, site_of

AHU = plc_table(jobs_while="M1072")
CONTROL = '[control_registers]\nplc = "ahu"\naddress = "D9000"\ncom2 = "/dev/drive"\n'


async def switch(rig, run, plc="ahu"):
    rig.put(plc, "M", 1072, run)
    await asyncio.sleep(2)


@on_fake_clock
async def test_a_row_stops_with_the_plc_says_so_and_starts_again(tmp_path, caplog):
    caplog.set_level("INFO")
    rows = row("ahu D0", "drive hr:0", success="ahu M0", every=0.2), row("ahu D1", "drive hr:9", on_change=True)
    async with running(tmp_path, AHU, DRIVE, *rows) as rig:
        await switch(rig, 1)
        assert rig.get("ahu", "M", 0) == 1
        rig.put("ahu", "M", 1072, 0)
        await asyncio.sleep(0.8)
        written = len(rig.writes("drive", "hr", 0))
        rig.put("ahu", "D", 0, 5)
        await asyncio.sleep(5)
        assert (len(rig.writes("drive", "hr", 0)), rig.get("ahu", "M", 0)) == (written, 0)
        assert {state["state"] for state in rig.bridge.job_states} == {"idle"}
        await switch(rig, 1)
        assert (rig.get("drive", "hr", 0), rig.get("ahu", "M", 0), rig.writes("drive", "hr", 9)) == (5, 1, [0, 0])
        assert [caplog.text.count(f"ahu M1072 is {state}, so its jobs") for state in ("off", "on")] == [1, 1]


@on_fake_clock
async def test_nothing_is_copied_for_a_plc_that_is_in_stop_at_the_start(tmp_path):
    rig = rig_of(tmp_path, AHU, DRIVE, row("ahu D0", "drive hr:0"), row("ahu D1", "drive hr:1", trigger="ahu M1"))
    rig.put("ahu", "M", 1072, 0)
    rig.put("ahu", "M", 1, 1)
    async with rig.running():
        await asyncio.sleep(5)
        assert (list(rig.drop("drive").device.writes), rig.get("ahu", "M", 1)) == ([], 1)
        await switch(rig, 1)
        assert (rig.writes("drive", "hr", 1), rig.get("ahu", "M", 1)) == ([0], 0)


@on_fake_clock
async def test_rows_that_do_not_use_that_plc_carry_on(tmp_path):
    other = plc_table(name="boiler", station=2)
    async with running(tmp_path, AHU, other, DRIVE, row("drive hr:0", "ahu D0"), row("drive hr:1", "boiler D0")) as rig:
        await switch(rig, 0)
        rig.put("drive", "hr", 0, 7, 8)
        await asyncio.sleep(3)
        assert (rig.get("ahu", "D", 0), rig.get("boiler", "D", 0)) == (0, 8)


@on_fake_clock
async def test_the_control_registers_show_stop_and_obey_nothing(tmp_path):
    async with running(tmp_path, AHU, DRIVE, CONTROL, row("ahu D0", "drive hr:0")) as rig:
        await switch(rig, 0)
        rig.put("ahu", "D", 9049, 1)
        rig.put("ahu", "D", 9034, 2)
        await asyncio.sleep(3)
        assert (rig.get("ahu", "D", 9010), rig.writes("drive", "hr", 0)) == (0, [])
        await switch(rig, 1)
        assert (rig.get("ahu", "D", 9010), rig.writes("drive", "hr", 0)[:1]) == (1, [0])


@on_fake_clock
async def test_cr12_and_cr19_are_cleared(tmp_path):
    async with running(tmp_path, plc_table(), DRIVE, CONTROL) as rig:
        rig.put("ahu", "D", 9012, 0xFFFF)
        rig.put("ahu", "D", 9019, 7)
        await asyncio.sleep(3)
        assert (rig.get("ahu", "D", 9012), rig.get("ahu", "D", 9019)) == (0, 0)


@on_fake_clock
async def test_a_ud_link_sends_nothing_in_stop(tmp_path):
    text = (MAPPINGS / "scm-modbus-spelt-out.toml").read_text()
    text = text[: text.index("[[modbus_server]]")] + text[text.index("[[ud_link]]") :]
    rig = rig_of(tmp_path, text, "[[ud_link.sequence]]\ngroups = [1]\n")
    rig.put("plc", "M", 1072, 0)
    rig.put("plc", "M", 0, 1)
    async with rig.running():
        await asyncio.sleep(5)
        assert rig.wires["/dev/serial/by-id/usb-slave-adapter"].sent == []
        await switch(rig, 1, "plc")
        assert rig.wires["/dev/serial/by-id/usb-slave-adapter"].sent[0][1].startswith(bytes.fromhex("F6 05 0500 FF00"))


@pytest.mark.parametrize(
    ("bit", "message"), [("D0", "needs a bit"), ("M9999", "ends at M4095"), ("@online", "only be")]
)
def test_it_must_be_a_bit_of_the_plc(bit, message):
    with pytest.raises(BadFile, match=f'jobs_while = "{bit}": .*{message}'):
        site_of(plc_table(jobs_while=bit))
