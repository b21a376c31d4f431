"""The names of control sockets, by which a command finds the bridge of a site file.

They are in Linux's abstract namespace. So a socket needs no folder that the sandboxed service can write to and a
command can guess, and it vanishes with its process, even after a crash.

A name is `bacbridge/SITE/SITE/RANDOM`. The two SITE parts stand for the site file as it was named, and with its links
followed. The random part keeps any other program from taking the name first.
"""

import hashlib
import os
import re
from pathlib import Path

_SOCKETS = Path("/proc/net/unix")
_LISTED = re.compile(rb" @(bacbridge/[0-9a-f/]+)$", re.MULTILINE)


def marks_of(site: Path) -> list[str]:
    """The SITE parts of a name. They depend on where the file is, and not on what it holds."""
    return [_mark(site), _mark(Path(os.path.realpath(site)))]


def new_name(site: Path) -> str:
    return "/".join(["\0bacbridge", *marks_of(site), os.urandom(8).hex()])


def all_names() -> list[str]:
    """Those of every bridge that runs on this computer."""
    return sorted({f"\0{name.decode()}" for name in _LISTED.findall(_SOCKETS.read_bytes())})


def names_of(site: Path) -> list[str]:
    marks = set(marks_of(site))
    return [name for name in all_names() if marks.intersection(name.split("/"))]


def _mark(site: Path) -> str:
    """The folder's inode is part of it, because two containers can each have a file at one path."""
    folder = os.path.realpath(site.parent)
    try:
        inode = os.stat(folder).st_ino
    except OSError:
        inode = 0
    return hashlib.sha256(os.fsencode(f"{inode}:{folder}/{site.name}")).hexdigest()[:24]
