"""A line's port: opened when it is needed, and silent for long enough before each request."""

import asyncio
from collections.abc import Callable

from bacbridge.plc.failures import Unsent
from bacbridge.plc.line.connection import Connection
from bacbridge.plc.line.receiver import ReceiveBuffer
from bacbridge.plc.line.sockets import SocketWatch
from bacbridge.protocols.exchange import Exchange
from bacbridge.site.plcs.spec import LineSpec

Connect = Callable[[LineSpec, Callable[[bytes], None]], Connection]

HANG_UP_TIME = 3.0  # within which a server that dislikes a request hangs up
LONGEST_BABBLE = 1.0  # a line that is still not silent this long after it should have been is given up
USB_PACKET = 16  # octets that an adapter may gather before it passes them on


class Channel:
    """A connection that is opened again whenever it is lost, and the time until which it is busy.

    What arrives goes into `buffer`, and `on_octets` is then told the time. `on_open` is called after each opening.
    """

    def __init__(
        self,
        spec: LineSpec,
        connect: Connect,
        buffer: ReceiveBuffer,
        *,
        on_octets: Callable[[float], None],
        on_open: Callable[[], None],
    ) -> None:
        self.buffer = buffer
        self.character_time = spec.character_time
        self.active_until = 0.0  # somebody is, was or may be talking until then
        self.on_drop: list[Callable[[], None]] = []  # the other end has closed a connection that it usually keeps
        self._spec = spec
        self._on_octets = on_octets
        self._on_open = on_open
        self._connection = connect(spec, self._hear)
        self._socket = SocketWatch() if spec.transport != "serial" else None
        self._last_gap = 0.0  # a station needs its gap after its reply, as well as before its request
        self._drop_expected_until = 0.0
        self._closed = False
        self._hung_up = False  # and `on_drop` has not been considered yet

    @property
    def is_open(self) -> bool:
        return self._connection.is_open

    @property
    def is_new_socket(self) -> bool:
        """Whether it is a socket on which nothing has been answered since it was opened."""
        return self._socket is not None and not self._socket.replies

    def close(self) -> None:
        """Close it for good. Whoever is still waiting for it gets an error."""
        self._closed = True
        self._connection.close()
        self.buffer.wake()

    def let_go(self) -> None:
        """Close the port, during a turn. The next request opens it again."""
        self._connection.close()

    def abandon_request(self) -> None:
        """Take back what has not been sent yet. A socket is closed for that, so no late reply can come on it."""
        self._connection.discard_unsent()

    def raise_if_lost(self) -> None:
        if not self._connection.is_open:
            raise self._connection.lost()

    def wire_time(self, exchange: Exchange) -> float:
        """How long its request and its reply take to transmit."""
        return (len(exchange.request) + exchange.reply_size) * self.character_time

    def buffering_time(self, exchange: Exchange) -> float:
        """How long a reply may have been on the wire before any of it is heard.

        A local port passes a reply on as it comes. A device server may wait for the whole of it.
        """
        octets = exchange.reply_size if self._socket else min(exchange.reply_size, USB_PACKET)
        return octets * self.character_time

    async def wait_for_silence(self, gap: float, not_before: float, latest: float, open_by: float | None) -> None:
        """Open the port if need be, and wait for `gap` seconds of silence. Raises if that takes until `latest`."""
        loop = asyncio.get_running_loop()
        silence = max(gap, self._last_gap)
        give_up_at = max(loop.time(), self.active_until) + silence + LONGEST_BABBLE
        has_opened = False
        while (now := loop.time()) < latest:
            quiet_at = max(self.active_until + silence, not_before)
            if self._closed:
                self._connection.close()
                raise Unsent(f"{self._spec.port} is no longer in use")
            if not self._connection.is_open:
                if has_opened:
                    raise self._connection.lost()
                has_opened = True
                await self._open(open_by)
                give_up_at = max(give_up_at, self.active_until + LONGEST_BABBLE)
            elif self._socket and now < (closes_by := self._socket.closes_by()):
                await self.buffer.wait(min(closes_by, latest))
            elif now >= quiet_at:
                self._last_gap = gap
                return
            elif quiet_at > give_up_at:
                raise Unsent(f"{self._spec.port} never falls silent: look for noise or a second master")
            else:
                await asyncio.sleep(min(quiet_at, latest) - now)
        raise Unsent(self.why_busy())

    def why_busy(self) -> str:
        """The cause and cure, for a request that could not be sent in time."""
        now = asyncio.get_running_loop().time()
        if self._spec.connect_delay and self.is_new_socket and self.active_until > now:
            return f"{self._spec.port} has just been opened, and its `connect_delay` has not passed"
        return f"{self._spec.port} was busy for too long. If its devices are slow, raise `write_timeout`."

    def send(self, octets: bytes, for_guest: bool = False) -> None:
        """A server may hang up on a guest's wrong station or address, which is no sign of a restart."""
        self._connection.send(octets)
        now = asyncio.get_running_loop().time()
        self.active_until = now + len(octets) * self.character_time
        self._drop_expected_until = now + HANG_UP_TIME if for_guest else 0.0

    def keep_clear_until(self, when: float) -> None:
        self.active_until = max(self.active_until, when)

    def note_reply(self, now: float) -> None:
        if self._socket:
            self._socket.answered(now)

    def note_silence(self, asked_at: float) -> bool:
        """Count a request that should have been answered, and drew nothing. Returns whether to connect afresh."""
        return self._socket is not None and self._socket.seems_half_open(asked_at)

    async def _open(self, deadline: float | None) -> None:
        self._report_drop()
        await self._connection.open(deadline)
        self._on_open()
        self.keep_clear_until(asyncio.get_running_loop().time() + self._spec.connect_delay)
        if self._socket:
            self._socket.opened(self.active_until)

    def _hear(self, octets: bytes) -> None:
        loop = asyncio.get_running_loop()
        self.buffer.wake()
        if not octets:
            self._hung_up = True
            loop.call_soon(self._report_drop)  # after the listener has taken a reply that came just before
            return
        now = loop.time()
        self.buffer.add(octets, now)
        self.keep_clear_until(now)
        self._on_octets(now)

    def _report_drop(self) -> None:
        if not self._hung_up:
            return
        self._hung_up = False
        now = asyncio.get_running_loop().time()
        if self._socket and self._socket.closed_as_usual(now):
            return
        if now < self._drop_expected_until:
            return
        for listener in list(self.on_drop):
            listener()
