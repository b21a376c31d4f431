"""Where a service's files are, and which folders its sandbox hides."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from bacbridge.errors import BadInput
from bacbridge.handover.stored_state import SERVICE_SITES, SERVICE_STATES
from bacbridge.site.state_file import default_state_name

UNIT_FILE = "bacbridge@.service"
OWN_FOLDER = ".d"  # the ending of the folder that holds one site's lists and profiles
HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp

_PRIVATE_STATES = Path("var/lib/private/bacbridge")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}")


@dataclass(frozen=True)
class Places:
    """The paths of the service of one site, below a root folder whose own links have been followed."""

    root: Path
    name: str

    @property
    def service(self) -> str:
        return f"bacbridge@{self.name}"

    @property
    def unit(self) -> Path:
        return self.root / "etc/systemd/system" / UNIT_FILE

    @property
    def sites(self) -> Path:
        return self.root / SERVICE_SITES

    @property
    def site(self) -> Path:
        return self.sites / f"{self.name}.toml"

    @property
    def own_folder(self) -> str:
        return self.name + OWN_FOLDER

    @property
    def state_folder(self) -> Path:
        """At a service's first start, systemd moves this folder into /var/lib/private, and leaves a link to it."""
        private = self.root / _PRIVATE_STATES / self.name
        public = self.root / SERVICE_STATES / self.name
        if os.path.isdir(private) and not os.path.islink(public):
            return private
        return public

    def state_file(self, state_file_key: str | None) -> Path:
        """The state file of an installed site with this value of `state_file`."""
        if not state_file_key:
            return self.state_folder / default_state_name(self.site)
        path = self.named(state_file_key)
        for states in (SERVICE_STATES, _PRIVATE_STATES):
            spelling = self.root / states / self.name
            if path.is_relative_to(spelling):
                return self.state_folder / path.relative_to(spelling)
        return path

    def named(self, name: Path | str) -> Path:
        """The file that the service finds, if its site file gives this name."""
        return self.root / os.path.normpath(Path("/", SERVICE_SITES, name)).lstrip("/")

    def is_site(self, path: Path) -> bool:
        return path.parent.resolve() / path.name == self.sites.resolve() / self.site.name


def places_of(site: Path, root: Path) -> Places:
    """A service is named after its site file. Raises BadInput if systemd would not take that name as it is."""
    if not _NAME.fullmatch(site.stem):
        example = re.sub(r"[^A-Za-z0-9]+", "-", site.stem)[:100].strip("-") or "ahu"
        raise BadInput(
            f'{site}: a service cannot be called "{site.stem}". Its name has up to 100 of A-Z, a-z, 0-9, "-", "_" '
            f'and ".", and starts with a letter or a digit. Rename the file, for example to {example}.toml, '
            "and rename its .state.json file to match."
        )
    return Places(Path(os.path.realpath(root)), site.stem)


def require_below(root: Path, path: Path) -> None:
    """Raises BadInput if a link leads the path out of the root."""
    real = Path(os.path.realpath(path))
    if not real.is_relative_to(root):
        raise BadInput(f"{path} leads to {real}, which is outside {root}. Remove the link.")


def hidden_folder(path: Path | str) -> str | None:
    """The folder, hidden from the service, that holds a path or the end of its links."""
    for spelling in (os.path.abspath(path), os.path.realpath(path)):
        for folder in HIDDEN:
            if Path(spelling).is_relative_to(folder):
                return folder
    return None
