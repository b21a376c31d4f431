"""Who is at the other end of a control socket. An abstract socket has no permissions, so each end checks the other."""

import contextlib
import os
import pwd
import socket
import stat
import struct
from pathlib import Path
from typing import NamedTuple

ROOT = 0

_CREDENTIALS = struct.Struct("iII")  # a struct ucred
_SO_PEERGROUPS = 59
_MOST_GROUPS = 256  # that Python can be told of


class Peer(NamedTuple):
    """The process at the other end, as the kernel vouches for it."""

    pid: int
    uid: int
    gid: int

    @property
    def user(self) -> str:
        with contextlib.suppress(KeyError):
            return pwd.getpwuid(self.uid).pw_name
        return str(self.uid)


def peer_of(connection: socket.socket) -> Peer:
    return Peer(*_CREDENTIALS.unpack(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)))


def may_ask(command_uid: int, bridge_uid: int) -> bool:
    return command_uid in (ROOT, bridge_uid)


def may_read(connection: socket.socket, path: Path) -> bool:
    """Whether a file's permissions let the other end read it. One that does not exist is closed to nobody."""
    peer = peer_of(connection)
    try:
        file = os.stat(path)
    except OSError:
        return True
    if peer.uid in (ROOT, file.st_uid) or file.st_mode & stat.S_IROTH:
        return True
    groups = memoryview(connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, 4 * _MOST_GROUPS)).cast("I")
    return bool(file.st_mode & stat.S_IRGRP) and file.st_gid in (peer.gid, *groups)
