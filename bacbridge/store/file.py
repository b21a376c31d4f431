"""The rules for one state file: it is written only under its lock, and never replaced unless it has been read."""

import contextlib
import hashlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Self

from bacbridge.errors import NotStored, PortError
from bacbridge.store.disk import DRAFTS, MAX_BYTES, Disk, Stamp
from bacbridge.store.document import Damaged, Document, FromLaterRelease, decode, encode
from bacbridge.store.problem import FileProblem

log = logging.getLogger(__name__)


class InUse(PortError):
    """Another bridge holds the state file."""


class Unread(FileProblem):
    """A sound file has appeared in the state file's place, and has to be loaded before anything is saved."""


class GuardedFile:
    """Its methods block, and may be called from several threads. They raise NotStored with the cause.

    `on_damage` is told, in a sentence, of each damaged file that is set aside.
    """

    def __init__(self, disk: Disk, on_damage: Callable[[str], None]) -> None:
        self.disk = disk
        self._on_damage = on_damage
        self.size = 0  # of the content that was last read or written
        self._digest: bytes | None = None  # of that content
        self._stamp: Stamp | None = None  # of the file, when it last had that content
        self._wants_lock = False
        self._mutex = threading.Lock()

    @property
    def is_known(self) -> bool:
        """Whether it has ever been read or written."""
        return self._digest is not None

    def lock(self) -> None:
        """Raises InUse. Where the folder is missing or read-only, the lock is taken as soon as it can be."""
        self._wants_lock = True
        try:
            self.disk.lock()
        except BlockingIOError:
            cure = "Stop that one, or give this site a state_file of its own."
            raise InUse(f"the state file {self.disk.path} is in use by another bridge. {cure}") from None
        except OSError as error:
            log.debug("%s is not locked yet: %s", self.disk.path, error)

    def unlock(self) -> None:
        with self._mutex:
            self._wants_lock = False
            self.disk.unlock()

    def follow(self, other: Self) -> None:
        """Take the place of another file. A copy of that one counts as read."""
        self._digest = other._digest
        self.size = other.size

    def load(self) -> Document:
        """What the file holds. From now on, it may be replaced."""
        with self._mutex:
            if self._wants_lock:
                self._recover_draft()
            with self._failing_as("read"):
                stamp = self.disk.stamp()
                if stamp is None:
                    return {}
                octets = self.disk.read()
            document = self._decode(octets)
            if document is None:
                return {}
            self._remember(octets, stamp)
            return document

    def check(self) -> bool:
        """Raise unless the file may be replaced now. Returns whether it is there."""
        with self._mutex:
            return self._check()

    def try_room(self, ending: str) -> None:
        """Write a draft of the file's size, and remove it again."""
        self.check()
        with self._drafting(ending):
            self.disk.write(ending, bytes(self.size + 1024), sync=False)
        self.disk.discard(ending)

    def write_draft(self, ending: str, document: Document) -> bytes:
        """The slow part of a save. Returns the content, for `place`."""
        self.check()
        octets = encode(document)
        if len(octets) > MAX_BYTES:
            cause = "The next start could not read so large a file."
            cure = "Acknowledge alarms, or shorten the names and texts of the points that have them."
            raise FileProblem(self.disk.path, f"would be over its limit of {MAX_BYTES // 10**6} MB", cause, cure)
        with self._drafting(ending):
            self.disk.write(ending, octets, sync=True)
        return octets

    def place(self, ending: str, octets: bytes) -> None:
        with self._mutex, self._drafting(ending):
            self._check()
            self.disk.place(ending)
            self._remember(octets, self.disk.stamp())

    def remove(self) -> None:
        """Delete the file, unless it holds something that has not been read."""
        with self._mutex:
            if self._look():
                self.disk.discard("")
            if self._look():
                raise NotStored(f"the state file {self.disk.path} cannot be deleted")

    def _check(self) -> bool:
        try:
            if self._wants_lock:
                self.disk.lock()
        except BlockingIOError:
            cause = "Two sites that are running name the same file."
            cure = "Stop the other bridge, or give each site its own `state_file`."
            raise FileProblem(self.disk.path, "is in use by another bridge", cause, cure) from None
        except OSError:
            self._look()  # a read-only disk still has something to give
            with self._failing_as("written"):
                raise
        return self._look()

    def _look(self) -> bool:
        with self._failing_as("read"):
            stamp = self.disk.stamp()
            if stamp is None:
                return False
            if stamp == self._stamp:
                return True
            octets = self.disk.read()
        if _digest(octets) == self._digest:
            self._stamp = stamp
            return True
        if self._decode(octets) is None:
            return False
        cause = "It appeared after the start, as when its folder is mounted late."
        cure = "Wait a few seconds: the bridge restarts to load it."
        raise Unread(self.disk.path, "has not been loaded yet", cause, cure)

    def _decode(self, octets: bytes) -> Document | None:
        """None if the file was damaged, and has been set aside."""
        path = self.disk.path
        try:
            return decode(octets)
        except FromLaterRelease:
            cause = "This release does not know the file's format, and so leaves the file alone."
            cure = "Install the release that wrote it. Or move it away, to start with nothing stored."
            raise FileProblem(path, "is from a later release. Upgrade, or move it away", cause, cure) from None
        except Damaged as damage:
            with self._failing_as(f"set aside, although it is damaged ({damage})"):
                aside = self.disk.set_aside()
            log.error("the state file %s is damaged (%s). It is set aside as %s, and is not used.", path, damage, aside)
            self._on_damage(f"{path} was damaged ({damage}), and is set aside as {aside}.")
            return None

    def _recover_draft(self) -> None:
        for ending in DRAFTS:
            with contextlib.suppress(OSError, Damaged, FromLaterRelease):
                if _supersedes(self.disk, ending, ""):
                    self.disk.place(ending)
            self.disk.discard(ending)

    def _remember(self, octets: bytes, stamp: Stamp | None) -> None:
        self.size = len(octets)
        self._digest = _digest(octets)
        self._stamp = stamp

    @contextlib.contextmanager
    def _drafting(self, ending: str) -> Iterator[None]:
        try:
            with self._failing_as("written"):
                yield
        except NotStored:
            self.disk.discard(ending)
            raise

    @contextlib.contextmanager
    def _failing_as(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"The operating system reports: {error.strerror}."
            cure = "Check that its folder exists, that the bridge's user may use it, and that the disk has room."
            raise FileProblem(self.disk.path, f"cannot be {verb}: {error.strerror}", cause, cure) from None


def read_untouched(disk: Disk) -> Document | None:
    """What the next start would load, or None if there is no file. Raises OSError, Damaged or FromLaterRelease.

    A bridge may be saving meanwhile, so a draft counts only once it has been read: it may be renamed at any moment.
    """
    latest = ""
    draft = None
    for ending in DRAFTS:
        with contextlib.suppress(OSError, Damaged, FromLaterRelease):
            if _supersedes(disk, ending, latest):
                draft = decode(disk.read(ending))
                latest = ending
    if draft is None and disk.stamp():
        return decode(disk.read())
    return draft


def _supersedes(disk: Disk, ending: str, present: str) -> bool:
    """Whether a draft is a later save than the file with the `present` ending. Raises if either is unsound.

    A save counts as done once its draft is synced and renamed, and a power cut can undo the rename.
    """
    draft = disk.stamp(ending)
    file = disk.stamp(present)
    if draft is None or (file and draft.modified < file.modified):
        return False
    decode(disk.read(ending))
    if file:
        decode(disk.read(present))  # or it is not ours to replace
    return True


def _digest(octets: bytes) -> bytes:
    return hashlib.sha256(octets).digest()
