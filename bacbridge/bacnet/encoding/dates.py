"""BACnet's Date and Time. Each is four octets, and any of its fields may be unspecified, which is None here."""

from datetime import datetime
from typing import NamedTuple, Self

_UNSPECIFIED = 0xFF
_FIRST_YEAR = 1900
_LAST_YEAR = _FIRST_YEAR + _UNSPECIFIED - 1
_HUNDREDTH = 10_000  # microseconds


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


def date_of(moment: datetime) -> Date:
    """Its date, with the weekday. A year that BACnet cannot hold is left unspecified."""
    year = moment.year if _FIRST_YEAR <= moment.year <= _LAST_YEAR else None
    return Date(year, moment.month, moment.day, moment.isoweekday())


def time_of(moment: datetime) -> Time:
    return Time(moment.hour, moment.minute, moment.second, moment.microsecond // _HUNDREDTH)


def datetime_of(date: Date, time: Time) -> datetime | None:
    """The naive moment that they name. None if a field is unspecified or out of range, or there is no such day.

    The weekday need not be the date's.
    """
    fields = [field for field in (*date, *time) if field is not None]
    if len(fields) < len(date) + len(time) or not date.is_in_range:
        return None
    year, month, day, _, hour, minute, second, hundredths = fields
    try:
        return datetime(year, month, day, hour, minute, second, hundredths * _HUNDREDTH)
    except ValueError:
        return None


def _within(field: int | None, least: int, most: int) -> bool:
    return field is None or least <= field <= most


def _pack(*fields: int | None) -> bytes:
    return bytes(_UNSPECIFIED if field is None else field for field in fields)


def _unpack(octets: bytes) -> list[int | None]:
    return [None if octet == _UNSPECIFIED else octet for octet in octets]
