"""Refuses a port that serves as a terminal. Neither the kernel's console nor a getty takes a lock, or heeds ours."""

import os
import stat

from bacbridge.ports import kernel
from bacbridge.ports.failures import PortUnusable

_PSEUDO_TERMINALS = "/dev/pts"
_ON_A_PI = "On a Raspberry Pi, raspi-config does it: Interface Options, Serial Port, no login shell."


def refuse_terminal(path: str) -> None:
    """Raises PortUnusable, or OSError. It does not open the port: a getty's is seldom open to users."""
    name = kernel.tty_name(path)
    if name in kernel.text_of(kernel.tty_folder("console/active")).split():
        raise PortUnusable(
            f"{path}: it is the kernel's console, whose messages would go onto the line. "
            f"Take this port's console= setting off the kernel's command line, and reboot. {_ON_A_PI}"
        )
    unit = f"serial-getty@{name}.service"
    # Our own unit hides other users' processes, but not systemd's mark of a unit that is running.
    unit_is_running = os.path.lexists(f"{kernel.RUN}/systemd/units/invocation:{unit}")
    user = unit if unit_is_running else _process_on(path)
    if user:
        raise PortUnusable(
            f"{path}: in use as a login terminal, by {user}. Stop that for good, or use another port. "
            f"For a getty, run: systemctl mask --now {unit}"
        )


def _process_on(path: str) -> str:
    """A process whose controlling terminal the port is, or nothing."""
    node = os.stat(path)
    if not stat.S_ISCHR(node.st_mode):
        return ""
    for pid in filter(str.isdigit, kernel.names_in(kernel.PROC)):
        head, _, tail = kernel.text_of(f"{kernel.PROC}/{pid}/stat").rpartition(")")
        terminal = tail.split()[4:5]  # after the state, the parent, the group and the session
        if terminal == [str(node.st_rdev)] and _means_the_same_port(pid, path):
            return f"{head.partition('(')[2]} (process {pid})"
    return ""


def _means_the_same_port(pid: str, path: str) -> bool:
    """A port's number is the same everywhere, except that each container numbers its pseudo-terminals from 0."""
    if os.path.dirname(os.path.realpath(path)) != _PSEUDO_TERMINALS:
        return True
    return _pseudo_terminals_of(pid) == _pseudo_terminals_of("self")


def _pseudo_terminals_of(pid: str) -> str:
    """The device number of the file system that a process sees at /dev/pts. A later mount covers an earlier one."""
    found = ""
    for line in kernel.text_of(f"{kernel.PROC}/{pid}/mountinfo").split("\n"):
        fields = line.split(" ")
        if fields[4:5] == [_PSEUDO_TERMINALS]:
            found = fields[2]
    return found
