"""A share of a line's time. No I/O, no clock."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Budget:
    """A token bucket of line time. It gains `share` of each second, and holds `capacity` seconds at most.

    It starts full, and can be overdrawn. In place of a balance that would have to be topped up, it keeps the moment
    at which the balance was, or will be, nought.
    """

    share: float
    capacity: float
    _empty_at: float = -math.inf

    def reaches(self, balance: float) -> float:
        """The moment from which it holds at least that many seconds."""
        return self._empty_at + balance / self.share

    def balance(self, now: float) -> float:
        return min(self.capacity, (now - self._empty_at) * self.share)

    def refill(self) -> None:
        self._empty_at = -math.inf

    def spend(self, seconds: float, began: float) -> None:
        empty_at_if_full = began - self.capacity / self.share
        self._empty_at = max(self._empty_at, empty_at_if_full) + seconds / self.share
