"""One device's memory under one protocol: from addresses as manuals write them to locations on the wire."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput
from bacbridge.memory.addressing import Addressing, Space
from bacbridge.memory.location import ONLINE, Location, Span
from bacbridge.memory.notation import parse_number
from bacbridge.memory.profile import Area, Profile, Rules
from bacbridge.memory.regions import MemoryAddress as MemoryAddress
from bacbridge.memory.regions import Region as Region
from bacbridge.memory.regions import whole_table

_NUMBER = re.compile(r"([0-9][0-9a-z]*|[a-f])(?:\.([0-9]{1,9}(?:-[0-9]{1,9})?))?")


class BadAddress(BadInput):
    """An address that the device does not have. `cause` is a clause that another sentence can take in."""

    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(f"{cause}.{hint}")
        self.cause = cause


_ONLINE = MemoryAddress(
    Region(Area(prefix=[ONLINE.text], numbers="0", kind="bit", access="read-only"), range(1), None), 0, text=ONLINE.text
)


class ShortRequests(NamedTuple):
    """The most in one request of the bridge's own, on a line that must be kept free for an MS/TP slave's writes."""

    read_words: int
    read_bits: int
    write_words: int
    write_bits: int


@dataclass(frozen=True)
class Memory:
    """`device` names the kind of device in messages. `regions` are the profile's areas that `protocol` reaches."""

    device: str
    protocol: str
    profile: Profile
    rules: Rules
    regions: tuple[Region, ...]
    addressing: Addressing
    respell: Callable[[str], str] = str
    short: ShortRequests | None = field(default=None, compare=False)  # it is the same memory with or without

    def space(self, name: str) -> Space:
        return self.addressing.spaces[name]

    def read_limit(self, name: str) -> int:
        limit = self._limit(name, self.space(name).most_read, self.rules.read_bits, self.rules.read_words)
        if self.short is None:
            return limit
        return self._limit(name, limit, self.short.read_bits, self.short.read_words)

    def write_limit(self, name: str) -> int:
        return self._limit(name, self.space(name).most_written, self.rules.write_bits, self.rules.write_words)

    def job_write_limit(self, name: str) -> int:
        """Unlike a client's write, a job's must leave room for another."""
        if self.short is None:
            return self.write_limit(name)
        return self._limit(name, self.write_limit(name), self.short.write_bits, self.short.write_words)

    def unshortened(self) -> "Memory":
        """With the device's own limits alone."""
        return self if self.short is None else replace(self, short=None)

    def _limit(self, name: str, most: int, bits: int, words: int) -> int:
        space = self.space(name)
        limit = min(most, bits if space.bits else words)
        return max(space.step, limit - limit % space.step)

    def first_span(self) -> Span:
        """The least that can be read at the start of the device's memory."""
        placed = next((region.span for region in self.regions if region.span), None)
        space, start = placed[:2] if placed else (next(iter(self.addressing.spaces)), 0)
        return Span(space, start, self.space(space).step)

    def region_at(self, space: str, index: int) -> Region | None:
        return next((region for span, region in self._by_space.get(space, ()) if span.start <= index < span.end), None)

    def area_of(self, address: MemoryAddress) -> Area:
        """The profile's area that it lies in, even if it is written as a plain Modbus address."""
        region = address.region
        if region.is_table and region.span:
            index = region.span.start + address.number - region.numbers.start
            region = self.region_at(region.span.space, index) or region
        return region.area

    def cuts(self, space: str) -> list[int]:
        """The addresses at which a new request has to start."""
        return self._cuts.get(space, [])

    def is_answered(self, span: Span, values: Sequence[int]) -> bool:
        """False for a write that draws no reply by design, such as a reset."""
        regions = (self.region_at(span.space, at) for at in range(span.start, span.end))
        return not any(
            region and region.area.unanswered == value for region, value in zip(regions, values, strict=True)
        )

    def parse(self, text: str, binary: bool | None = None, *, online: bool = False) -> MemoryAddress:
        """`binary` chooses between a timer's or named register's bit and its word; the word is the default.

        `online` lets it be `@online`, which lies in no device.
        """
        tidy = re.sub(r"\s", "", text).lower()
        if tidy == ONLINE.text:
            if not online:
                raise BadAddress(f"{tidy} is not in the device: it can only be the address of a point")
            return _ONLINE
        if register := self.profile.named.get(tidy):
            chosen = (register.bit if binary else register.word) or register.word or register.bit or ""
            return replace(self._parse(chosen, chosen.lower(), binary), register=register, text=tidy)
        return self._parse(text, tidy, binary)

    def step(self, address: MemoryAddress, items: int) -> MemoryAddress:
        """The address that many bits, fields or words further on."""
        if not items:
            return address
        if address is _ONLINE:
            raise BadAddress(f"there is only one {address}")
        number, bit = address.number + items // address.region.width, address.bit
        if bit is not None:
            number, bit = divmod(16 * address.number + bit + items * (address.width or 1), 16)
            if bit + (address.width or 1) > 16:
                raise BadAddress(f"that field would run past bit 15 of {address.region.name(number, address.in_hex)}")
        return MemoryAddress(self._region_of(address.region, number), number, bit, address.in_hex, width=address.width)

    def locate(self, address: MemoryAddress, size: int = 1) -> Location:
        """`size` bits or words from `address` on."""
        if address is _ONLINE:
            return ONLINE
        if address.width and size > 1:
            raise BadAddress(f"{address} is a field of one word, so it is read and written alone")
        if address.binary and address.region.area.kind != "bit" and size > 1:
            raise BadAddress(f"{address} is one bit of a word, so it is read and written alone")
        if size % address.region.width:
            raise BadAddress(f"{address} is a 32-bit counter, so it takes two words")
        spans = self._spans(address, size)
        access = {region.area.access for span in spans if (region := self.region_at(span.space, span.start))}
        register = address.register
        is_command = "split" in access and register is not None and register.access != "read-only"
        return Location(
            text=str(address),
            spans=self._joined(spans),
            bit=address.bit,
            binary=address.binary,
            writable="read-only" not in access and self.space(spans[0].space).most_written > 0,
            readable="write-only" not in access and not is_command,
            role=register.role if register else None,
            width=address.width or 1,
        )

    def location(self, text: str, size: int | None = None, binary: bool | None = None) -> Location:
        """With no `size`, one bit or word, or the whole of a named register."""
        address = self.parse(text, binary)
        if size is None:
            size = address.size if address.register else 1
        return self.locate(address, size)

    def describe(self, span: Span) -> str:
        """A span as the manual would write it."""
        ends = dict.fromkeys(self._name(span.space, index) for index in (span.start, span.end - 1))
        return "-".join(ends)

    def _name(self, space: str, index: int) -> str:
        region = self.region_at(space, index)
        if region is None or region.span is None:
            return f"{space}:{index}"
        return region.name(region.numbers.start + (index - region.span.start) // region.width, region.is_table)

    @cached_property
    def _by_space(self) -> dict[str, list[tuple[Span, Region]]]:
        found: dict[str, list[tuple[Span, Region]]] = {}
        for region in self.regions:
            if region.span:
                found.setdefault(region.span.space, []).append((region.span, region))
        return found

    @cached_property
    def _cuts(self) -> dict[str, list[int]]:
        return {
            space: sorted({edge for span, region in placed if not region.is_table for edge in (span.start, span.end)})
            for space, placed in self._by_space.items()
        }

    @cached_property
    def _by_prefix(self) -> dict[str, list[Region]]:
        tables = [whole_table(prefix, name, self.space(name)) for prefix, name in self.addressing.tables.items()]
        found: dict[str, list[Region]] = {}
        for region in (*self.regions, *tables):
            for prefix in region.area.prefix:
                found.setdefault(prefix.lower(), []).append(region)
        return dict(sorted(found.items(), key=lambda item: -len(item[0])))

    def _parse(self, text: str, tidy: str, binary: bool | None) -> MemoryAddress:
        try:
            tidy = self.respell(tidy)
        except ValueError as error:
            raise BadAddress(f"there is no {text}: {error}") from None
        for prefix, regions in self._by_prefix.items():
            rest = tidy.removeprefix(prefix)
            if rest != tidy and (match := _NUMBER.fullmatch(rest)):
                wants_bits = bool(binary) and match[2] is None
                like = next((region for region in regions if (region.area.kind == "bit") == wants_bits), regions[0])
                if match[1][0].isdigit() or like.area.notation in ("hex", "word-bit"):
                    return self._address(text, like, prefix, match[1], match[2])
        examples = dict.fromkeys(regions[0].name(regions[0].numbers.start) for regions in self._by_prefix.values())
        hint = likely(tidy, self.profile.named) or f" Addresses look like {', '.join(list(examples)[:16])}."
        raise BadAddress(f'"{text}" is not an address of a {self.device} on {self.protocol}', hint)

    def _address(self, text: str, like: Region, prefix: str, digits: str, bit: str | None) -> MemoryAddress:
        try:
            number = parse_number(digits, like.area.notation)
        except ValueError as error:
            raise BadAddress(f"there is no {text}: {like.area.prefix[0]} {error}") from None
        if "x" in digits and not like.is_table:
            raise BadAddress(f"there is no {text}: {like.area.prefix[0]} takes decimal digits")
        region = self._region_of(like, number, prefix)
        if bit is None:
            return MemoryAddress(region, number, None, "x" in digits)
        low, *high = map(int, bit.split("-"))
        if region.area.kind != "word" or max((low, *high)) > 15:
            raise BadAddress(f"there is no {text}: only a 16-bit word has bits, and they are numbered 0 to 15")
        if high and high[0] < low:
            raise BadAddress(f"there is no {text}: write the lowest bit first, as in .{high[0]}-{low}")
        return MemoryAddress(region, number, low, "x" in digits, width=high[0] - low + 1 if high else None)

    def _region_of(self, like: Region, number: int, prefix: str | None = None) -> Region:
        bits = like.area.kind == "bit"
        named = self._by_prefix[prefix or like.area.prefix[0].lower()]
        regions = [region for region in named if (region.area.kind == "bit") == bits]
        region = next((region for region in regions if number in region.numbers), None)
        if region is None:
            last = max(region.numbers[-1] for region in regions)
            if number > last:
                raise BadAddress(f"a {self.device} ends at {like.name(last, like.is_table)}")
            raise BadAddress(f"a {self.device} has no {like.name(number, like.is_table)} on {self.protocol}")
        if region.span is None:
            first = region.name(region.numbers.start)
            cure = f"Add bases = {{ {first} = ... }} to [[plc]]"
            raise BadAddress(f"the {self.addressing.title} address of {first} is not known", f" {cure}.")
        return region

    def _spans(self, address: MemoryAddress, size: int) -> tuple[Span, ...]:
        spans: list[Span] = []
        region, number = address.region, address.number
        while True:
            if region.width != address.region.width:
                raise BadAddress(f"{region.name(number)} is not as wide as {address}")
            assert region.span is not None
            start = region.span.start + (number - region.numbers.start) * region.width
            piece = Span(region.span.space, start, min(size, region.span.end - start))
            edges = {edge for span, _ in self._by_space.get(piece.space, ()) for edge in (span.start, span.end)}
            inner = sorted(edge for edge in edges if piece.start < edge < piece.end) if piece.size > 1 else []
            spans += [Span(piece.space, at, to - at) for at, to in pairwise([piece.start, *inner, piece.end])]
            size, number = size - piece.size, number + piece.size // region.width
            if not size:
                return tuple(spans)
            region = self._region_of(region, number)

    def _joined(self, spans: tuple[Span, ...]) -> tuple[Span, ...]:
        """Rejoin neighbours that one request may cover."""
        joined = [spans[0]]
        for span in spans[1:]:
            last = joined[-1]
            if (last.space, last.end) == (span.space, span.start) and span.start not in self.cuts(span.space):
                joined[-1] = Span(last.space, last.start, last.size + span.size)
            else:
                joined.append(span)
        return tuple(joined)
