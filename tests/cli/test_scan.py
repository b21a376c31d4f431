import asyncio
import signal

import pytest

from bacbridge.cli.scan import scan
from bacbridge.errors import BadInput
from bacbridge.ports import read_baud
from bacbridge.scan.settings import Choices, settings_for
from bacbridge.scan.wires import SerialWire
from tests.support.command import COMMAND, bacbridge
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import site_of
from tests.support.waiting import until


async def test_ctrl_c_still_prints_what_was_found():
    slave = Slave()
    slave.stations, slave.holes = {1, 2}, {0}
    with on_pty(slave) as port:
        pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
        process = await asyncio.create_subprocess_exec(*COMMAND, "scan", port, "--listen=1", "--timeout=0.4", **pipes)
        await until(lambda: any(request[0] == 3 for request in slave.requests))
        process.send_signal(signal.SIGINT)
        out, err = await process.communicate()
    assert (process.returncode, err) == (130, b"Found 2 stations, before the scan was stopped.\n")
    assert [(plc.line.port, plc.station) for plc in site_of(out.decode()).plcs] == [(port, 1), (port, 2)]
    assert slave.writes() == []


async def test_the_units_behind_a_socket_that_closes_after_each_reply_are_found():
    async def serve(reader, writer):
        if request := await reader.read(12):
            pdu = b"\x03\x02\x00\x07" if request[6] in (2, 5) else b"\x83\x0b"
            writer.write(request[:5] + bytes([len(pdu) + 1, request[6]]) + pdu)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        port = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        done = await bacbridge("scan", port, "--listen=1", "--stations=1-6", "--protocol=modbus-tcp", "--timeout=0.4")
    assert (done.status, done.err) == (0, "Found 2 stations.\n")
    assert [(plc.protocol, plc.station) for plc in site_of(done.out).plcs] == [("modbus-tcp", 2), ("modbus-tcp", 5)]


async def test_a_serial_port_is_retuned_while_it_stays_open():
    with on_pty(Slave()) as port:
        wire = SerialWire(port, False)
        for setting in settings_for(port, Choices(bauds=[2400, 76800], formats=["7E1", "8N2"])):
            assert wire.tune(setting) and read_baud(wire._port.fileno()) == setting.plc.line.baud
        wire.close()


@pytest.mark.parametrize(
    ("port", "options", "cause"),
    [
        ("tcp://127.0.0.0/30:502", {}, "needs a host and a port"),
        ("tcp://127.0.0.1:502", {"baud": ["9600"]}, "for serial ports"),
        ("/dev/none", {"baud": ["fast"]}, "--baud fast"),
        ("/dev/none", {"format": ["7E1"], "protocol": ["modbus-rtu"]}, "needs 8 data bits"),
        ("/dev/none", {"protocol": ["modbus-tcp"]}, "Give one of modbus-rtu, modbus-ascii, fx-link"),
        ("/dev/none", {"protocol": ["modbus-rtu"], "stations": "0"}, "stations 1 to 255"),
        ("/dev/none", {"stations": "1-300"}, "0 to 255"),
        ("/dev/none", {"address": "nowhere"}, "--address"),
        ("/dev/none", {"listen": 0}, "--listen"),
        ("/dev/none", {"timeout": float("nan")}, "--timeout"),
    ],
)
def test_a_bad_argument_is_refused_before_the_port_is_opened(port, options, cause):
    with pytest.raises(BadInput, match=cause):
        scan(port, **options)
