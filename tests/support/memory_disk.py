"""A file system in memory. Give `Volume().disk` to a Bridge, or `Volume().disk(path)` to a Store."""

import errno
import itertools
import os
from pathlib import Path

from bacbridge.store.disk import Stamp


def _failure(code):
    return OSError(code, os.strerror(code))


class Volume:
    """`files` are octets by name. Set `full` to refuse writes, and clear `mounted` to hide everything."""

    def __init__(self):
        self.files = {}
        self.locks = {}
        self.full = False
        self.mounted = True
        self._disks = []
        self._times = itertools.count()
        self._written_at = {}  # by content

    def disk(self, path):
        self._disks.append(MemoryDisk(self, path))
        return self._disks[-1]

    def crash(self):
        """The process has gone: its locks are free, and whatever it still tries comes to nothing."""
        for disk in self._disks:
            disk.volume = Volume()
        self._disks.clear()
        self.locks.clear()

    def stamp(self, octets):
        return Stamp(self._written_at.get(octets, -1), len(octets), 0, hash(octets))

    def put(self, name, octets):
        self.files[name] = octets
        self._written_at[octets] = next(self._times)


class MemoryDisk:
    def __init__(self, volume, path):
        self.volume = volume
        self.path = path

    def lock(self):
        self._check_mounted()
        if self.volume.locks.setdefault(self.path, self) is not self:
            raise _failure(errno.EAGAIN)

    def unlock(self):
        if self.volume.locks.get(self.path) is self:
            del self.volume.locks[self.path]

    def stamp(self, ending=""):
        octets = self.volume.files.get(f"{self.path}{ending}")
        if octets is None or not self.volume.mounted:
            return None
        return self.volume.stamp(octets)

    def read(self, ending=""):
        self._check_mounted()
        return self.volume.files[f"{self.path}{ending}"]

    def write(self, ending, octets, *, sync):
        self._check_mounted()
        if self.volume.full:
            raise _failure(errno.ENOSPC)
        self.volume.put(f"{self.path}{ending}", octets)

    def place(self, ending):
        self._check_mounted()
        if self.stamp(ending) is None:
            raise _failure(errno.ENOENT)
        self.volume.files[str(self.path)] = self.volume.files.pop(f"{self.path}{ending}")

    def discard(self, ending):
        self.volume.files.pop(f"{self.path}{ending}", None)

    def sync_folder(self):
        """A rename here is never undone."""

    def set_aside(self):
        self.volume.files[f"{self.path}.damaged-1"] = self.volume.files.pop(str(self.path))
        return Path(f"{self.path}.damaged-1")

    def _check_mounted(self):
        if not self.volume.mounted:
            raise _failure(errno.ENOENT)
