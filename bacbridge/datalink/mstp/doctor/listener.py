"""Listens to a trunk. Nothing here can transmit: the port is only ever read."""

from collections.abc import Callable
from select import select
from time import monotonic, time

from bacbridge.datalink.mstp.autobaud import BaudHunt
from bacbridge.datalink.mstp.doctor.survey import Ear
from bacbridge.datalink.mstp.timing import T_FRAME_ABORT
from bacbridge.datalink.mstp.wire import Wire

MAX_HELD = 4096  # frames; on a very noisy trunk the rate is never sure


class Listener:
    """Finds the rate, fills `survey`, and gives `capture` the time of day and octets of every frame at that rate."""

    def __init__(self, wire: Wire, capture: Callable[[float, bytes], object]) -> None:
        self.octets = 0
        self._wire, self._capture = wire, capture
        self._hunt = BaudHunt(monotonic())
        self._epoch = time() - monotonic()
        self._held: list[tuple[float, bytes]] = []  # until the rate is sure
        self._retune()

    def listen(self, seconds: float) -> None:
        deadline = monotonic() + seconds
        try:
            while (left := deadline - monotonic()) > 0:
                ready = bool(select([self._wire.descriptor], [], [], min(left, T_FRAME_ABORT))[0])
                octets, now = self._wire.read(ready=ready), monotonic()
                self.octets += len(octets)
                self._held += self._ear.hear(octets, now)
                if not self._hunt.sure:
                    self._hunt.hear(octets, now)
                    if self._hunt.baud != self._wire.baud:
                        self._retune()
                if self._hunt.sure or len(self._held) >= MAX_HELD:
                    self._release()
        finally:
            self._release()

    def _retune(self) -> None:
        self._wire.tune(self._hunt, monotonic())
        self._ear = Ear(self._wire.baud)
        self.survey = self._ear.survey
        self._held.clear()

    def _release(self) -> None:
        held, self._held = self._held, []
        for at, raw in held:
            self._capture(at + self._epoch, raw)
