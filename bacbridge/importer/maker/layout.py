"""Settles how each row's words hold its value: type and length."""

import re
from bisect import bisect_right
from collections import Counter
from dataclasses import replace

from bacbridge.errors import BadInput
from bacbridge.importer.maker.datatypes import UNTYPED, Spelt, type_of
from bacbridge.importer.maker.ordering import settle_order
from bacbridge.importer.maker.places import BIT_DEVICES, BIT_TABLES
from bacbridge.importer.maker.work import Draft, Work
from bacbridge.importer.options import Reading
from bacbridge.sheets import terms

_UNKNOWN = Spelt("unknown")  # refused only once it has its address, which its neighbours are checked against
_UNITS = {"bit": 1, "byte|octet|char|字节": 8, "word|reg|wort|寄存器": 16}


def read_types(work: Work) -> None:
    """As they are spelt: what a spelling leaves open comes later."""
    column, signs = work.one("type"), work.one("sign")

    def read(draft: Draft) -> None:
        text = draft.text(column)
        spelt = (type_of(text) or _UNKNOWN) if text else UNTYPED
        if (sign := draft.text(signs)) and spelt.family in ("", "int", "uint", "signmag"):
            if (signed := terms.sign_of(sign)) is None or (signed and spelt.family == "uint" and spelt.bits != 16):
                raise ValueError(f'"{sign[:60]}" does not say whether it is signed')
            spelt = replace(spelt, family="int" if signed else "uint")
        is_binary = draft.prose(work.one("object")).upper().startswith("B")
        draft.spelt = Spelt("bit") if is_binary and spelt == UNTYPED else spelt

    work.each(read)


