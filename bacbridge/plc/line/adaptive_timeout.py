"""How quickly a station answers, and so how long it is waited for. No I/O, no clock."""

import math
from collections import deque
from typing import NamedTuple

from bacbridge.plc.scheduling.health import Health, Phase

BRIEF_WAIT, USUAL_WAIT = 0.25, 0.5  # what a wait that is cut short still allows, if the station was never slower


class Patience(NamedTuple):
    """How long a silence may last after a request, where that is less than its timeout."""

    usual: float = math.inf  # a reply is likely by then, so until then nobody else may talk
    gives_way: bool = False  # after that, to whoever the scheduler says cannot wait
    most: float = math.inf
    least: float = 0.0  # the station has been this slow, so not even an MS/TP slave's write cuts it shorter
    droppable: bool = False  # it is a read, so a doubtful reply can be dropped for such a write, and asked for again
    confirms: bool = False  # it is a write or its echo check, whose reply gives no value


PATIENT = Patience()


class Pace:
    """`reply_delay` is how long each request tells the station to wait. `local` is false behind a socket."""

    def __init__(self, health: Health, timeout: float, reply_delay: float, local: bool) -> None:
        self._health, self._timeout, self._reply_delay, self._local = health, timeout, reply_delay, local
        self._slowest = 0.0  # of its recent replies
        self._delays: deque[float] = deque(maxlen=8)  # beyond the time on the wire

    def answered(self, seconds: float, wire_time: float, refused: bool) -> None:
        self._slowest = max(seconds, 0.9 * self._slowest)
        if not refused:
            self._delays.append(seconds - wire_time)

    @property
    def least_delay(self) -> float:
        """What even its quickest recent reply took. One reply proves nothing: the first is often slow."""
        return max(0.0, min(self._delays)) if len(self._delays) > 1 else 0.0

    def patience(self, writes: bool, brief: bool, lateness: float) -> Patience:
        """`lateness` is how long its last reply took, if that came when it was no longer being waited for."""
        health, likely = self._health, 2 * max(self._slowest, lateness) + self._reply_delay
        if health.phase is not Phase.OFFLINE and not brief:
            # A write that gave way might be reported as failed although it was confirmed.
            gives_way = not (writes and health.state == "answering")
            least = 1.5 * max(lateness, self._reply_delay, *self._delays)
            return Patience(max(likely, USUAL_WAIT), gives_way, least=least)
        # However slow it was while it lived, only a new sign of life keeps the others waiting.
        usual = max(likely if lateness else min(likely, USUAL_WAIT), BRIEF_WAIT)
        # On a local port a reply is heard as it starts, so its length need not be allowed for.
        most = max(likely, BRIEF_WAIT if brief else self._timeout if self._local else math.inf)
        return Patience(usual, True, most, least=1.5 * lateness)
