"""What a socket's history says about the other end. No I/O, no clock.

A device that closes its connection may have restarted, and then has its commands restored. But many servers close by
habit, and must not be taken for restarting each time. Two habits are recognised:

    by count    it closes straight after each reply, or after every so many
    when idle   it closes when it has not been asked anything for a certain time

Two restarts can look alike by chance, so a habit must have shown itself before a closing is put down to it.

The opposite fault is a *half-open* connection: the other end has gone without a word, and only silence shows it.
"""

import math
from collections import deque

CLOSING_TIME = 0.1  # how long a server that closes after its last reply is given to do so
PROMPT_CLOSING = 0.5  # a later closing is not that reply's doing
SAME_IDLE_TIME = 0.1  # two idle times that differ by less than this share are one setting of the server's
MUTE_TIME = 1.0  # a connection on which nothing is answered for this long is opened again
YOUNG_MUTE_TIME = 6.0  # likewise before its first reply, since some devices ignore a young connection


class SocketWatch:
    """The history of one line's connections."""

    def __init__(self) -> None:
        self.replies = 0  # on this connection
        self._alive_at = 0.0  # when it last answered, or became usable
        self._silences = 0  # since then
        self._longest_pause = 0.0  # that this connection has outlived
        # How many replies each of the last connections gave. None if it did not close promptly after the last.
        self._closed_after: deque[int | None] = deque([None] * 3, maxlen=3)
        self._idle_limit = math.inf  # after which it closed last time

    def opened(self, usable_at: float) -> None:
        self.replies = 0
        self._silences = 0
        self._alive_at = usable_at
        self._longest_pause = 0.0

    def answered(self, now: float) -> None:
        self.replies += 1
        self._silences = 0
        self._longest_pause = max(self._longest_pause, now - self._alive_at)
        self._alive_at = now

    def closes_by(self) -> float:
        """Until when the server may be about to close by count. A request that was sent before then would be lost."""
        if self.replies == self._closed_after[-1]:
            return self._alive_at + CLOSING_TIME
        return -math.inf

    def closed_as_usual(self, now: float) -> bool:
        """Note that the other end has closed. Returns whether that is its habit."""
        idle = now - self._alive_at
        idle_limit_before = self._idle_limit
        self._idle_limit = math.inf
        if self.replies and idle < PROMPT_CLOSING:
            self._closed_after.append(self.replies)
            in_a_row = 2 if self.replies == 1 else 3  # closing after each reply is the commonest habit
            return all(count == self.replies for count in list(self._closed_after)[-in_a_row:])
        self._closed_after.append(None)
        if self.replies and idle > self._longest_pause:
            self._idle_limit = idle
            return abs(idle - idle_limit_before) < SAME_IDLE_TIME * idle
        return False

    def seems_half_open(self, asked_at: float) -> bool:
        """Note that a request which should have been answered has drawn nothing. Returns whether to connect afresh."""
        self._silences += 1
        allowed = MUTE_TIME if self.replies else YOUNG_MUTE_TIME
        return self._silences >= 2 and asked_at - self._alive_at >= allowed
