"""What a socket's history says about the other end. No I/O, no clock."""

import math
from collections import deque

CLOSING_TIME = 0.1  # how long a server that closes after its last reply is given to do so
PROMPT_CLOSING = 0.5  # a later closing is not that reply's doing
SAME_IDLE_TIME = 0.1  # two idle times that differ by less than this share are one setting of the server's
MUTE_TIME = 1.0  # a connection on which nothing is answered for this long is opened again
YOUNG_MUTE_TIME = 6.0  # likewise before its first reply, since some devices ignore a young connection


class SocketWatch:
    """Some servers close after every reply, after every so many, or when idle. Any other closing may be a restart."""

    def __init__(self) -> None:
        self.replies = 0  # on this connection
        self._alive_at = 0.0
        self._silences = 0
        self._longest_pause = 0.0  # that this connection has outlived
        self._closed_after: deque[int | None] = deque([None] * 3, maxlen=3)  # replies, where it closed promptly
        self._idle_limit = math.inf  # after which it closed last time

    def opened(self, usable_at: float) -> None:
        self.replies, self._silences, self._alive_at, self._longest_pause = 0, 0, usable_at, 0.0

    def answered(self, now: float) -> None:
        self._longest_pause = max(self._longest_pause, now - self._alive_at)
        self.replies, self._silences, self._alive_at = self.replies + 1, 0, now

    def closes_by(self) -> float:
        """A request that was sent just before a closing would be lost."""
        return self._alive_at + CLOSING_TIME if self.replies == self._closed_after[-1] else -math.inf

    def closed_as_usual(self, now: float) -> bool:
        """Call when the other end has closed. Two restarts can look alike by chance, so a habit needs more."""
        idle = now - self._alive_at
        prompt = self.replies > 0 and idle < PROMPT_CLOSING
        self._closed_after.append(self.replies if prompt else None)
        by_count = prompt and set(list(self._closed_after)[self.replies == 1 :]) == {self.replies}
        when_idle = not prompt and self.replies > 0 and idle > self._longest_pause
        same = when_idle and abs(idle - self._idle_limit) < SAME_IDLE_TIME * idle
        self._idle_limit = idle if when_idle else math.inf
        return by_count or same

    def seems_half_open(self, asked_at: float) -> bool:
        """Call when a request that should have been answered has drawn nothing at all."""
        self._silences += 1
        mute_for = asked_at - self._alive_at
        return self._silences >= 2 and mute_for >= (MUTE_TIME if self.replies else YOUNG_MUTE_TIME)
