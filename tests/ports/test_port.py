import errno
import fcntl
import os
import struct
import termios

import pytest
import serial

from bacbridge import uart
from bacbridge.datalink.mstp.autobaud import RATES, BaudHunt
from bacbridge.datalink.mstp.wire import Wire
from bacbridge.errors import PortError
from bacbridge.ports import PortUnusable, kernel, open_serial, read_baud, set_baud


@pytest.mark.parametrize("format", ["8N1", "7E1", "8o1", "8N2"])
@pytest.mark.parametrize("baud", [9600, 76800])
def test_a_pseudo_terminal_opens_and_reopens_in_any_format(path, baud, format):
    for _ in range(3):
        with open_serial(path, baud, format) as port:
            assert (port.read(1), read_baud(port.fileno())) == (b"", baud)
            assert not os.get_blocking(port.fileno())
            (iflag,) = struct.unpack_from("I", fcntl.ioctl(port.fileno(), uart.ABI.get, bytes(64)))
            assert iflag & (termios.INPCK | termios.IGNPAR) == (0 if "N" in format else termios.INPCK)


def test_the_rate_can_be_changed(path):
    with open_serial(path, 9600) as port:
        for baud in RATES:
            set_baud(port, baud)
            assert read_baud(port.fileno()) == baud


def test_a_second_user_is_refused_and_changes_nothing(path):
    with open_serial(path, 76800) as port:
        with pytest.raises(PortUnusable, match=f"{path}: in use and locked"):
            open_serial(path, 9600)
        assert read_baud(port.fileno()) == 76800


def test_a_missing_port_may_yet_appear(tmp_path):
    with pytest.raises(PortError, match=r"ttyUSB9: no such port\. Plug") as caught:
        open_serial(str(tmp_path / "ttyUSB9"), 9600)
    assert not isinstance(caught.value, PortUnusable)


@pytest.mark.parametrize(
    ("code", "devices", "cure"),
    [
        (errno.EACCES, "", "Add this user to the port's group"),
        (errno.EPERM, "Character devices:\n  4 ttyS\n{major} tty\n{major} ttymxc\n", "DeviceAllow=char-ttymxc rw"),
        (errno.EPERM, "Character devices:\n\nBlock devices:\n{major} ttymxc\n", "DeviceAllow=/dev/pts/"),
    ],
)
def test_a_device_policy_is_told_from_a_files_permissions(path, tmp_path, monkeypatch, code, devices, cure):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    (tmp_path / "devices").write_text(devices.format(major=os.major(os.stat(path).st_rdev)))
    monkeypatch.setattr(kernel, "PROC", str(tmp_path))
    monkeypatch.setattr(kernel, "tty_name", lambda path: "ttymxc2")
    with monkeypatch.context() as blocked, pytest.raises(PortError, match=cure) as caught:
        blocked.setattr(os, "open", refuse)
        open_serial(path, 9600)
    assert not isinstance(caught.value, PortUnusable)


def test_what_is_no_port_is_named(tmp_path):
    (tmp_path / "file").touch()
    for name in (tmp_path, tmp_path / "file"):
        with pytest.raises(PortUnusable, match="not a serial port"):
            open_serial(str(name), 9600)


@pytest.mark.parametrize(("baud", "format"), [(9600, "9X1"), (-1, "8N1"), (1 << 40, "8N1")])
def test_impossible_settings_are_port_errors(path, baud, format):
    with pytest.raises(PortUnusable, match=path):
        open_serial(path, baud, format)


def test_a_termios_error_is_a_port_error(path, monkeypatch):
    def refuse(*_):
        raise termios.error(22, "Invalid argument")

    monkeypatch.setattr(termios, "tcsetattr", refuse)
    with pytest.raises(PortUnusable, match="refuses 9600 baud 7E1"):
        open_serial(path, 9600, "7E1")


def test_a_rate_that_is_silently_not_set_is_an_error(path, monkeypatch):
    monkeypatch.setattr(uart, "read_baud", lambda descriptor: 57600)
    with pytest.raises(PortUnusable, match=f"{path}: asked for 76800 baud, but the port reads back 57600"):
        open_serial(path, 76800)
    monkeypatch.setattr(uart, "read_baud", lambda descriptor: 76923)
    open_serial(path, 76800).close()


def test_auto_baud_passes_over_a_rate_that_the_port_cannot_do(path, monkeypatch):
    monkeypatch.setattr(uart, "read_baud", lambda descriptor: min(read_baud(descriptor), 57600))
    wire, hunt = Wire(path, None), BaudHunt(0, 76800)
    wire.follow(hunt, 0)
    assert wire.baud == hunt.baud == read_baud(wire.descriptor) == 38400
    wire.close()


def test_missing_rs485_mode_is_an_error_and_frees_the_port(path):
    with pytest.raises(PortUnusable, match=f"{path}: its driver has no kernel RS-485 mode"):
        open_serial(path, 9600, rs485=True)
    open_serial(path, 9600).close()


