"""A multi-drop RS-485 trunk made of pseudo-terminals, with faults to switch on and a stopwatch on every frame."""

import contextlib
import heapq
import itertools
import os
import random
import select
import tempfile
import threading
import tty
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import ceil
from time import monotonic
from typing import NamedTuple, Self

from bacbridge.datalink.mstp.frame import Frame
from bacbridge.datalink.mstp.receiver import Receiver
from bacbridge.datalink.mstp.timing import T_FRAME_ABORT, octet_time
from bacbridge.ports import read_baud

MAX_RECORD = 100_000
MAX_AHEAD = 2.0  # seconds of octets that may wait for the wire; a flood beyond that is lost
CHUNK = 0.002  # seconds of octets handed on at a time, much as a UART's buffer does
OUTSIDER = -1  # the port number of injected octets


class WireFrame(NamedTuple):
    """A frame as its station sent it, whatever the trunk then did to it. Times are time.monotonic()."""

    kind: int
    destination: int
    source: int
    data: bytes
    start: float  # first octet on the wire
    end: float  # last octet handed to the other stations
    port: int


@dataclass
class _Tap:
    """One station's place on the trunk."""

    near: int = -1  # our end of the pseudo-terminal; -1 while unplugged
    far: int = -1
    busy_until: float = 0.0
    batch: bytearray = field(default_factory=bytearray)
    batch_due: float = 0.0
    decoder: Receiver = field(default_factory=Receiver)
    began: float = 0.0
    last_spoke: float = 0.0


