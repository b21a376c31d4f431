"""The state file's place on the disk. All the store's I/O is here, so that a test can put a fake in its place."""

import contextlib
import fcntl
import itertools
import logging
import os
from pathlib import Path
from typing import NamedTuple, Protocol

from bacbridge.files import read_file

log = logging.getLogger(__name__)

MAX_BYTES = 90_000_000  # the alarms of 20,000 points can take 30 MB, and a backup holds 100
DRAFTS = (".new", ".new2")  # the endings of the files that are written whole and then renamed
LOCK = ".lock"


class Stamp(NamedTuple):
    """What changes when a file is replaced or written to."""

    modified: int
    size: int
    device: int
    inode: int


class Disk(Protocol):
    """A file and its drafts, which are named by their endings. Each method may block, and may raise OSError."""

    path: Path

    def lock(self) -> None:
        """Take the lock, or make sure that it is still ours. Raises BlockingIOError if somebody else holds it."""

    def unlock(self) -> None:
        """Does not raise."""

    def stamp(self, ending: str = "") -> Stamp | None:
        """None if there is no such file."""

    def read(self, ending: str = "") -> bytes: ...

    def write(self, ending: str, octets: bytes, *, sync: bool) -> None:
        """Write a draft. With `sync`, return only when it would outlast a power cut."""

    def place(self, ending: str) -> None:
        """Make a draft the file, atomically."""

    def discard(self, ending: str) -> None:
        """Does not raise."""

    def sync_folder(self) -> None:
        """Make the last `place` outlast a power cut. Does not raise."""

    def set_aside(self) -> Path:
        """Give the file a name that is free, and return that."""


class FileDisk:
    """A real file. Links are followed anew each time, so it is their target that is locked and replaced.

    The lock is on a file of its own, since each save gives the state file another inode.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: int | None = None

    def lock(self) -> None:
        for _ in range(2):  # again, if its last holder has removed it meanwhile
            if self._holds_lock():
                return
            self.unlock()
            descriptor = os.open(self._real(LOCK), os.O_RDONLY | os.O_CREAT | os.O_NONBLOCK, 0o644)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise
            except OSError as error:
                log.warning("%s cannot be locked (%s). Let no other site name it.", self.path, error.strerror)
            self._lock = descriptor

    def unlock(self) -> None:
        if self._lock is None:
            return
        with contextlib.suppress(OSError):
            if self._holds_lock():
                self._real(LOCK).unlink()
        with contextlib.suppress(OSError):
            os.close(self._lock)
        self._lock = None

    def stamp(self, ending: str = "") -> Stamp | None:
        try:
            found = self._real(ending).stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Stamp(found.st_mtime_ns, found.st_size, found.st_dev, found.st_ino)

    def read(self, ending: str = "") -> bytes:
        return read_file(self._real(ending), MAX_BYTES)

    def write(self, ending: str, octets: bytes, *, sync: bool) -> None:
        with self._real(ending).open("wb") as file:
            file.write(octets)
            file.flush()
            if sync:
                os.fsync(file.fileno())

    def place(self, ending: str) -> None:
        os.replace(self._real(ending), self._real())

    def discard(self, ending: str) -> None:
        with contextlib.suppress(OSError):
            self._real(ending).unlink()

    def sync_folder(self) -> None:
        with contextlib.suppress(OSError):  # the current folder may have gone
            sync_folder(self._real().parent)

    def set_aside(self) -> Path:
        names = (self._real(f".damaged-{number}") for number in itertools.count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        self._real().rename(aside)
        return aside

    def _real(self, ending: str = "") -> Path:
        return Path(os.path.realpath(self.path) + ending)

    def _holds_lock(self) -> bool:
        """A lock that a mount has covered, or that somebody has deleted, keeps nobody out."""
        if self._lock is None:
            return False
        try:
            return os.path.samestat(os.fstat(self._lock), self._real(LOCK).stat())
        except FileNotFoundError:
            return False


def sync_folder(folder: Path) -> None:
    """Make the names in a folder outlast a power cut, if its file system can. Does not raise."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