@pytest.mark.parametrize(("board", "wanted"), [(0b000, 0b011), (0b010, 0b011), (0b100, 0b101), (0b10101, 0b10101)])
def test_rs485_mode_keeps_the_boards_polarity_and_delays(path, monkeypatch, board, wanted):
    real, set_to = fcntl.ioctl, []

    def driver(descriptor, request, *argument):
        if request == serial.serialposix.TIOCGRS485:
            return struct.pack("8I", board, 1, 2, 0, 0, 0, 0, 0)
        if request == serial.serialposix.TIOCSRS485:
            set_to.append(struct.unpack("8I", *argument)[:3])
            return argument[0]
        return real(descriptor, request, *argument)

    monkeypatch.setattr(fcntl, "ioctl", driver)
    open_serial(path, 9600, rs485=True).close()
    assert set_to == [(wanted, 1, 2)]


@pytest.fixture
def latency_timer(path, sysfs, monkeypatch):
    """Make the pseudo-terminal pass for a USB adapter that buffers for 16 ms."""
    timer = sysfs / os.path.basename(path) / "device" / "latency_timer"
    timer.parent.mkdir(parents=True)
    timer.write_text("16\n")
    monkeypatch.setattr("bacbridge.ports.port._PTY_MAJORS", ())
    monkeypatch.setattr("bacbridge.ports.exclusion.is_open_elsewhere", lambda port: False)
    return timer


def test_the_latency_timer_is_lowered(path, latency_timer, caplog, monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda port, on: asked.append(on))
    open_serial(path, 76800).close()
    assert (latency_timer.read_text(), asked, caplog.text) == ("1", [True], "")


def test_a_latency_timer_that_we_may_not_lower_gets_a_warning(path, latency_timer, caplog, monkeypatch):
    def read_only(name, mode="r"):
        if mode != "r":
            raise PermissionError
        return open(name)

    monkeypatch.setattr("bacbridge.ports.driver.open", read_only, raising=False)
    open_serial(path, 76800).close()
    assert "for 16 ms" in caplog.text
    assert f"echo 1 > {latency_timer}" in caplog.text


def test_the_c_library_never_sees_a_rate_that_is_not_standard(path, monkeypatch):
    def as_in_glibc_2_42(descriptor, when, attributes, real=termios.tcsetattr):
        if attributes[4:6] != [termios.B9600] * 2:
            raise termios.error(22, "Invalid argument")
        real(descriptor, when, attributes)

    monkeypatch.setattr(termios, "tcsetattr", as_in_glibc_2_42)
    with open_serial(path, 76800) as port:
        port.timeout = 1  # pyserial configures the port again
        assert read_baud(port.fileno()) == port.baudrate == 76800
        set_baud(port, 14400)
        assert read_baud(port.fileno()) == 14400


@pytest.mark.parametrize(
    ("driver", "baud", "real"),
    [
        ({"kind": 4, "base": 115200}, 76800, 57600),
        ({"kind": 4, "base": 115200, "io": 2}, 76800, 57600),
        ({"kind": 4, "base": 115200, "flags": 0x20}, 38400, 115200),
        ({"kind": 0, "base": 24000000, "flags": 0x30, "divisor": 312, "usb": True}, 38400, 76923),
    ],
    ids=["PC", "PCIe card", "setserial spd_vhi", "setserial spd_cust"],
)
def test_a_rate_that_reads_back_but_is_not_real_is_refused(path, chip, driver, baud, real):
    chip(**driver)
    with pytest.raises(PortUnusable, match=f"asked for {baud} baud, but the port would run at {real}"):
        open_serial(path, baud)
    with open_serial(path, 19200) as port, pytest.raises(PortUnusable, match=f"would run at {real}"):
        set_baud(port, baud)


@pytest.mark.parametrize(
    "driver",
    [
        {"kind": 4, "base": 921600},
        {"kind": 4, "base": 0},
        {"kind": 0, "base": 24000000, "usb": True},
        {"kind": 4, "base": 115200, "usb": True},
        {"kind": 4, "base": 9600, "usb": True},
        {"kind": 32, "base": 187500, "io": 2},
    ],
    ids=["fast 16550A", "no base", "FTDI", "made-up base", "tiny made-up base", "PL011"],
)
def test_ordinary_ports_do_every_trunk_rate(path, chip, driver, caplog):
    chip(**driver)
    for baud in RATES:
        with open_serial(path, baud) as port:
            assert read_baud(port.fileno()) == baud
    assert caplog.text == ""


def test_a_uart_that_may_have_a_fractional_divider_gets_one_warning(path, chip, caplog):
    chip(kind=4, base=1500000, io=3)
    for _ in range(2):
        open_serial(path, 76800).close()
    assert caplog.text.count("76800 baud runs at 75000") == 1


@pytest.mark.parametrize(("machine", "size"), [("x86_64", 44), ("armv7l", 44), ("mips64", 48), ("ppc64le", 44)])
def test_the_settings_have_the_size_of_each_processors_kernel(machine, size):
    assert uart.abi_of(machine).layout.size == size