class VirtualTrunk:
    """Each station opens one of `ports`. What one writes the others read, at the pace of the baud rate.

    The options are attributes too, and may be changed while it runs:
    `echo`, the numbers of the ports that hear themselves;
    `batch`, seconds for which every adapter holds octets back, as USB ones do;
    `noise`, the chance that an octet has a bit flipped;
    `collide`, the chance that a transmission is garbled as if by another (real overlaps always are);
    `check_baud`, whether a port set to another rate hears, and says, only nonsense.
    """

    def __init__(
        self,
        stations: int = 2,
        baud: int = 76800,
        *,
        echo: Iterable[int] = (),
        batch: float = 0.0,
        noise: float = 0.0,
        collide: float = 0.0,
        check_baud: bool = False,
        seed: int = 0,
    ) -> None:
        self.baud, self.echo, self.batch = baud, set(echo), batch
        self.noise, self.collide, self.check_baud = noise, collide, check_baud
        self.collisions = 0
        self.ports: list[str] = []
        self._random = random.Random(seed)
        self._taps = {number: _Tap() for number in (*range(stations), OUTSIDER)}
        self._record: deque[WireFrame] = deque(maxlen=MAX_RECORD)
        self._in_flight: list[tuple[float, int, int, bytes, float]] = []  # a heap of (end, order, port, octets, start)
        self._order = itertools.count()
        self._garbled_until = 0.0
        self._lock = threading.Lock()
        self._running = True

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="trunk-")
        self._bell = os.eventfd(0)
        self.ports = [os.path.join(self._folder.name, f"port{number}") for number in self._taps if number != OUTSIDER]
        for number in range(len(self.ports)):
            self.replug(number)
        self._thread = threading.Thread(target=self._run, name="trunk", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._running = False
        os.eventfd_write(self._bell, 1)
        self._thread.join()
        for number in range(len(self.ports)):
            self.unplug(number)
        os.close(self._bell)
        self._folder.cleanup()

    @property
    def frames(self) -> list[WireFrame]:
        """A copy of the last 100,000 frames, oldest first."""
        with self._lock:
            return list(self._record)

    def inject(self, octets: bytes) -> None:
        """Transmit from a station that has no port."""
        with self._lock:
            self._accept(OUTSIDER, octets, monotonic())
        os.eventfd_write(self._bell, 1)

    def unplug(self, port: int) -> None:
        """Pull an adapter out: its path vanishes and whoever has it open is hung up on."""
        with self._lock:
            tap = self._taps[port]
            if tap.near >= 0:
                os.unlink(self.ports[port])
                os.close(tap.near)
                os.close(tap.far)
                tap.near = tap.far = -1
        os.eventfd_write(self._bell, 1)

    def replug(self, port: int) -> None:
        """Plug a fresh adapter in under the same path."""
        with self._lock:
            tap = self._taps[port]
            if tap.near < 0:
                tap.near, tap.far = os.openpty()
                tty.setraw(tap.far)
                os.set_blocking(tap.near, False)
                os.symlink(os.ttyname(tap.far), self.ports[port])
        os.eventfd_write(self._bell, 1)

    def _run(self) -> None:
        while self._running:
            with self._lock:
                self._hand_on_what_is_due()
                sources = {tap.near: number for number, tap in self._taps.items() if tap.near >= 0}
                due = [tap.batch_due for tap in self._taps.values() if tap.batch]
                due += [chunk[0] for chunk in self._in_flight[:1]]
            timeout = max(0, min(due) - monotonic()) if due else None
            try:
                ready = select.select([self._bell, *sources], [], [], timeout)[0]
            except OSError:  # a port was unplugged just now
                continue
            now = monotonic()
            with self._lock:
                for source in ready:
                    if source == self._bell:
                        os.eventfd_read(source)
                    elif self._taps[sources[source]].near == source:
                        with contextlib.suppress(BlockingIOError):
                            self._accept(sources[source], os.read(source, 4096), now)

    def _accept(self, port: int, octets: bytes, now: float) -> None:
        tap, each = self._taps[port], octet_time(self.baud)
        at = max(now, tap.busy_until)
        if at > now + MAX_AHEAD:
            return
        tap.busy_until = at + len(octets) * each
        others_until = max(other.busy_until for other in self._taps.values() if other is not tap)
        if self.collide and self._random.random() < self.collide:
            others_until = tap.busy_until
        if others_until > at:
            self.collisions += 1
            self._garbled_until = max(self._garbled_until, min(others_until, tap.busy_until))
        step = max(1, int(CHUNK / each))
        for offset in range(0, len(octets), step):
            chunk = octets[offset : offset + step]
            start, at = at, at + len(chunk) * each
            heapq.heappush(self._in_flight, (at, next(self._order), port, chunk, start))

    def _hand_on_what_is_due(self) -> None:
        while self._in_flight and self._in_flight[0][0] <= (now := monotonic()):
            _, _, port, chunk, start = heapq.heappop(self._in_flight)
            heard = self._spoil(port, chunk, start)
            for number, tap in self._taps.items():
                if tap.near >= 0 and (number != port or port in self.echo):
                    if not tap.batch:
                        tap.batch_due = ceil(now / self.batch) * self.batch if self.batch else now
                    tap.batch += self._random.randbytes(len(heard)) if self._mistuned(tap) else heard
            self._flush_batches()
            self._note(port, chunk, start, now)
        self._flush_batches()

    def _flush_batches(self) -> None:
        for tap in self._taps.values():
            if tap.batch and tap.batch_due <= monotonic():
                with contextlib.suppress(OSError):  # nobody reads that port, or it has been unplugged
                    os.write(tap.near, tap.batch)
                tap.batch.clear()

    def _mistuned(self, tap: _Tap) -> bool:
        return self.check_baud and tap.far >= 0 and read_baud(tap.far) != self.baud

    def _spoil(self, port: int, chunk: bytes, start: float) -> bytes:
        if start < self._garbled_until or self._mistuned(self._taps[port]):
            return self._random.randbytes(len(chunk))
        if self.noise:
            chance = self._random
            return bytes(octet ^ (1 << chance.randrange(8) if chance.random() < self.noise else 0) for octet in chunk)
        return chunk

    def _note(self, port: int, chunk: bytes, start: float, now: float) -> None:
        tap = self._taps[port]
        if start - tap.last_spoke > T_FRAME_ABORT:
            tap.decoder.abort()
        if not tap.decoder.partial:
            tap.began = start
        tap.last_spoke = start
        for frame in tap.decoder.feed(chunk):
            if isinstance(frame, Frame):
                self._record.append(WireFrame(*frame[:4], tap.began, now, port))
                tap.began += len(frame.raw) * octet_time(self.baud)
