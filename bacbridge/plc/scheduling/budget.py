"""A share of a line's time. No I/O, no clock."""

from dataclasses import dataclass


@dataclass(slots=True)
class Budget:
    """It gains `share` of each second, up to `most` seconds, and starts full. It can be overdrawn."""

    share: float
    most: float
    _empty_at: float = float("-inf")  # the moment at which the balance was, or will be, nought

    def reaches(self, balance: float) -> float:
        """From when on it holds at least that much."""
        return self._empty_at + balance / self.share

    def balance(self, now: float) -> float:
        return min(self.most, (now - self._empty_at) * self.share)

    def refill(self) -> None:
        self._empty_at = float("-inf")

    def spend(self, seconds: float, began: float) -> None:
        self._empty_at = max(self._empty_at, began - self.most / self.share) + seconds / self.share
