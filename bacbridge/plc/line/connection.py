"""A serial port or a socket, behind one small interface."""

import asyncio
import contextlib
import math
import os
import socket
import struct
import termios
from collections.abc import Callable

from bacbridge.config.fields import socket_of
from bacbridge.errors import PortError
from bacbridge.plc.line.lookups import SocketAddress
from bacbridge.plc.line.resolver import Resolver
from bacbridge.ports import Port, open_serial
from bacbridge.site.plcs.spec import LineSpec

CONNECT_TIME = 2.0
CHECK_EVERY = 1.0  # a serial port's settings


class Connection:
    """One port's file descriptor, read by the event loop.

    `heard` is given the octets as they arrive. As with a read, no octets mean that the connection is lost.
    """

    def __init__(self, spec: LineSpec, heard: Callable[[bytes], None]) -> None:
        self._spec = spec
        self._heard = heard
        self._handle: Port | socket.socket | None = None
        self._next_check: asyncio.TimerHandle | None = None
        endpoint = socket_of(spec.port)
        self._resolver = Resolver(endpoint) if endpoint else None

    @property
    def is_open(self) -> bool:
        return self._handle is not None

    async def open(self, deadline: float | None) -> None:
        """Raises PortError."""
        spec = self._spec
        loop = asyncio.get_running_loop()
        if self._resolver:
            try:
                async with asyncio.timeout_at(min(loop.time() + CONNECT_TIME, deadline or math.inf)):
                    addresses = await self._resolver.addresses()
                    self._handle = await _connect(addresses, datagrams=spec.transport == "udp")
            except OSError as error:
                self._resolver.connecting_failed()
                raise PortError(f"{spec.port}: {_explain(error, self._resolver.pending)}") from None
        else:
            self._handle = open_serial(spec.port, spec.baud, spec.format, rs485=spec.rs485)
            self._next_check = loop.call_later(CHECK_EVERY, self._check, self._handle)
        loop.add_reader(self._handle.fileno(), self._read)

    def send(self, octets: bytes) -> None:
        """Send all at once or not at all: nothing waits in a queue of ours to go out later."""
        with contextlib.suppress(OSError):
            if self._handle and os.write(self._handle.fileno(), octets) == len(octets):
                return
        self.close()
        raise self.lost()

    def lost(self) -> PortError:
        """The error for a connection that has failed after it was opened."""
        if self._spec.transport == "udp":
            return PortError(f"{self._spec.port}: nothing listens there. Check the address and the port number.")
        return PortError(f"{self._spec.port}: the connection was lost.")

    def discard_unsent(self) -> None:
        """Keep the kernel from delivering a request after it has been given up. A socket has to be reset for that."""
        if isinstance(self._handle, socket.socket):
            self._handle.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close()
        elif self._handle:
            with contextlib.suppress(OSError, termios.error):
                self._handle.reset_output_buffer()

    def close(self) -> None:
        if self._next_check:
            self._next_check.cancel()
        handle = self._handle
        self._handle = None
        if handle:
            asyncio.get_running_loop().remove_reader(handle.fileno())
            with contextlib.suppress(OSError):
                handle.close()

    def _check(self, port: Port) -> None:
        """Notice when a serial port's settings have been changed from outside.

        That is done by the clock, and not after a request that failed: a Modbus server at a wrong rate hears nothing.
        """
        try:
            port.check()
        except PortError:  # the next attempt to open it gives the cause
            self.close()
            self._heard(b"")
        else:
            self._next_check = asyncio.get_running_loop().call_later(CHECK_EVERY, self._check, port)

    def _read(self) -> None:
        assert self._handle is not None
        try:
            octets = os.read(self._handle.fileno(), 4096)
            if not octets and self._spec.transport == "udp":  # an empty datagram
                return
        except BlockingIOError:
            return
        except OSError:
            octets = b""
        if not octets:
            self.close()
        self._heard(octets)


def _explain(error: OSError, looking_up: bool) -> str:
    if looking_up:
        cause = "the lookup is slow" if isinstance(error, TimeoutError) else error.strerror
        return f"the host's address is not known ({cause}). Check the name and the DNS server, or give the address."
    cause = os.strerror(error.errno) if error.errno else "no answer"
    return f"cannot connect ({cause}). Check the address and the network."


async def _connect(addresses: list[SocketAddress], datagrams: bool) -> socket.socket:
    """Connect to the first of the addresses that accepts."""
    loop = asyncio.get_running_loop()
    failure = OSError()
    for family, address in addresses:
        with contextlib.ExitStack() as unless_connected:
            try:
                sock = socket.socket(family, socket.SOCK_DGRAM if datagrams else socket.SOCK_STREAM)
                unless_connected.enter_context(sock)
                sock.setblocking(False)
                if not datagrams:
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                await loop.sock_connect(sock, address)
            except OSError as error:
                failure = error
            else:
                unless_connected.pop_all()
                return sock
    raise failure
