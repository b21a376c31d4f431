"""The steps of an installation, in order.

Everything is read and checked before anything changes. The files are then written while the old service still runs,
since it reads them only at a start or a reload. Only its state has to wait until it has stopped.
After any failure, every file is put back, and the service is left as it was found.

The service is always restarted. A reload would take neither a new release nor a new unit, and reports no outcome.
"""

import grp
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

from bacbridge.control_socket.client import RunningBridge, bridge_holding, find_bridge
from bacbridge.errors import BadInput, DeviceError
from bacbridge.handover.install import program
from bacbridge.handover.install.changes import UNCHANGED, Changes
from bacbridge.handover.install.files import SiteFiles, write_unit
from bacbridge.handover.install.places import Places, places_of
from bacbridge.handover.install.rights import GROUP, missing_rights
from bacbridge.handover.install.state import ServiceState
from bacbridge.handover.install.systemctl import Service, systemd_is_running
from bacbridge.reservations import serial_ports
from bacbridge.site.spec import Site

log = logging.getLogger(__name__)

_ONLY_FILES = "To write only the files, below another folder, give --root FOLDER."


def install_files(site: Site, root: Path) -> list[str]:
    """Write a service's files below a folder, and do nothing else. Returns what to tell the user."""
    places = places_of(site.path, root)
    if places.root.exists() and not places.root.is_dir():
        raise BadInput(f"--root: {root} is not a folder.")
    files = SiteFiles(site, places)
    state = ServiceState(site, places)
    group = _service_group()
    if group is None or os.geteuid() != 0:
        group = UNCHANGED
    _warn(missing_rights(site, state.path, places))
    command = program.USUAL_COMMAND
    if not os.path.lexists(places.named(command[0])):
        command = program.own_command()
        if cause := program.why_hidden():
            log.warning("the unit cannot start as it is: %s", cause)
    changes = Changes(places.root)
    try:
        report = files.write(changes, group)
        report += state.put_in_place(changes, group)
        report += write_unit(changes, places, program.unit_text(command))
    except BaseException:
        changes.undo()
        raise
    return [
        *report,
        *_kept(changes),
        f"No service was started. To check the files, run: bacbridge check {places.site}",
        f"Once they are in place on their computer, run there: bacbridge install /etc/bacbridge/{places.site.name}",
    ]


def install_service(site: Site, root: Path = Path("/")) -> list[str]:
    """Set a site up as this computer's service, and start it. Returns what to tell the user."""
    places = places_of(site.path, root)
    group = require_fit_computer()
    service = Service(places.service)
    _require_no_other_bridge(site, places, service)
    files = SiteFiles(site, places)
    state = ServiceState(site, places)
    _warn(missing_rights(site, state.path, places))
    changes = Changes(places.root)
    # A first unit stays even after a failure, so that `systemctl edit` can give the service more rights.
    unit_changes = changes if os.path.lexists(places.unit) else Changes(places.root)
    has_stopped = False
    try:
        report = files.write(changes, group)
        report += write_unit(unit_changes, places, program.unit_text(program.own_command()))
        service.read_unit_again()
        has_stopped = True
        service.stop()
        report += state.put_in_place(changes, group)
        state.watch(changes)
        service.enable()
        _start(service, places)
    except BaseException:
        _go_back(changes, service, has_stopped=has_stopped)
        raise
    verb = "Restarted" if service.was_running else "Started"
    return [
        *report,
        *_kept(changes),
        f"{verb} {places.service}, which also starts with the computer.",
        f"To see that it works, run: bacbridge status {places.site}",
    ]


def require_fit_computer() -> int:
    """Raises BadInput unless a service can be set up here, and can run this bacbridge. Returns the service's group."""
    if os.geteuid() != 0:
        raise BadInput(f"only root can set up a service. Run this again with sudo. {_ONLY_FILES}")
    if not systemd_is_running():
        raise BadInput(f"systemd is not running here, so start the site with `bacbridge run`. {_ONLY_FILES}")
    group = _service_group()
    if group is None:
        raise BadInput(f"this computer has no group {GROUP}, which the service needs. Run `groupadd --system {GROUP}`.")
    program.require_runnable(group)
    return group


def _service_group() -> int | None:
    try:
        return grp.getgrnam(GROUP).gr_gid
    except KeyError:
        return None


def _require_no_other_bridge(site: Site, places: Places, service: Service) -> None:
    """The service itself is not asked, so that one that has hung can be replaced."""
    paths = [site.path, places.site]
    if service.pid:
        paths = [path for path in paths if path.resolve() != places.site.resolve()]
    for path in paths:
        _refuse_other(find_bridge(path), service, "")
    for port in serial_ports(site):
        _refuse_other(bridge_holding(port), service, f", and holds {port}")


def _refuse_other(bridge: RunningBridge | None, service: Service, holding: str) -> None:
    if bridge and bridge.pid != service.pid:
        raise DeviceError(
            f"another bridge is running {bridge.site}, as process {bridge.pid}{holding}. "
            "Stop it, and run this again. Nothing has been changed."
        )


def _start(service: Service, places: Places) -> None:
    began = time.time()
    try:
        service.restart()
    except DeviceError:
        for line in service.faults_since(began):
            log.error("%s", line)
        raise DeviceError(
            f"{places.service} did not start with this site, so the site is not installed. "
            f"For the whole log, run: journalctl --unit {places.service}"
        ) from None


def _go_back(changes: Changes, service: Service, *, has_stopped: bool) -> None:
    if has_stopped:
        _attempt(service.stop)
    if has_stopped and not service.was_enabled:
        _attempt(service.disable)
    changes.undo()
    _attempt(service.read_unit_again)
    if has_stopped and service.was_running and _attempt(service.restart):
        log.warning("the service is running again, with the site and the state that it had")


def _attempt(step: Callable[[], None]) -> bool:
    try:
        step()
    except DeviceError as error:
        log.error("%s", error)
        return False
    return True


def _kept(changes: Changes) -> list[str]:
    return [f"Kept the earlier {path.stem}, with any edits made to it here, as {path}." for path in changes.kept]


def _warn(sentences: list[str]) -> None:
    for sentence in sentences:
        log.warning("%s", sentence)
