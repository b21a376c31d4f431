"""The objects' event records, in the section "alarms" of the state file, and whose each one is after an edit.

A record belongs to an object of a device, for as long as that shows the same address by the same algorithm. Any other
edit, such as to a name or a limit, leaves it alone. A record that belongs to no point is a *stray*.
"""

import asyncio
from collections.abc import Iterator
from dataclasses import replace

from bacbridge.bacnet.objects.points.identifier import identifier_of
from bacbridge.events.algorithms import event_type_for
from bacbridge.events.record import Record
from bacbridge.points.carry_over import with_present_port_name
from bacbridge.points.state import ALARMS, point_key
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site
from bacbridge.store.section import Section
from bacbridge.store.store import Store

# Of objects that are normal and acknowledged. Every command waits for a save, so the file must not stay large.
MOST_SETTLED = 1000
SAVE_DELAY = 0.4  # from a change to its save, which takes along all the changes that come meanwhile


class Records:
    """The stored records, by the keys of their points: "AI1", or "1005/AI1"."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._section: Section[Record] = store.section(ALARMS, Record)
        settled = sorted((record.last_stamp, key) for key, record in self._section.items() if record.is_settled)
        self._settled = dict.fromkeys(key for _, key in settled)  # a set, oldest first
        self._timer: asyncio.TimerHandle | None = None

    def find(self, spec: PointSpec, device: int) -> Record | None:
        """A point's record. `device` is the instance of the device that holds it."""
        record = self._section.get(point_key(spec))
        if record and belongs_to(record, spec, device):
            return _at_present_place(record, spec)
        return None

    def keep(self, spec: PointSpec, record: Record | None) -> None:
        """Store a point's record within a second."""
        self._put(point_key(spec), record)

    def take_strays(self, site: Site) -> Iterator[tuple[str, Record]]:
        """Remove the records that belong to no point of the site, and give each with its key."""
        if not self._section:
            return
        specs = {point_key(spec): spec for spec in site.points if spec.alarm}
        for key, record in list(self._section.items()):
            spec = specs.get(key)
            if spec is None or not belongs_to(record, spec, _device_of(spec, site)):
                self._put(key, None)
                yield key, record
            elif record.place != _place_of(spec):
                self._put(key, _at_present_place(record, spec))

    def _put(self, key: str, record: Record | None) -> None:
        self._section.put(key, record)
        self._settled.pop(key, None)
        if record and record.is_settled:
            self._settled[key] = None
        while len(self._settled) > MOST_SETTLED:
            oldest = next(iter(self._settled))
            del self._settled[oldest]
            self._section.put(oldest, None)
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(SAVE_DELAY, self.flush)

    def flush(self) -> None:
        """Start a save without the delay."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
            self._store.save_soon()


def new_record(spec: PointSpec, device: int) -> Record:
    return Record(device=device, object=identifier_of(spec), place=_place_of(spec), algorithm=event_type_for(spec))


def belongs_to(record: Record, spec: PointSpec, device: int) -> bool:
    if record.device != device or record.object != identifier_of(spec):
        return False
    if record.algorithm is not event_type_for(spec):
        return False
    return with_present_port_name(record.place, spec) == _place_of(spec)


def _at_present_place(record: Record, spec: PointSpec) -> Record:
    """The port's old name, such as /dev/ttyUSB0, may lead to another port some day."""
    place = _place_of(spec)
    return record if record.place == place else replace(record, place=place)


def _place_of(spec: PointSpec) -> str:
    """Part of the state file's format."""
    location = spec.location
    parts = (spec.home, location.wire_address_with_bits, location.role)
    return " ".join(part for part in parts if part)


def _device_of(spec: PointSpec, site: Site) -> int:
    return site.device.instance if spec.device is None else spec.device
