"""Settles the width of each row's value, and so its key `type`, and a string's `length`.

The evidence is the type's own name, a column of sizes, a range of addresses, and the gap to the next row's address.
"""

import re
import shlex
from collections import Counter
from dataclasses import replace
from math import ceil

from bacbridge.errors import BadInput
from bacbridge.importer.maker.dialects import LONG_COUNTERS
from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import BIT_AREAS, BIT_TABLES, Address
from bacbridge.importer.maker.notation.datatypes import BIT, UNKNOWN_TYPE, UNTYPED, DataType, type_of
from bacbridge.importer.maker.steps.size_evidence import Gaps, SizeColumn
from bacbridge.importer.questions import Answer

_PLC_TYPES = re.compile("u?dint|dword|real", re.I)


def settle_sizes(regmap: RegisterMap) -> None:
    regmap.for_each(_Widths(regmap).settle)


class _Widths:
    def __init__(self, regmap: RegisterMap) -> None:
        self._regmap = regmap
        self._types = regmap.column_for("type")
        self._gaps = Gaps(regmap.drafts)
        self._sizes = SizeColumn(regmap, self._gaps)
        self._default = _type_from_settings(regmap)  # for the rows that give none
        drafts = regmap.good
        self._mostly_typed = sum(draft.type == UNTYPED for draft in drafts) * 10 < len(drafts)
        self._string_sizes = {draft: draft.type.size for draft in drafts if draft.type.size}
        self._string_unit = self._gaps.unit_of(self._string_sizes, (16, 8))

        # INT is 16 bits in a PLC and 32 in C. The gaps tell which, and so do a PLC's other types if no gap disagrees.
        gaps = Counter(self._gaps.after(each) for each in drafts if each.type in (DataType("int"), DataType("uint")))
        has_plc_types = any(_PLC_TYPES.fullmatch(draft.prose(self._types)) for draft in drafts)
        self._int_may_be_long = gaps[2] > 0
        self._int_is_word = gaps[1] > gaps[2] / 4 or (has_plc_types and not self._int_may_be_long)

    def settle(self, draft: Draft) -> None:
        address = draft.address
        if draft.type == UNKNOWN_TYPE:
            word = draft.prose(self._types)[:60]
            option = shlex.join(["--type", f"{word}=int16"])
            raise ValueError(f'"{word}" is not a known data type. Say what it means, as in {option}')
        if address is None and draft.type == UNTYPED and not self._default:
            return  # the site knows
        if address and (self._is_bit_address(draft, address) or address.is_one_bit_of_word):
            self._settle_bit(draft, address)
            return

        if draft.type.family != "bit":
            draft.type = self._full_type(draft)
        if draft.type.family != "bit":
            draft.keys["type"] = draft.type.name
            draft.use("type", self._types)
        else:
            draft.use("object", self._types)
            if address and address.area not in ("T", "C"):  # whose contacts are bits
                draft.keys |= {"type": "uint16", "on_value": 1, "off_value": 0}
        if address and not address.in_plc_memory and address.number + (draft.type.bits or 0) // 16 > 0x10000:
            raise ValueError(f"a {draft.type.name} at {address} runs past the last register")

    def _is_bit_address(self, draft: Draft, address: Address) -> bool:
        if address.area == "R":  # a relay on a PLC whose words are DT, and a word on others
            return "DT" in self._gaps.starts or draft.type.family == "bit"
        return address.area in (*BIT_TABLES, *BIT_AREAS)

    def _settle_bit(self, draft: Draft, address: Address) -> None:
        is_wider = (draft.type.bits or 0) > 16 or draft.type.family == "string"
        has_parts = self._is_bit_address(draft, address) and (address.span or address.bit is not None)
        if is_wider or has_parts:
            raise ValueError(f"{address} is one bit, which does not suit the row's type or size")
        if draft.type.family == "bit":
            draft.use("object", self._types)
        if draft.prose(self._sizes.column) == "1":
            draft.use("object", self._sizes.column)
        draft.type = BIT

    def _full_type(self, draft: Draft) -> DataType:
        """The row's type with its width. Raises ValueError if its size contradicts that."""
        datatype = draft.type
        bits = self._sizes.bits(draft)
        if draft.has_row_per_word and bits == 16:
            bits = datatype.bits
        if draft.address and draft.address.bit is not None:
            if (datatype.bits or 0) > 16 or datatype.family not in ("", "int", "uint"):
                raise ValueError(f"{draft.address} is part of one word, which does not suit the row's type")
            return DataType(datatype.family or "uint", 16)
        if datatype == UNTYPED:
            datatype = self._missing_type(draft, bits)
        if datatype.family == "string":
            draft.keys["length"] = self._string_length(draft, datatype, bits)
            draft.use("length", self._sizes.column)
        if not datatype.is_number:
            return datatype

        if datatype.bits is None:
            datatype = replace(datatype, bits=bits or self._missing_width(draft, datatype))
        elif datatype.family == "float" and bits == 64 and "32" not in draft.prose(self._types):
            datatype = replace(datatype, bits=64)
        contradicts = bits is not None and max(bits, 16) != max(datatype.bits or 0, 16)
        if contradicts or datatype.bits not in (8, 16, 32, 64):
            if draft.type == UNTYPED and draft.prose(self._sizes.column):  # the fault may be the column's, or --set's
                self._sizes.ask(draft)
            raise ValueError(f"it takes {bits} bits, which does not suit its type")
        if bits in (datatype.bits, max(datatype.bits or 0, 16)):
            draft.use("type", self._sizes.column)
        return datatype

    def _missing_type(self, draft: Draft, bits: int | None) -> DataType:
        if self._default is None:
            if self._mostly_typed:
                raise ValueError("its type is missing. Fill it in, or give --set type=NAME for all such rows")
            self._default = self._ask_type(draft, bits)
        if draft.address and draft.address.area == "C" and draft.address.number in LONG_COUNTERS:
            return DataType("int", 32)
        return self._default

    def _ask_type(self, draft: Draft, bits: int | None) -> DataType:
        if self._sizes.column:
            results = {"int": "signed, as wide as its size says", "uint": "unsigned, as wide as its size says"}
        else:
            results = {"int16": "FFFF shows as -1", "uint16": "FFFF shows as 65535"}
        if not self._sizes.column or bits == 32:
            results["float32"] = "a floating-point number in two words"
        if not self._sizes.column:
            results["int32"] = "a signed number in two words"
        names = list(results)
        gaps = Counter(map(self._gaps.after, self._regmap.good))
        if not self._sizes.column and gaps[2] and not gaps[1]:
            names.sort(key=lambda name: name != "float32")
        answers = [Answer(("--set", f"type={name}"), results[name]) for name in names]
        question = f"What type have the rows that give none? {self._regmap.cite(draft)}:"
        self._regmap.questions.ask("type", question, answers)
        return type_of(names[0]) or UNTYPED

    def _missing_width(self, draft: Draft, datatype: DataType) -> int:
        """The width of a type such as INT, in a row that has no size."""
        if self._int_is_word or datatype.family == "bcd" or (draft.address and draft.address.in_plc_memory):
            return 16
        if self._default and self._default.bits:
            return self._default.bits
        word = draft.prose(self._types)
        widths = (32, 16) if self._int_may_be_long else (16, 32)
        if word:
            family = (type_of(word) or datatype).family
            option = ("--type", f"{word}={family}")
            question = f'How wide is the type "{word}"? {self._regmap.cite(draft)} takes:'
        else:
            option = ("--set", f"type={datatype.family}")
            question = f"How wide are the rows that give no type? {self._regmap.cite(draft)} takes:"
        if word.casefold() in self._regmap.type_words or (not word and self._default):
            raise ValueError("it has no size, so its width is not known. Give it a size, or a type such as int16")
        name, value = option
        answers = [Answer((name, f"{value}{bits}"), f"{bits} bits") for bits in widths]
        self._regmap.questions.ask(f"width {word.casefold()}" if word else "type", question, answers)
        return widths[0]

    def _string_length(self, draft: Draft, datatype: DataType, bits: int | None) -> int:
        """In words."""
        given = self._regmap.settings.get("length")
        bits = bits or datatype.bits
        if not bits and datatype.size and self._string_unit:
            bits = datatype.size * self._string_unit
        if bits:
            words = ceil(bits / 16)
        elif isinstance(given, int):
            words = given
        elif datatype.size:
            words = self._ask_string_length(draft, datatype.size)
        else:
            raise ValueError("the string's length is missing. Give it in words with --set length=N")
        gap = self._gaps.after(draft)
        if gap and words > gap:
            raise ValueError(f"a string of {words} words would run into the next row's register")
        return words

    def _ask_string_length(self, draft: Draft, size: int) -> int:
        if len(set(self._string_sizes.values())) > 1:  # one --set cannot answer for them all
            raise ValueError(f"{size} could count words or characters. Add a column with the length in words")
        lengths = {size: "words", ceil(size / 2): "characters"}
        answers = [Answer(("--set", f"length={words}"), unit) for words, unit in lengths.items()]
        question = f"Does a string's size count words or characters? {self._regmap.cite(draft)} has {size}:"
        self._regmap.questions.ask("length", question, answers)
        return size


def _type_from_settings(regmap: RegisterMap) -> DataType | None:
    name = regmap.settings.get("type")
    if name is None:
        return None
    datatype = type_of(str(name))
    if datatype is None:
        raise BadInput(f'--set: "{name}" is not a data type such as int16 or float32.')
    return datatype
