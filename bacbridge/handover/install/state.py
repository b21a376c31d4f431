"""The state that an installed site starts with: the service's own if it has any, and otherwise the given site's."""

import contextlib
import os
from pathlib import Path

from bacbridge.config.source import Source
from bacbridge.errors import BadInput
from bacbridge.handover.install.changes import Access, Changes
from bacbridge.handover.install.places import Places, hidden_folder, require_below
from bacbridge.handover.site_text import texts_of
from bacbridge.handover.stored_state import StoredState, read_state_file, stored_state
from bacbridge.site.spec import Site
from bacbridge.store.disk import DRAFTS
from bacbridge.text import counted


def service_state_file_key(site: Site) -> str | None:
    """The installed site's `state_file`. Only a full path that the service can see is of any use to it."""
    key = site.device.state_file
    if key and os.path.isabs(key) and not hidden_folder(key):
        return key
    return None


class ServiceState:
    """Decides where the state comes from, and changes nothing until `put_in_place`. Raises BadInput or DeviceError."""

    def __init__(self, site: Site, places: Places) -> None:
        self._site = site
        self._places = places
        self.path = places.state_file(service_state_file_key(site))
        candidates = [places.state_file(_installed_key(places)), self.path, places.state_file(None)]
        self._own = next((path for path in candidates if _holds_state(path)), None)
        _check_place(self.path, places)
        if self._own:
            _check_place(self._own, places)
        self._given = None if self._own else stored_state(site)
        if self._own and not _same(self._own, self.path):
            read_state_file(self._own)  # so that one that cannot be moved refuses the site while nothing has changed

    def put_in_place(self, changes: Changes, group: int) -> list[str]:
        """Call it while the service is stopped. Returns what to tell the user."""
        if self._given and self._given.document is not None:
            self._write(changes, self._given, group)
            return [f"Carried what is stored in {self._given.path} to {self.path}.", *_commands(self._given)]
        if self._own is None:
            return [f"Nothing is stored yet. The state file will be {self.path}."]
        if _same(self._own, self.path):
            return [f"Kept the service's state in {self.path}.", *self._commands_kept(), *self._passed_over()]
        moved = StoredState(read_state_file(self._own), self._own)
        self._write(changes, moved, group)
        for file in [*_files_of(self._own), *moved.pages.values()]:
            changes.set_aside(file)
        return [f"Moved the service's state from {self._own} to {self.path}.", *_commands(moved), *self._passed_over()]

    def watch(self, changes: Changes) -> None:
        """A bridge that fails to start may already have dropped the commands of points that its site has changed."""
        for ending in ("", *DRAFTS):
            changes.watch(Path(os.path.realpath(self.path) + ending))

    def _write(self, changes: Changes, state: StoredState, group: int) -> None:
        folder = self._places.state_folder
        access = Access(0o660, group=group)
        if self.path.resolve().is_relative_to(folder.resolve()):
            changes.make_folder(folder, 0o700)
            # systemd gives the files to the service's user only if the folder is not that user's already.
            owner = folder.stat()
            access = Access(0o600, owner.st_uid, owner.st_gid)
        for ending, page in state.pages.items():
            changes.write(Path(os.path.realpath(self.path) + ending), page.read_bytes(), access)
        changes.write(self.path, state.octets, access)

    def _commands_kept(self) -> list[str]:
        with contextlib.suppress(BadInput):  # the bridge deals with a damaged file, and reports it
            return _commands(StoredState(read_state_file(self.path), self.path))
        return []

    def _passed_over(self) -> list[str]:
        given = self._site.state_file
        if os.path.exists(given) and not _same(given, self.path):
            return [f"{given} is not used, because the service has state of its own."]
        return []


def _commands(state: StoredState) -> list[str]:
    if not state.commanded_points:
        return []
    return [f"It holds commands for {counted(state.commanded_points, 'point')}, which the service puts in force."]


def _holds_state(path: Path) -> bool:
    """A draft that a power cut has left half written holds none. A file that cannot be read may hold some."""
    try:
        return read_state_file(path) is not None
    except BadInput:
        return bool(_files_of(path))


def _check_place(path: Path, places: Places) -> None:
    """Raises BadInput unless this service can have that state file to itself."""
    require_below(places.root, path)
    if os.path.isdir(path):
        raise BadInput(f"{path} is a folder, where the state file has to go. Move it away.")
    for site in sorted(places.sites.glob("*.toml")):
        other = Places(places.root, site.stem)
        if other != places and _same(path, other.state_file(_installed_key(other))):
            raise BadInput(
                f"{path} would be the state file of both {places.site} and {site}. Give each a state_file of its own, "
                f"or leave that key out. If {site.name} is only a copy, move it out of {places.sites}."
            )


def _installed_key(places: Places) -> str | None:
    """The `state_file` of the site that is installed already, even if that site has mistakes."""
    with contextlib.suppress(BadInput):
        for _, key in texts_of(Source.read(places.site), "state_file"):
            return key
    return None


def _files_of(state_file: Path) -> list[Path]:
    """A state file and its drafts, as far as they exist. After a power cut, a draft may be all that there is."""
    files = [Path(os.path.realpath(state_file) + ending) for ending in ("", *DRAFTS)]
    return [file for file in files if file.exists()]


def _same(one: Path, other: Path) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)
