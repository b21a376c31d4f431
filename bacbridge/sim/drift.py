"""Gives a simulated PLC's points something to show, since it has no program and no sensors."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bacbridge.errors import DoesNotFit
from bacbridge.memory.location import Location, Reading
from bacbridge.sim.devices.base import Cell, Device
from bacbridge.sim.plausible import is_alarm, plausible_words
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import Undecodable, encode, unit_of, value_of
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Family

STEP = 1.0
TENTHS = 0xFFFF  # -1, in a scale register


class Place:
    """A location in a simulated device. It has no cells if the device has no such address."""

    def __init__(self, device: Device, location: Location) -> None:
        self.device, self.location = device, location
        found = [device.cell_at(*at) or device.cell_at(*at, "w") for at in location.cells()]
        self.cells = [cell for cell in found if cell] if all(found) else []

    def bits(self) -> Iterable[tuple[Cell, int]]:
        """Each word, with a mask of the bits that it takes there."""
        return ((cell.word, self.location.mask if cell.bit is None else 1 << cell.bit) for cell in self.cells)

    def get(self) -> Reading:
        return self.location.own_part(Reading(tuple(map(self.device.get, self.cells))))

    def put(self, words: Sequence[int]) -> None:
        for cell, word in zip(self.cells, words, strict=True):
            self.device.put(cell, self.location.put_into(self.device.get(cell), word))

    def force(self, words: Sequence[int]) -> None:
        """Until `release`, the wire reads these words here."""
        for (cell, mask), own, word in zip(self.bits(), self.cells, words, strict=True):
            shown = self.location.put_into(0, word) << (own.bit or 0)
            self.device.forced.setdefault(cell, {}).update({bit: shown >> bit & 1 for bit in _bits_in(mask)})

    def release(self) -> None:
        for cell, mask in self.bits():
            for bit in _bits_in(mask):
                self.device.forced.get(cell, {}).pop(bit, None)


def _bits_in(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


class SimulatedPoint:
    """A point's places in a simulated device."""

    def __init__(self, point: PointSpec, device: Device) -> None:
        self.point = point
        self.read, self.written = Place(device, point.location), Place(device, point.write_location)
        self.scale = None
        if point.scale_address:
            self.scale = Place(device, Location(point.scale_address, point.read_location.spans[-1:]))
        self._as_read = point if point.bits == point.write_bits else replace(point, write_bits=point.bits)
        self._as_written = point if point.bits == point.write_bits else replace(point, bits=point.write_bits)
        self._last_written = self.written.get() if self.written.cells else None

    def settle(self) -> None:
        """Memory starts at zero, which need not be one of a point's values, and may be an alarm."""
        try:
            if is_alarm(self.point, value_of(self.point, self._with_scale(self.read.get()))):
                self.move(0)
        except Undecodable:
            self.move(0)

    def words_for(self, value: Value) -> tuple[int, ...]:
        """What its address holds when it shows this value. Raises DoesNotFit or Undecodable."""
        return encode(replace(self._as_read, min=None, max=None), value, self._unit())

    def commanded(self) -> Value:
        """What its write_address holds. Raises Undecodable."""
        return value_of(self._as_written, self._with_scale(self.written.get()))

    def move(self, seconds: float) -> None:
        with contextlib.suppress(Undecodable):
            if words := plausible_words(self._as_read, seconds, self._unit()):
                self.read.put(words)

    def follow(self) -> None:
        """Show at the point's address what was written to its write_address, as a PLC's program would."""
        if self.written.cells and (written := self.written.get()) != self._last_written:
            self._last_written = written
            with contextlib.suppress(Undecodable, DoesNotFit):
                self.read.put(encode(self._as_read, self.commanded(), self._unit()))

    def _with_scale(self, reading: Reading) -> Reading:
        return Reading(reading.values + self.scale.get().values) if self.scale else reading

    def _unit(self) -> float | None:
        return unit_of(self.point, self.scale.get()) if self.scale else None


def _is_plain_number(each: SimulatedPoint) -> bool:
    return each.point.object_type.family is Family.ANALOG and each.point.bits is None


class Drift:
    """Moves each read-only point, unless its device moves its own values or something else has its bits."""

    def __init__(
        self, points: Sequence[PointSpec], devices: Mapping[str, Device], plcs: Iterable[PlcSpec] = ()
    ) -> None:
        still = {name: device for name, device in devices.items() if not device.moves}
        found = (SimulatedPoint(point, still[point.plc]) for point in points if point.plc in still)
        self._points = [each for each in found if each.read.cells and (each.scale is None or each.scale.cells)]
        self._taken: dict[tuple[int, Cell], int] = defaultdict(int)
        self._run_bits = []
        for plc in plcs:
            for signal in filter(None, (plc.heartbeat, plc.bms_alive, plc.jobs_while) if plc.name in still else ()):
                self._take(Place(still[plc.name], signal))
            if plc.jobs_while and plc.name in still:
                self._run_bits.append(Place(still[plc.name], plc.jobs_while))
        writable = [each for each in self._points if each.point.access != "read-only"]
        for each in writable:
            self._take(each.read)
            self._take(each.written)
            if each.point.alarm and each.point.alarm.feedback:
                self._take(Place(each.read.device, each.point.alarm.feedback.location))
        self._followers = [each for each in writable if each.point.write_location != each.point.location]
        self._scales = [each.scale for each in self._points if each.scale and self._take(each.scale)]
        # A status word shows whatever its bits and fields make it, so they choose first. Alarms choose before those.
        inputs = sorted((each for each in self._points if each.point.access == "read-only"), key=_is_plain_number)
        inputs.sort(key=lambda each: each.point.alarm is None)
        self._inputs = [each for each in inputs if self._is_free(each.read) and self._take(each.read)]

    def settle(self) -> None:
        """Let the jobs run and leave no point in fault, and otherwise change nothing."""
        for bit in self._run_bits:
            if bit.cells:
                bit.put((1,))
        for each in self._points:
            each.settle()

    async def run(self) -> None:
        for scale in self._scales:
            scale.put((TENTHS,))
        self.settle()
        loop = asyncio.get_running_loop()
        began = loop.time()
        while True:
            for place, each in enumerate(self._inputs, 1):
                each.move(loop.time() - began)
                if place % 100 == 0:
                    await asyncio.sleep(0.05)  # the bridge shares this event loop
            for each in self._followers:
                each.follow()
            await asyncio.sleep(STEP)

    def _is_free(self, place: Place) -> bool:
        return not any(self._taken[id(place.device), word] & mask for word, mask in place.bits())

    def _take(self, place: Place) -> bool:
        """Whether it was free."""
        free = self._is_free(place)
        for word, mask in place.bits():
            self._taken[id(place.device), word] |= mask
        return free
