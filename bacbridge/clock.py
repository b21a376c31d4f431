"""The bridge's clock, which gives the date and the time of day. No delay or timeout depends on it.

It shows the computer's time until a front end sets it. From then on it counts the computer's uptime from the time
that it was given. So a step of the computer's own clock, as when NTP arrives late, does not move it a second time.
Uptime means nothing after a reboot, so the setting is stored with the identity of the boot, and ends with that.
"""

import sysconfig
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from bacbridge.store.section import Section
from bacbridge.store.store import Store

SECTION = "clock"  # of the state file
LEAST_STEP = 1.0  # seconds. A smaller move is the network's delay, and is worth no save and no line in the log
# To which it may be set. A stamp must fit a BACnet date, which ends with 2154, and the computer's time_t.
YEARS = range(1970, 2038 if sysconfig.get_config_var("SIZEOF_TIME_T") == 4 else 2154)

_KEY = "device"
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_HOUR = timedelta(hours=1)


def _uptime() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def _boot_id() -> str | None:
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return None


class Computer(NamedTuple):
    """What the clock asks of the computer."""

    time: Callable[[], float] = time.time
    uptime: Callable[[], float] = _uptime  # which nobody can step, and which goes on during a suspend
    boot_id: Callable[[], str | None] = _boot_id


_THIS_COMPUTER = Computer()


class Synchronisation(BaseModel, frozen=True, defer_build=True):
    """The entry in the state file."""

    boot_id: str
    booted: Annotated[float, Field(gt=-2e9, lt=5.81e9)]  # when the uptime was 0, in seconds since 1970


class Clock:
    """One serves all the devices. Without a `store`, a setting lasts as long as the object."""

    def __init__(self, timezone: str | None = None, store: Store | None = None, computer: Computer = _THIS_COMPUTER):
        self._computer = computer
        self._store = store or Store(None)
        self._booted = self._stored_booted() if self._store.has_unowned(SECTION) else None
        self.set_zone(timezone)

    @property
    def is_synchronised(self) -> bool:
        """Whether a front end has set it since the computer booted."""
        return self._booted is not None

    @property
    def correction(self) -> float:
        """The seconds by which it is ahead of the computer's clock."""
        if self._booted is None:
            return 0.0
        return self.timestamp() - self._computer.time()

    def set_zone(self, timezone: str | None) -> None:
        """Take an IANA name, or with None the zone that the computer has at present."""
        self._zone = ZoneInfo(timezone) if timezone else None
        time.tzset()

    def timestamp(self) -> float:
        """Its time, in seconds since 1970."""
        if self._booted is None:
            return self._computer.time()
        return self._booted + self._computer.uptime()

    def now(self) -> datetime:
        """The local time, aware of its offset."""
        return self.local(self.timestamp())

    def local(self, timestamp: float) -> datetime:
        return datetime.fromtimestamp(timestamp, UTC).astimezone(self._zone)

    def is_summer_time(self, moment: datetime) -> bool:
        """Whether the zone is exactly an hour ahead of its winter, which is all that BACnet can call summer time.

        The zone's own flag will not do: Ireland's marks the winter, and Lord Howe Island's marks half an hour.
        """
        seasons = [datetime(moment.year, month, 1, tzinfo=UTC) for month in (1, 7)]
        winter = min(self._offset(season) for season in seasons)
        return self._offset(moment) - winter == _HOUR

    def standard_offset(self, moment: datetime) -> timedelta:
        """How far the zone is ahead of UTC, without the hour of summer time."""
        if self.is_summer_time(moment):
            return self._offset(moment) - _HOUR
        return self._offset(moment)

    def set_utc(self, utc: datetime) -> float:
        """Take a naive time in UTC. Gives the seconds by which the clock has moved."""
        return self._set(utc.replace(tzinfo=UTC).timestamp())

    def set_local(self, local: datetime) -> float:
        """Take a naive local time. Gives the seconds by which the clock has moved.

        A time that summer time skips is read as winter time. Of one that comes twice, the nearer is meant.
        """
        first = local.replace(tzinfo=self._zone, fold=0).timestamp()
        second = local.replace(tzinfo=self._zone, fold=1).timestamp()
        is_repeated = second > first
        if is_repeated and self.timestamp() > (first + second) / 2:
            return self._set(second)
        return self._set(first)

    @cached_property
    def _section(self) -> Section[Synchronisation]:
        """The state file has none until the clock has been set."""
        return self._store.section(SECTION, Synchronisation)

    def _offset(self, moment: datetime) -> timedelta:
        return moment.astimezone(self._zone).utcoffset() or timedelta()

    def _set(self, timestamp: float) -> float:
        step = timestamp - self.timestamp()
        self._booted = timestamp - self._computer.uptime()
        self._keep(self._booted)
        return step

    def _keep(self, booted: float) -> None:
        stored = self._stored_booted()
        if stored is not None and abs(booted - stored) < LEAST_STEP:
            return
        if boot_id := self._computer.boot_id():
            self._section.put(_KEY, Synchronisation(boot_id=boot_id, booted=booted))
            self._store.save_soon()

    def _stored_booted(self) -> float | None:
        stored = self._section.get(_KEY)
        if stored is None or stored.boot_id != self._computer.boot_id():
            return None
        return stored.booted
