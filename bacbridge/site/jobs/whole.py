"""How many words an exchange row copies when it gives no `count`: the whole of a named register."""

from collections.abc import Iterable
from dataclasses import replace

from bacbridge.config.positions import Key
from bacbridge.memory.addresses import BadAddress, MemoryAddress
from bacbridge.memory.location import Span
from bacbridge.site.jobs.addresses import AddressReader
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.jobs.spec import RowSpec


class _NoRoom(Exception):
    """Why one end of a row cannot hold the whole value."""


class WholeValues:
    """Widens rows of one word. `used` is every address in the site: a row never grows into the start of another."""

    def __init__(self, addresses: AddressReader, used: Iterable[DeviceAddress]) -> None:
        self._addresses = addresses
        self._starts = {(each.device, span.space, span.start) for each in used for span in each.location.spans[:1]}

    def widened(self, place: Key, row: RowSpec) -> RowSpec:
        """A row that has no room for the whole value stays at one word, with a warning."""
        if row.source.location.binary:
            return row
        first_read = self._parsed(row.source)
        first_written = self._parsed(row.destination)
        named = max(first_read, first_written, key=lambda end: end.size)
        if named.size == 1:
            return row
        warn = self._addresses.source.warn
        what = f"{named} is a value of {named.size} words"
        try:
            source = self._whole(row.source, named.size)
            destination = self._whole(row.destination, named.size)
            self._check_room(source, destination)
        except _NoRoom as error:
            cure = "Make room for it, or add count = 1 if that is meant."
            warn((*place, "to"), f"{what}, but {error}. So this row copies only the first word. {cure}")
            return row
        if first_read.register is None or first_written.register is None:
            copies = f"{self._extent(source)} to {self._extent(destination)}"
            warn((*place, "to"), f"{what}, so this row copies {copies}. Add count = {named.size} to confirm that.")
        return replace(row, source=source, destination=destination)

    def _parsed(self, address: DeviceAddress) -> MemoryAddress:
        return self._addresses.memory_of(address).parse(address.location.text)

    def _whole(self, address: DeviceAddress, size: int) -> DeviceAddress:
        first = self._parsed(address)
        if first.register and first.size != size:
            raise _NoRoom(f"{first} has {first.size}")
        try:
            location = self._addresses.memory_of(address).locate(first, size)
        except BadAddress as error:
            raise _NoRoom(error.cause) from None
        return address._replace(location=replace(location, one_value=True))

    def _check_room(self, source: DeviceAddress, destination: DeviceAddress) -> None:
        if not source.location.readable:
            raise _NoRoom(f"{self._extent(source)} cannot all be read")
        if not destination.location.writable:
            raise _NoRoom(f"{self._extent(destination)} cannot all be written")
        self._check_unused(destination)
        if self._parsed(source).register is None:
            self._check_unused(source)

    def _check_unused(self, address: DeviceAddress) -> None:
        for space, at in address.location.cells()[1:]:
            if (address.device, space, at) in self._starts:
                word = self._addresses.memory_of(address).describe(Span(space, at, 1))
                raise _NoRoom(f"the site uses {address.device} {word} by itself")

    def _extent(self, address: DeviceAddress) -> str:
        memory = self._addresses.memory_of(address)
        return f"{address.device} {', '.join(map(memory.describe, address.location.spans))}"
