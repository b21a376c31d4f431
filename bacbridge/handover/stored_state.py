"""A site's stored state, taken from its running bridge or else from the disk. Nothing on the disk is changed."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path

from bacbridge.control_socket.client import RunningBridge, find_bridge
from bacbridge.errors import BadInput
from bacbridge.points.state import NOTIFICATIONS
from bacbridge.site.spec import Site
from bacbridge.store.disk import FileDisk
from bacbridge.store.document import Damaged, Document, FromLaterRelease, encode
from bacbridge.store.file import read_untouched

SERVICE_SITES = Path("etc/bacbridge")  # both from the root
SERVICE_STATES = Path("var/lib/bacbridge")


@dataclass(frozen=True)
class StoredState:
    """What is stored, and where. The document is None if there is neither a bridge nor a state file."""

    document: Document | None
    path: Path
    bridge: RunningBridge | None = None  # that gave it
    warnings: tuple[str, ...] = ()
    digests: frozenset[str] = frozenset()  # of the files that the bridge runs, as in `Site`

    @property
    def octets(self) -> bytes:
        """As a state file's content."""
        return encode(self.document or {})

    @property
    def pages(self) -> dict[str, Path]:
        """The files beside the state file that hold notifications, by their endings. A stopped bridge leaves none."""
        owed = (self.document or {}).get(NOTIFICATIONS)
        real = Path(os.path.realpath(self.path))
        beside = {file.name.removeprefix(real.name): file for file in real.parent.glob(f"{glob.escape(real.name)}.*")}
        return {ending: file for ending, file in beside.items() if isinstance(owed, dict) and owed.get(ending) is True}

    @property
    def commanded_points(self) -> int:
        commands = (self.document or {}).get("commands")
        return len(commands) if isinstance(commands, dict) else 0


def stored_state(site: Site) -> StoredState:
    """Raises BadInput or DeviceError if something may be stored that cannot be had."""
    if bridge := find_bridge(site.path):
        return _from_bridge(bridge)
    places = state_files_of(site)
    for index, path in enumerate(places):
        if (document := read_state_file(path)) is not None:
            others = [other for other in places[index + 1 :] if os.path.exists(other)]
            warnings = tuple(f"{other} is passed over, because the service uses {path}." for other in others)
            return StoredState(document, path, None, warnings)
    return StoredState(None, places[0])


def state_files_of(site: Site) -> list[Path]:
    """Where a site's state file may be. That of its service comes first, if the site file is a service's."""
    if site.device.state_file:
        return [site.state_file]
    name = site.path.stem
    places = []
    for folder in (Path(os.path.abspath(site.path.parent)), site.path.resolve().parent):
        if folder.parts[-2:] == SERVICE_SITES.parts:
            places.append(folder.parents[1] / SERVICE_STATES / name / f"{name}.state.json")
    return list(dict.fromkeys([*places, site.state_file]))


def read_state_file(path: Path) -> Document | None:
    """None if there is none. Raises BadInput."""
    try:
        return read_untouched(FileDisk(path))
    except PermissionError as error:
        raise BadInput(f"the state file {path} cannot be read: {error.strerror}. Use sudo.") from None
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    except Damaged as damage:
        cause = f"is damaged ({damage})"
    except FromLaterRelease:
        cause = "is from a later release"
    raise BadInput(f"the state file {path} {cause}. To do without what it holds, move it away.")


def _from_bridge(bridge: RunningBridge) -> StoredState:
    head, *parts = bridge.ask("stored")
    document: Document = {}
    for part in parts:
        if "whole" in part:
            document[part["section"]] = part["whole"]
        else:
            document.setdefault(part["section"], {}).update(part["entries"])
    warnings = []
    if head["problem"]:
        warnings.append(f"{head['problem']}. What the bridge holds in memory is copied.")
    return StoredState(document, Path(head["path"]), bridge, tuple(warnings), frozenset(head["digests"]))
