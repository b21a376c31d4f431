"""A command's end of the control socket. Everything here blocks."""

import contextlib
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bacbridge import __version__
from bacbridge.control_socket import messages
from bacbridge.control_socket.messages import Json
from bacbridge.control_socket.names import all_names, names_of
from bacbridge.control_socket.peer import may_ask, may_read, peer_of
from bacbridge.errors import BadInput, DeviceError

LONGEST_SILENCE = 10.0  # after which a bridge counts as hung


class _Gone(DeviceError):
    """The bridge has stopped."""


@dataclass(frozen=True)
class RunningBridge:
    """A bridge that has greeted us. `ports` are its serial ports and its PLCs' sockets, as its site file has them."""

    socket_name: str
    pid: int
    release: str
    site: Path
    ports: tuple[str, ...]

    def ask(self, question: str, /, **arguments: Any) -> Iterator[Json]:
        """The items of its answer. Raises BadInput or DeviceError. Closing the iterator stops the bridge's work."""
        if self.release != __version__:
            raise DeviceError(
                f"{self.site} is being run by bacbridge {self.release}, and this is {__version__}. "
                "Restart the bridge with this release, or use its own."
            )
        with _Connection(self.socket_name, f"the bridge of {self.site}") as connection:
            connection.receive()  # the greeting
            connection.send({"question": question, "arguments": arguments})
            while (message := connection.receive()) != messages.END:
                if "item" in message:
                    yield message["item"]


def find_bridge(site: Path) -> RunningBridge | None:
    """The bridge that runs this site file. Raises DeviceError if there is one, but it cannot be asked."""
    failure = None
    for name in names_of(site):
        try:
            return _greet(name, f"the bridge of {site}", site)
        except _Gone:
            continue
        except DeviceError as error:
            failure = error
    if failure:
        raise failure
    return None


def require_bridge(site: Path) -> RunningBridge:
    """Raises DeviceError if none is running, and BadInput if the file's name must be a mistake."""
    if bridge := find_bridge(site):
        return bridge
    if not os.path.isfile(site):
        raise BadInput(f"{site}: there is no such site file, or this user may not see it.")
    raise DeviceError(
        f"{site}: the bridge is not running. Start its service, or use `bacbridge run`. "
        "If it runs from a copy of this file, such as the one in /etc/bacbridge, name that copy."
    )


def bridge_holding(port: str) -> RunningBridge | None:
    """The bridge of any site that uses this port, by any of its names. One that cannot be asked is passed over."""
    from bacbridge.site.plcs.sharing import same_port  # slow to import, and `status` does without

    wanted = same_port(port)
    for name in all_names():
        with contextlib.suppress(DeviceError):
            bridge = _greet(name, f"the bridge on {port}", Path(port))
            if wanted in map(same_port, bridge.ports):
                return bridge
    return None


def _greet(name: str, title: str, claimed: Path) -> RunningBridge:
    """Any program can take a name like a bridge's. Another user's is believed if it may open the claimed file."""
    with _Connection(name, title) as connection:
        peer = peer_of(connection.socket)
        if not may_ask(os.geteuid(), peer.uid):
            raise DeviceError(f"{title} runs as the user {peer.user}, and answers only that user and root. Use sudo.")
        if peer.uid != os.geteuid() and not may_read(connection.socket, claimed):
            raise DeviceError(
                f"process {peer.pid} claims to be {title}, but its user, {peer.user}, may not read {claimed}. "
                "If it is the bridge, correct the file's owner, group or permissions."
            )
        greeting = connection.receive()
    try:
        return RunningBridge(name, peer.pid, greeting["release"], Path(greeting["site"]), tuple(greeting["ports"]))
    except (KeyError, TypeError):
        raise DeviceError(f"process {peer.pid} claims to be {title}, but does not answer like a bridge.") from None


class _Connection:
    """One connection, whose every failure is a DeviceError that names the bridge by its `title`."""

    def __init__(self, name: str, title: str) -> None:
        self._name = name
        self._title = title
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(LONGEST_SILENCE)
        self._lines = self.socket.makefile("rb")

    def __enter__(self) -> Self:
        try:
            with self._failing():
                self.socket.connect(self._name)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.close()
        self.socket.close()

    def send(self, message: Json) -> None:
        with self._failing():
            self.socket.sendall(messages.encode(message))

    def receive(self) -> Json:
        with self._failing():
            line = self._lines.readline()
            if not line.endswith(b"\n"):
                raise ConnectionResetError
            message = messages.decode(line)
        messages.raise_if_refusal(message)
        return message

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except ConnectionError:
            raise _Gone(f"{self._title} stopped before it had answered. Its log may say why.") from None
        except (TimeoutError, BlockingIOError):
            cause = f"{self._title} is running, but has not answered for {LONGEST_SILENCE:g} s"
            raise DeviceError(f"{cause}. Look at its log, and restart it if it has hung.") from None
        except ValueError as error:
            raise DeviceError(f"{self._title} gave an answer that cannot be read: {error}.") from None
