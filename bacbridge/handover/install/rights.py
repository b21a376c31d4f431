"""What a site needs beyond the rights that the unit gives."""

import grp
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bacbridge.config.fields import socket_of
from bacbridge.handover.install.places import Places, hidden_folder
from bacbridge.handover.install.program import quoted
from bacbridge.ports.failures import device_class
from bacbridge.reservations import serial_ports
from bacbridge.site.spec import Site

GROUP = "dialout"

_OTHER_KIND_OF_PORT = re.compile(r"/dev/(?!tty(S|USB|ACM|AMA)\d+$|pts/|serial)")
_FIRST_FREE_PORT = 1024


class Right(NamedTuple):
    """A need, and the lines of a unit that meet it."""

    need: str
    lines: tuple[str, ...]
    besides: str = ""  # a sentence about what else it takes


def missing_rights(site: Site, state_file: Path, places: Places) -> list[str]:
    """A sentence with the cure for each need that no drop-in of the service meets. `state_file` is the service's."""
    given = _drop_in_lines(places)
    sentences = []
    for right in [*_for_serial_ports(site), *_for_listening(site), *_for_state(state_file, places)]:
        if not given.issuperset(right.lines):
            lines = " and ".join(right.lines)
            cure = f"Run `systemctl edit {places.service}`, add {lines} under [Service], and run `install` again."
            sentences.append(f"the service needs more rights to {right.need}. {cure} {right.besides}".strip())
    for port in serial_ports(site):
        if folder := hidden_folder(port):
            sentences.append(f"the service cannot see {folder}, so it cannot open {port}. Use the port's name in /dev.")
    return sentences


def _for_serial_ports(site: Site) -> Iterator[Right]:
    for port in serial_ports(site):
        if _OTHER_KIND_OF_PORT.match(os.path.realpath(port)):
            yield Right(f"use a port such as {port}", (f"DeviceAllow={device_class(port)} rw",))
        if group := _other_group(port):
            yield Right(f"open {port}", (f"SupplementaryGroups={group}",))


def _other_group(port: str) -> str | None:
    """The group that a user has to be in to open a port, unless that is the service's own."""
    try:
        found = os.stat(port)
        group = grp.getgrgid(found.st_gid).gr_name
    except (OSError, KeyError):
        return None
    if group == GROUP or found.st_mode & stat.S_IROTH or not found.st_mode & stat.S_IRGRP:
        return None
    return group


def _for_listening(site: Site) -> Iterator[Right]:
    numbers = []
    if site.bacnet_ip:
        numbers.append(int(site.bacnet_ip.address.rpartition(":")[2]))
    if site.status:
        numbers.append(site.status.endpoint.port)
    if site.jobs:
        numbers += [endpoint.port for server in site.jobs.servers if (endpoint := socket_of(server.line.port))]
    if low := sorted({number for number in numbers if 0 < number < _FIRST_FREE_PORT}):
        lines = ("CapabilityBoundingSet=CAP_NET_BIND_SERVICE", "AmbientCapabilities=CAP_NET_BIND_SERVICE")
        yield Right(f"listen on port {' and '.join(map(str, low))}", lines)


def _for_state(state_file: Path, places: Places) -> Iterator[Right]:
    if not state_file.resolve().is_relative_to(places.state_folder.resolve()):
        folder = Path("/", state_file.parent.relative_to(places.root))
        besides = f"Let the group {GROUP} write in that folder, and read that file."
        yield Right(f"save {folder / state_file.name}", (f"ReadWritePaths={quoted(str(folder))}",), besides)


def _drop_in_lines(places: Places) -> set[str]:
    folders = [f"{places.unit.name}.d", f"{places.service}.service.d"]
    files = [file for folder in folders for file in (places.unit.parent / folder).glob("*.conf") if file.is_file()]
    return {line.strip() for file in files for line in file.read_text(errors="replace").splitlines()}
