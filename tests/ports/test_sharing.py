"""Other programs on our port. A pseudo-terminal stands for a real one, and its other descriptor for the program."""

import asyncio
import fcntl
import os
import struct
import subprocess
import sys
import termios

import pytest

from bacbridge import uart
from bacbridge.datalink.mstp.wire import Wire
from bacbridge.plc.line import connection
from bacbridge.ports import Port, PortUnusable, kernel, open_serial, read_baud, set_line
from bacbridge.protocols.station import LineSpec
from tests.support.waiting import until

TIOCGEXCL = 0x80045440
GETTY = "import os, sys; os.open(sys.argv[1], os.O_RDWR); print(flush=True); sys.stdin.read()"


def keeps_users_out(descriptor):
    return fcntl.ioctl(descriptor, TIOCGEXCL, bytes(4)) != bytes(4)


def stty(descriptor, *settings):
    subprocess.run(["stty", *settings], stdin=descriptor, check=True)


@pytest.fixture
def real_port(monkeypatch):
    monkeypatch.setattr("bacbridge.ports.port._PTY_MAJORS", ())


@pytest.fixture
def start_getty(path):
    """A session's leader that opens a terminal gets it as its controlling one, as a getty does."""
    started = []

    def start():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        started.append(subprocess.Popen([sys.executable, "-ISc", GETTY, path], start_new_session=True, **pipes))
        started[0].stdout.readline()
        return started[0]

    yield start
    for getty in started:
        getty.communicate()


def test_a_port_that_another_program_has_open_gets_no_lock_that_a_crash_would_leave(real_port, pty, path, caplog):
    size = struct.pack("4H", 24, 80, 0, 0)
    fcntl.ioctl(pty[1], termios.TIOCSWINSZ, size)
    for _ in range(2):
        with open_serial(path, 9600):
            assert not keeps_users_out(pty[1])
    assert fcntl.ioctl(pty[1], termios.TIOCGWINSZ, bytes(8)) == size
    assert caplog.text.count("another program has this port open too") == 1


@pytest.fixture
def own_port(real_port, pty, monkeypatch):
    """The other descriptor does not count: each closing of ours is as the last."""

    def last_closing(port, close=Port.close):
        close(port)
        fcntl.ioctl(pty[1], termios.TIOCSWINSZ, bytes(8))

    monkeypatch.setattr(Port, "close", last_closing)


def test_a_port_of_our_own_keeps_users_out_until_we_close_it(own_port, pty, path, caplog):
    with open_serial(path, 76800) as port:
        port.check()
        assert keeps_users_out(pty[1]) and read_baud(port.fileno()) == 76800
    assert not keeps_users_out(pty[1])
    assert caplog.text == ""


def test_a_port_that_root_opens_later_loses_the_lock_that_a_crash_would_leave(own_port, pty, path):
    with open_serial(path, 9600) as port:
        fcntl.ioctl(pty[1], termios.TIOCNXCL)  # so that we can open it, as root could
        os.close(os.open(path, os.O_RDONLY | os.O_NOCTTY))
        fcntl.ioctl(pty[1], termios.TIOCEXCL)
        port.check()
        assert not keeps_users_out(pty[1])
        with pytest.raises(PortUnusable, match="in use and locked"):
            open_serial(path, 9600)


def test_the_console_is_refused_by_any_name_and_left_as_it_was(sysfs, pty, path, tmp_path):
    (sysfs / "console").mkdir()
    (sysfs / "console/active").write_text(f"tty1 {os.path.basename(path)}\n")
    (tmp_path / "serial0").symlink_to(path)
    before = uart.snapshot(pty[1])
    with pytest.raises(PortUnusable, match=r"serial0: it is the kernel's console.*console=.*raspi-config"):
        open_serial(str(tmp_path / "serial0"), 9600)
    assert uart.snapshot(pty[1]) == before


def test_a_port_with_a_getty_is_refused_until_that_has_gone(path, start_getty):
    getty = start_getty()
    with pytest.raises(PortUnusable, match=rf"in use as a login terminal.*process {getty.pid}.*systemctl mask"):
        open_serial(path, 9600)
    getty.kill()
    getty.wait()
    open_serial(path, 9600).close()


