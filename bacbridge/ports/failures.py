"""Why a serial port failed, and the cure."""

import errno
import grp
import logging
import os
import struct
import termios

import serial

from bacbridge.errors import PortError
from bacbridge.ports import kernel

log = logging.getLogger(__name__)

FAILURES = (OSError, ValueError, OverflowError, struct.error, termios.error)  # all that pyserial and ioctls raise

last_failures: dict[str, str] = {}  # by port; empty text if it opened


class PortUnusable(PortError):
    """The port is there, but it is taken or cannot do what was asked: waiting for it is unlikely to help."""


class PortLocked(PortUnusable):
    """Another program holds the port's lock, perhaps only for a moment."""


def note_attempt(path: str, error: PortError | None) -> None:
    """Log each new reason why a port that is there cannot be opened again.

    Its user logs only the start of a fault. That is often "no such port", which hides why the port stays unused.
    """
    failure = str(error or "")
    is_news = last_failures.get(path, failure) != failure
    last_failures[path] = failure
    if failure and is_news and os.path.exists(path):
        log.warning("%s", failure)


def explain(path: str, baud: int, format: str, error: Exception) -> PortError:
    code = _errno(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return PortError(f"{path}: no such port. Plug the adapter in, or look for its name in /dev/serial/by-id.")
    if code == errno.EACCES:
        return PortError(f"{path}: permission denied. {_group_cure(path)}")
    if code == errno.EPERM:  # the file's permissions were in order, and a control group's list of devices was not
        return PortError(
            f"{path}: the service may not use this kind of device. Run `systemctl edit` on its unit, and add "
            f"DeviceAllow={device_class(path)} rw under [Service]. In a container, pass the device in."
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return PortLocked(f"{path}: in use and locked by another program. Stop that program, or use another port.")
    if code in (errno.ENOTTY, errno.EISDIR):
        return PortUnusable(f"{path}: not a serial port. Name a device such as /dev/ttyUSB0.")
    if code in (errno.EINVAL, None):
        return PortUnusable(
            f"{path}: the port refuses {baud} baud {format} ({error}). Use another adapter or other settings."
        )
    return PortError(f"{path}: {os.strerror(code)}. Check the adapter and its cable.")


def _group_cure(path: str) -> str:
    try:
        group = grp.getgrgid(os.stat(path).st_gid).gr_name
    except (OSError, KeyError):
        group = "root"
    if group in ("root", "dialout"):
        return "Add this user to the port's group, usually dialout."
    return f"Add this user to the port's group, {group}. For the service, add SupplementaryGroups={group} to its unit."


def device_class(path: str) -> str:
    """As DeviceAllow spells it: by the driver's name in /proc/devices, which outlasts replugging, or by the path."""
    try:
        major = str(os.major(os.stat(path).st_rdev))
    except OSError:
        return path
    character_devices = kernel.text_of(f"{kernel.PROC}/devices").partition("Block devices")[0]
    drivers = []
    for line in character_devices.splitlines():
        number, _, driver = line.strip().partition(" ")
        if number == major and kernel.tty_name(path).startswith(driver):
            drivers.append(driver)
    if not drivers:
        return path
    return f"char-{max(drivers, key=len)}"  # tty and ttyS share a number


def _errno(error: BaseException | None) -> int | None:
    """pyserial often keeps the number only in the exception that it was handling."""
    while error is not None:
        if isinstance(error, OSError | termios.error) and error.args and isinstance(error.args[0], int):
            return error.args[0]
        error = error.__context__ if isinstance(error, serial.SerialException | ValueError) else None
    return None
