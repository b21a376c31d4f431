"""Another master's long requests, on a line that an MS/TP slave writes to."""

import asyncio
import struct

import pytest

from bacbridge.jobs.devices import deadline_for, forward
from bacbridge.jobs.forwarding import short_requests
from tests.support.clock import on_fake_clock
from tests.support.jobs.slave_site import IN_TIME, module_points, slave_rig, slowest_write
from tests.support.sites import plc_of, plc_table

WORDS = struct.pack(">97H", *range(97))
BITS = bytes(range(1, 32))


@pytest.mark.parametrize(
    ("write", "read", "data"),
    [
        (bytes.fromhex("10 1800 0061 C2"), bytes.fromhex("03 1800 0061"), WORDS),
        (bytes.fromhex("0F B000 00F8 1F"), bytes.fromhex("01 B000 00F8"), BITS),
    ],
    ids=["words", "bits"],
)
@on_fake_clock
async def test_a_panel_gets_the_reply_that_it_asked_for_and_holds_up_no_write(tmp_path, write, read, data):
    async with slave_rig(tmp_path, plc_table(protocol="modbus-ascii"), *module_points()).running() as rig:
        station = rig.bridge.stations["ahu"]
        await asyncio.sleep(1)
        writing = asyncio.create_task(slowest_write(rig))
        while not writing.done():
            assert await forward(station, write + data, deadline_for(station)) == write[:5]
            assert await forward(station, read, deadline_for(station)) == bytes([read[0], len(data)]) + data
        assert writing.result() < IN_TIME


@pytest.mark.parametrize(
    "pdu", ["03 8000 0064", "10 1FD0 0050 A0" + "00" * 160, "03 1000 00FF", "03 1000 0000", "06 1000 0001", "11"]
)
def test_what_is_no_long_transfer_of_a_plcs_devices_passes_whole(tmp_path, pdu):
    (plc,) = slave_rig(tmp_path, plc_table(), *module_points()).site.plcs
    assert short_requests(bytes.fromhex(pdu), plc.memory) == [bytes.fromhex(pdu)]


def test_everything_passes_whole_for_a_master():
    pdu = bytes.fromhex("03 1000 0064")
    assert short_requests(pdu, plc_of().memory) == [pdu]