def test_a_containers_terminal_with_the_same_number_is_not_our_port(path, tmp_path, monkeypatch):
    ours = "25 24 0:23 / /dev/pts rw - devpts devpts rw\n"
    containers = "90 25 0:71 / /dev/pts rw - devpts devpts rw\n"
    for pid in ("self", "7"):
        (tmp_path / pid).mkdir()
        (tmp_path / pid / "mountinfo").write_text(ours)
    (tmp_path / "7/stat").write_text(f"7 (agetty) S 1 7 7 {os.stat(path).st_rdev} 7")
    monkeypatch.setattr(kernel, "PROC", str(tmp_path))
    with pytest.raises(PortUnusable, match=r"by agetty \(process 7\)"):
        open_serial(path, 9600)
    for mounts in (containers, ours + containers):
        (tmp_path / "7/mountinfo").write_text(mounts)
        open_serial(path, 9600).close()


def test_a_getty_is_known_by_its_unit_where_processes_are_hidden(path, tmp_path, monkeypatch):
    unit = f"serial-getty@{os.path.basename(path)}.service"
    (tmp_path / "systemd/units").mkdir(parents=True)
    (tmp_path / f"systemd/units/invocation:{unit}").symlink_to("0123456789abcdef")
    monkeypatch.setattr(kernel, "RUN", str(tmp_path))
    with pytest.raises(PortUnusable, match=f"systemctl mask --now {unit}"):
        open_serial(path, 9600)


@pytest.mark.parametrize("change", ["9600", "cstopb", "sane", "crtscts", "ixon", "opost"])
def test_the_trunks_settings_are_put_back(pty, path, change, caplog):
    wire = Wire(path, 38400)
    ours = uart.snapshot(pty[1])
    wire.check()
    assert caplog.text == ""
    for _ in range(3):
        stty(pty[1], change)
        wire.check()
        assert uart.snapshot(pty[1]) == ours
    assert caplog.text.count("another program changed the port's settings. They are 38400 baud 8N1 again.") == 1
    wire.close()


def test_our_own_changes_are_not_undone(path, caplog):
    with open_serial(path, 9600) as port:
        set_line(port, 76800, "8E1")
        port.check()
        assert (read_baud(port.fileno()), caplog.text) == (76800, "")


def test_rs485_mode_is_put_back(path, monkeypatch):
    mode, real = bytearray(32), fcntl.ioctl

    def driver(descriptor, request, *argument):
        if request == uart.ABI.set_rs485:
            mode[:] = argument[0]
        if request in (uart.ABI.get_rs485, uart.ABI.set_rs485):
            return bytes(mode)
        return real(descriptor, request, *argument)

    monkeypatch.setattr(fcntl, "ioctl", driver)
    with open_serial(path, 9600, rs485=True) as port:
        enabled = bytes(mode)
        mode[:] = bytes(32)
        port.check()
    assert mode == enabled != bytes(32)


@pytest.fixture
async def line(path, monkeypatch):
    """The connection of a PLC line or a Modbus server, and what it has heard."""
    monkeypatch.setattr(connection, "CHECK_EVERY", 0.01)
    heard = []
    opened = connection.Connection(LineSpec(path, 19200, "8E1"), heard.append)
    await opened.open(None)
    yield opened, heard
    opened.close()


async def test_a_lines_settings_are_put_back_though_it_sends_nothing(pty, line):
    opened, heard = line
    for _ in range(2):
        stty(pty[1], "9600")
        await until(lambda: read_baud(pty[1]) == 19200)
    assert opened.is_open and heard == []


async def test_a_line_gives_way_to_a_getty_that_starts_later(pty, line, start_getty):
    opened, heard = line
    await asyncio.to_thread(start_getty)
    stty(pty[1], "9600")
    await until(lambda: heard == [b""])
    with pytest.raises(PortUnusable, match="login terminal"):
        await opened.open(None)
