"""Changes to files that can all be taken back. Each file is replaced in one step, and its old content is kept."""

import contextlib
import itertools
import logging
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bacbridge.errors import BadInput
from bacbridge.handover.install.places import require_below
from bacbridge.handover.output import replacing
from bacbridge.store.disk import sync_folder

log = logging.getLogger(__name__)

UNCHANGED = -1  # as chown spells an owner or a group that it is to leave alone


class Access(NamedTuple):
    """A file's mode, owner and group."""

    mode: int
    user: int = UNCHANGED
    group: int = UNCHANGED


class Changes:
    """The changes of one installation, all of them below `root`. No mode depends on the umask.

    `kept` lists the files that hold what has been replaced. Each is named as `cp --backup=numbered` would name it.
    """

    def __init__(self, root: Path) -> None:
        self.kept: list[Path] = []
        self._root = root
        self._undoings: list[Callable[[], object]] = []

    def write(self, path: Path, octets: bytes, access: Access) -> None:
        self.make_folder(path.parent)
        if path.is_file() and not path.is_symlink() and path.read_bytes() == octets:
            self._set_access(path, access)
        elif os.path.lexists(path):
            kept = self._keep(path)
            self._undoings.append(lambda: _put_back(kept, path))
            _replace(path, octets, access)
        else:
            self._undoings.append(lambda: path.unlink(missing_ok=True))
            _replace(path, octets, access)

    def set_aside(self, path: Path) -> None:
        require_below(self._root, path.parent)
        kept = _name_to_keep(path)
        path.rename(kept)
        self.kept.append(kept)
        self._undoings.append(lambda: kept.rename(path))

    def watch(self, path: Path) -> None:
        """Note a file that another program may make, change or delete, so that this too is taken back."""
        if not path.exists():
            self._undoings.append(lambda: path.unlink(missing_ok=True))
            return
        octets = path.read_bytes()
        before = path.stat()

        def restore() -> None:
            _replace(path, octets, _access_of(before))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

        self._undoings.append(restore)

    def make_folder(self, folder: Path, mode: int = 0o755) -> None:
        require_below(self._root, folder)
        missing = [each for each in (folder, *folder.parents) if not each.is_dir()]
        for each in reversed(missing):
            if os.path.lexists(each):
                raise BadInput(f"{each} is in the way of a folder. Move it away.")
            each.mkdir()
            each.chmod(mode if each == folder else 0o755)
            self._undoings.append(_remover_of(each))
            sync_folder(each.parent)

    def let_group_in(self, folder: Path, group: int) -> None:
        """Let a group reach a folder's files, unless everybody may."""
        mode = stat.S_IMODE(folder.stat().st_mode)
        if not mode & stat.S_IXOTH:
            self._set_access(folder, Access(mode | stat.S_IRGRP | stat.S_IXGRP, group=group))

    def undo(self) -> None:
        """One step that fails does not stop the others."""
        while self._undoings:
            try:
                self._undoings.pop()()
            except OSError as error:
                log.error("%s could not be put back as it was: %s", error.filename, error.strerror)

    def _keep(self, path: Path) -> Path:
        if path.is_dir() and not path.is_symlink():
            raise BadInput(f"{path} is a folder, where a file has to go. Move it away.")
        kept = _name_to_keep(path)
        os.link(path, kept, follow_symlinks=False)
        self.kept.append(kept)
        return kept

    def _set_access(self, path: Path, access: Access) -> None:
        before = _access_of(path.stat())
        _give(path, access)
        self._undoings.append(lambda: _give(path, before))


def _name_to_keep(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.~{number}~") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _put_back(kept: Path, path: Path) -> None:
    kept.replace(path)
    kept.unlink(missing_ok=True)  # a rename does nothing if both names are of one file


def _remover_of(folder: Path) -> Callable[[], None]:
    def remove() -> None:
        with contextlib.suppress(OSError):  # something else is in it, or systemd has made a link of it
            folder.rmdir()

    return remove


def _access_of(found: os.stat_result) -> Access:
    return Access(stat.S_IMODE(found.st_mode), found.st_uid, found.st_gid)


def _give(file: Path | int, access: Access) -> None:
    os.chown(file, access.user, access.group)
    os.chmod(file, access.mode)


def _replace(path: Path, octets: bytes, access: Access) -> None:
    with replacing(path, 0o600, name=path) as file:
        file.write(octets)
        _give(file.fileno(), access)
    sync_folder(path.parent)
