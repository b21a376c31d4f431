"""BACnet's Date and Time. Each is four octets, and any of its fields may be unspecified, which is None here."""

from typing import NamedTuple, Self

_UNSPECIFIED = 0xFF
_FIRST_YEAR = 1900
_LAST_YEAR = _FIRST_YEAR + _UNSPECIFIED - 1


class Date(NamedTuple):
    """A date, or a pattern that matches many."""

    year: int | None = None
    month: int | None = None  # 13 matches the odd months, and 14 the even
    day: int | None = None  # 32 matches a month's last day, 33 its odd days and 34 the even
    weekday: int | None = None  # Monday is 1, and Sunday 7

    @property
    def is_in_range(self) -> bool:
        """Whether each field is, taken by itself."""
        return _within(self.month, 1, 14) and _within(self.day, 1, 34) and _within(self.weekday, 1, 7)

    def to_octets(self) -> bytes:
        if self.year is None:
            return _pack(*self)
        if not _FIRST_YEAR <= self.year <= _LAST_YEAR:
            raise ValueError(f"a BACnet date's year is from {_FIRST_YEAR} to {_LAST_YEAR}, and not {self.year}")
        return _pack(self.year - _FIRST_YEAR, self.month, self.day, self.weekday)

    @classmethod
    def from_octets(cls, octets: bytes) -> Self:
        year, month, day, weekday = _unpack(octets)
        if year is not None:
            year += _FIRST_YEAR
        return cls(year, month, day, weekday)


class Time(NamedTuple):
    """A time of day, or a pattern that matches many."""

    hour: int | None = None
    minute: int | None = None
    second: int | None = None
    hundredths: int | None = None

    @property
    def is_in_range(self) -> bool:
        if not (_within(self.hour, 0, 23) and _within(self.minute, 0, 59)):
            return False
        return _within(self.second, 0, 59) and _within(self.hundredths, 0, 99)

    def to_octets(self) -> bytes:
        return _pack(*self)

    @classmethod
    def from_octets(cls, octets: bytes) -> Self:
        return cls(*_unpack(octets))


def _within(field: int | None, least: int, most: int) -> bool:
    return field is None or least <= field <= most


def _pack(*fields: int | None) -> bytes:
    return bytes(_UNSPECIFIED if field is None else field for field in fields)


def _unpack(octets: bytes) -> list[int | None]:
    return [None if octet == _UNSPECIFIED else octet for octet in octets]