class Layout:
    def __init__(self, work: Work) -> None:
        self._work, self._sizes = work, work.one("size", "length", "bytes")
        self._type = type_of(str(work.settings["type"])) if "type" in work.settings else None
        if "type" in work.settings and not self._type:
            raise BadInput(f'--set: "{work.settings["type"]}" is not a data type such as int16 or float32.')
        self._starts: dict[str | None, list[int]] = {}
        for area, number in sorted({(d.place.area or "", d.place.number) for d in work.drafts if d.place}):
            self._starts.setdefault(area, []).append(number)
        self._mostly_typed = sum(draft.spelt == UNTYPED for draft in work.good) * 10 < len(work.good)
        self._unit = self._unit_of_sizes()
        self._string_unit = self._unit_by_gaps([(d, d.spelt.size) for d in work.good if d.spelt.size])
        # INT is 16 bits in a PLC and 32 in C. The next row's address, or a PLC's other types, tell which.
        vague = [draft for draft in work.good if draft.spelt in (Spelt("int"), Spelt("uint"))]
        self._vague_gaps = Counter(map(self._gap, vague))
        is_plc = any(re.fullmatch("u?dint|dword|real", draft.prose(work.one("type")), re.I) for draft in work.good)
        self._int_is_word = is_plc or self._vague_gaps[1] > self._vague_gaps[2] / 4

    def settle(self, draft: Draft) -> None:
        place, spelt = draft.place, draft.spelt
        if spelt == _UNKNOWN:
            raise ValueError(f'"{draft.prose(self._work.one("type"))[:60]}" is not a known data type')
        if place is None and spelt == UNTYPED and not self._type:
            return  # the site knows
        is_bit = place and (place.area in (*BIT_TABLES, *BIT_DEVICES) or self._is_relay(draft))
        if place and (is_bit or (place.bit is not None and place.width == 1)):
            if (spelt.bits or 0) > 16 or spelt.family == "string" or (is_bit and (place.span or place.bit is not None)):
                raise ValueError(f"{place} is one bit, which does not suit the row's type or size")
            draft.spelt = Spelt("bit")
        elif spelt.family != "bit":
            draft.spelt = spelt = self._sized(draft)
            if spelt.family != "bit":
                draft.keys["type"] = spelt.name
                settle_order(self._work, draft)
        if place and not place.is_device and place.number + (draft.spelt.bits or 0) // 16 > 0x10000:
            raise ValueError(f"a {draft.spelt.name} at {place} runs past the last register")
        is_single = place and place.bit is not None and place.width == 1
        if draft.spelt.family == "bit" and place and not is_bit and not is_single and place.area not in ("T", "C"):
            draft.keys |= {"type": "uint16", "on_value": 1, "off_value": 0}

    def _is_relay(self, draft: Draft) -> bool:
        """R is a relay on a Panasonic PLC, whose words are DT, and a word on a Mitsubishi one."""
        return (
            draft.place is not None
            and draft.place.area == "R"
            and ("DT" in self._starts or draft.spelt.family == "bit")
        )

    def _gap(self, draft: Draft) -> int | None:
        """Words from its address to the next row's."""
        starts = self._starts.get(draft.place.area or "", []) if draft.place else []
        after = bisect_right(starts, draft.place.number) if draft.place else 0
        return starts[after] - starts[after - 1] if after < len(starts) else None

    def _size(self, draft: Draft) -> int | None:
        match = re.fullmatch(r"([0-9]{1,4})(?:\.0)? ?([^0-9]*)", draft.prose(self._sizes))
        return int(match[1]) if match else None

    def _unit_of_sizes(self) -> int | None:
        """Bits in each unit of the size column: rows that also have a type show it."""
        column, drafts = self._sizes, self._work.good
        if column is None or column.roles != ["size"]:
            return 8 if column and "bytes" in column.roles else 16
        sized = [(draft, size) for draft in drafts if (size := self._size(draft))]
        seen = Counter(bits / size for draft, size in sized if (bits := draft.spelt.bits or 0) >= 16)
        said = (bits for pattern, bits in _UNITS.items() if re.search(pattern, column.title.lower()))
        usual = (int(bits) for bits, _ in seen.most_common(1) if bits in (1, 8, 16))
        return next(usual, None) or next(said, None) or self._unit_by_gaps(sized)

    def _unit_by_gaps(self, sized: list[tuple[Draft, int]]) -> int | None:
        gaps = [(size, gap) for draft, size in sized if (gap := self._gap(draft))]
        exact = {unit: sum(-(-size * unit // 16) == gap for size, gap in gaps if size > 1) for unit in (16, 8, 1)}
        best = max(exact, key=lambda unit: exact[unit])
        if best == 16 and sum(size > gap for size, gap in gaps) * 10 > len(gaps):
            return None
        return best if exact[best] * 2 > sum(exact.values()) else None

    def _bits(self, draft: Draft) -> int | None:
        """The width that its size, or its range of addresses, gives."""
        text, size = draft.text(self._sizes), self._size(draft)
        if draft.place and draft.place.bit is not None:
            return None
        if text and size is None:
            raise ValueError(f'"{text[:60]}" is not a size')
        if not size or not self._sizes:
            return 16 * draft.place.span if draft.place and draft.place.span else None
        unit = next((bits for pattern, bits in _UNITS.items() if re.search(pattern, text.lower())), self._unit)
        if unit is None and (size == 1 or size * 16 == draft.spelt.bits):
            return 16
        if unit is None:
            readings = [self._sizes.reading("length", f"{size} words"), self._sizes.reading("bytes", f"{size} bytes")]
            question = f'What does the column "{self._sizes.title}" count? {self._work.show(draft)} takes:'
            self._work.questions.ask("size", question, readings)
        return size * (unit or 16)

    def _sized(self, draft: Draft) -> Spelt:
        place, spelt, bits = draft.place, draft.spelt, self._bits(draft)
        if place and place.bit is not None:
            if (spelt.bits or 0) > 16 or spelt.family not in ("", "int", "uint"):
                raise ValueError(f"{place} is part of one word, which does not suit the row's type")
            return Spelt(spelt.family or "uint", 16)
        if spelt == UNTYPED:
            if not self._type and self._mostly_typed:
                raise ValueError("its type is missing. Fill it in, or give --set type=NAME for all such rows")
            spelt = self._type or self._ask_type(draft, bits)
            if place and place.area == "C" and 200 <= place.number <= 255:  # the 32-bit counters
                spelt = Spelt("int", 32)
        if spelt.family == "string":
            return self._string(draft, spelt, bits)
        if spelt.bits is None and spelt.family != "bit":
            is_word = self._int_is_word or spelt.family == "bcd" or (place and place.is_device)
            if not (bits or is_word):
                bits = self._type.bits if self._type and self._type.bits else self._ask_width(draft)
            spelt = replace(spelt, bits=bits or 16)
        elif spelt.family == "float" and bits == 64 and "32" not in draft.prose(self._work.one("type")):
            spelt = replace(spelt, bits=64)
        if spelt.family != "bit" and (
            (bits and max(bits, 16) != max(spelt.bits or 0, 16)) or spelt.bits not in (8, 16, 32, 64)
        ):
            raise ValueError(f"it takes {bits} bits, which does not suit its type")
        return spelt

    def _string(self, draft: Draft, spelt: Spelt, bits: int | None) -> Spelt:
        length = self._work.settings.get("length")
        bits = bits or spelt.bits or (spelt.size or 0) * (self._string_unit or 0)
        if not bits and not isinstance(length, int):
            if not spelt.size:
                raise ValueError("the string's length is missing. Give it in words with --set length=N")
            question = f"Does a string's size count words or characters? {self._work.show(draft)} has {spelt.size}:"
            sizes = {spelt.size: "words", -(-spelt.size // 2): "characters"}
            readings = [Reading(("--set", f"length={words}"), what) for words, what in sizes.items()]
            if len({other.spelt.size for other in self._work.good} - {None}) > 1:
                raise ValueError(f"{spelt.size} could count words or characters. Add a column with the length in words")
            self._work.questions.ask("length", question, readings)
        words = -(-bits // 16) if bits else length if isinstance(length, int) else spelt.size or 1
        if words > (self._gap(draft) or words):
            raise ValueError(f"a string of {words} words would run into the next row's register")
        draft.keys["length"] = words
        return spelt

    def _ask_type(self, draft: Draft, bits: int | None) -> Spelt:
        names = {"int16": "FFFF shows as -1", "uint16": "FFFF shows as 65535"}
        if self._sizes:
            names = {"int": "signed, as wide as its size says", "uint": "unsigned, as wide as its size says"}
        if not self._sizes or bits == 32:
            names |= {"float32": "a floating-point number in two words"}
        if not self._sizes:
            names |= {"int32": "a signed number in two words"}
        gaps = Counter(self._gap(other) for other in self._work.good)
        if not self._sizes and gaps[2] and not gaps[1]:
            names = {"float32": ""} | names
        readings = [Reading(("--set", f"type={name}"), result) for name, result in names.items()]
        self._work.questions.ask("type", f"What type have the rows that give none? {self._work.show(draft)}:", readings)
        self._type = type_of(next(iter(names))) or UNTYPED
        return self._type

    def _ask_width(self, draft: Draft) -> int:
        widths = (32, 16) if self._vague_gaps[2] else (16, 32)
        readings = [Reading(("--set", f"type={draft.spelt.family}{bits}"), f"{bits} bits") for bits in widths]
        question = f'How wide is the type "{draft.prose(self._work.one("type"))}"? {self._work.show(draft)} takes:'
        self._work.questions.ask("type", question, readings)
        return widths[0]
