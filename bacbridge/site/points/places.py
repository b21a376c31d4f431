"""Where an entry's points are read and written."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from bacbridge.memory.addresses import BadAddress, MemoryAddress
from bacbridge.memory.location import ONLINE, Location
from bacbridge.memory.registers import Register
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.entry import Entry, Mistake
from bacbridge.site.points.keys import objects_like
from bacbridge.values.conversion import Conversion
from bacbridge.values.objects import Family, usual_object


def bits_of(address: MemoryAddress) -> int | None:
    """The width of a bit or a field; None for whole words."""
    return 1 if address.binary else address.width


@lru_cache(maxsize=2048)
def _shared(location: Location) -> Location:
    """Devices of one kind share theirs, and so do the two sites that a reload holds."""
    return location


class Places:
    """Raises Mistake. `read` and `write` are the first point's addresses, and the same without a write_address."""

    def __init__(self, entry: Entry, plc: PlcSpec) -> None:
        self._entry, self._plc, self._memory = entry, plc, plc.memory
        table = entry.table
        binary = table.object_type.family is Family.BINARY
        on_word = table.on_value is not None or table.off_value is not None
        self.read = self._parse("address", table.address, binary and not (on_word and not table.write_address))
        self.write, self._write_key = self.read, "address"
        register = self.read.register
        inherits = register is not None and table.object_type.writable and table.access != "read-only"
        if written := table.write_address or (register.write_address if register and inherits else None):
            self._write_key = "write_address"
            self.write = self._parse("write_address", written, binary and not on_word)
            if str(self.read) == ONLINE.text:
                raise Mistake("write_address", f"{ONLINE.text} cannot be written. Remove write_address.")
        for address in (self.read, self.write):
            if address.register and table.count > 1:
                raise Mistake("count", f"{address} is one named register, so it takes no count.")

    @property
    def is_split(self) -> bool:
        return self.write is not self.read

    def check_shapes(self, on_word: bool) -> None:
        """`on_word` says that on_value or off_value lets a binary object lie on a word."""
        table = self._entry.table
        for key, address in (("address", self.read), (self._write_key, self.write)):
            if table.object_type.family is not Family.BINARY and address.binary:
                access = "read-write" if table.object_type.writable and str(address) != ONLINE.text else "read-only"
                other = usual_object(Family.BINARY, access).abbreviation
                raise Mistake(key, f"{table.object} needs a word, but {address} is a bit. Use a {other}.")
            if table.object_type.family is Family.BINARY and bits_of(address) != 1 and not on_word:
                bit = "" if address.register or address.width else f", or use one bit of it such as {address}.0"
                what = "a field" if address.width else "a word"
                raise Mistake(
                    key, f"{table.object} needs a bit, but {address} is {what}. Give on_value and off_value{bit}."
                )

    def locations(self, index: int, conversion: Conversion) -> tuple[Location, Location]:
        """Where the point with this index is read, and where it is written."""
        read = _shared(self._locate("address", self.read, index, conversion))
        return read, _shared(self._locate("write_address", self.write, index, conversion)) if self.is_split else read

    def scale_register(self, text: str) -> Location:
        address = self._parse("scale_address", text, False)
        try:
            location = self._memory.locate(address)
        except BadAddress as error:
            raise Mistake("scale_address", f"the scale register must be one word, but {error}") from None
        if bits_of(address) or not location.readable:
            raise Mistake("scale_address", f"the scale register must be a whole word that can be read, not {address}.")
        if address.register and address.size > 1 and not self._starts_with_low_word(address.register):
            cause = f"the scale register must be one word, but {address} is a {address.register.type}"
            raise Mistake("scale_address", f"{cause}. If it is an integer, give the address of its lowest word.")
        return location

    def access(self, location: Location) -> dict[str, Any]:
        """The `access` and `write_only` of a point that is written at `location`."""
        table, register = self._entry.table, self.write.register
        kind, allowed = table.object_type, register.access if register else "read-write"
        allowed = allowed if location.writable else "read-only"
        asked = table.access or (kind.access[0] if len(kind.access) == 1 or self.is_split else allowed)
        if asked == "read-only" and self._plc.is_broadcast:
            cause = (
                f'{table.object} would have to be read, and "{self._plc.name}" is a broadcast, which nothing answers.'
            )
            raise Mistake("address", f"{cause} Map it on each device's own [[plc]].")
        if asked != "read-only" and allowed == "read-only":
            key = "access" if table.access and not self.is_split else self._write_key
            cure = 'Use "read-only".' if "read-only" in kind.access else f"Use {objects_like(kind, 'read-only')}."
            cure = "Give an address that can." if self.is_split else cure
            raise Mistake(key, f"{location.text} cannot be written on a {self._plc.profile_name}. {cure}")
        unreadable = self.read.register is not None and self.read.register.access == "write-only"
        if unreadable and asked == "read-only":
            raise Mistake("address", f"{self.read} is write-only, so a read-only point would have nothing to show.")
        write_only = unreadable or asked == "write-only" or self._plc.is_broadcast
        if write_only and location.bit is not None and location.readable:
            why = "its word must be read in order to keep the other bits"
            raise Mistake(
                "access", f"{location.text} cannot be write-only: {why}. Map the whole word, or remove access."
            )
        if write_only and asked != "commandable":
            asked = "write-only" if "write-only" in kind.access else kind.access[0]
        return {"access": asked, "write_only": write_only}

    def _starts_with_low_word(self, register: Register) -> bool:
        """Whether its first word alone holds any small integer that it does."""
        orders = self._plc.orders.changed(register.word_order, register.byte_order)
        return "int" in register.type and orders.word_order == "low-first"

    def _parse(self, key: str, text: str, binary: bool) -> MemoryAddress:
        try:
            return self._memory.parse(text, binary, online=key == "address")
        except BadAddress as error:
            raise Mistake(key, f"{self._entry.table.object} on {text}: {error}") from None

    def _locate(self, key: str, first: MemoryAddress, index: int, conversion: Conversion) -> Location:
        size = 1 if bits_of(first) else conversion.words
        try:
            location = self._memory.locate(self._memory.step(first, index * size), size)
        except BadAddress as error:
            raise self._does_not_fit(key, first, index, conversion, error) from None
        if size > 1:
            return replace(location, one_value=True)
        if conversion.byte_order == "high-first" or location.bit is None or location.role:
            return location
        # Bits are numbered as in the value, and so after the swap.
        if location.bit // 8 != (location.bit + location.width - 1) // 8:
            raise Mistake(key, f"{location.text} lies in both octets, which byte_order swaps. Map it as a whole word.")
        return replace(location, bit=location.bit ^ 8)

    def _does_not_fit(
        self, key: str, first: MemoryAddress, index: int, conversion: Conversion, error: BadAddress
    ) -> Mistake:
        region, size, name = first.region, conversion.words, self._entry.object(index)
        if bits := bits_of(first):
            return Mistake(key, f"{name} is {index * bits} bits on from {first}, but {error} Lower count.")
        if size % region.width:
            return Mistake("type", f"{error} Use int32 or uint32.")
        start, count = first.number + index * size // region.width, size // region.width
        needs = "-".join(dict.fromkeys(region.name(at, first.in_hex) for at in (start, start + count - 1)))
        cure = "Move it down or use a 16-bit type." if count > 1 and not conversion.length else "Move it down."
        return Mistake(key, f"{name} is a {conversion.type} and needs {needs}, but {error} {cure}")
