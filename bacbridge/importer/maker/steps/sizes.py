"""Settles how wide each row's value is, and so its key `type`.

A row may leave its type out, or give one with no width, such as INT. The width then comes from the first of these:

1. the row's size, or its range of addresses (`size_evidence.py`);
2. the rest of the sheet, if that shows INT to be one word;
3. --set type;
4. a question.

A row whose type and size are both given, and disagree, is refused. A string's length is for `strings.py`.
"""

import re
import shlex
from collections import Counter
from dataclasses import replace

from bacbridge.errors import BadInput
from bacbridge.importer.maker.dialects import LONG_COUNTERS
from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import BIT_AREAS, BIT_TABLES, Address
from bacbridge.importer.maker.notation.datatypes import BIT, UNKNOWN_TYPE, UNTYPED, DataType, type_of
from bacbridge.importer.maker.steps.size_evidence import WORD, Gaps, SizeColumn
from bacbridge.importer.maker.steps.strings import StringLengths
from bacbridge.importer.questions import Answer

_PLC_TYPES = re.compile("u?dint|dword|real", re.I)
_INTEGERS_OF_NO_WIDTH = (DataType("int"), DataType("uint"))
_REGISTERS_IN_TABLE = 0x10000


def settle_sizes(regmap: RegisterMap) -> None:
    regmap.for_each(_Widths(regmap).settle)


class _Widths:
    """Settles each row's width in the light of the whole sheet."""

    def __init__(self, regmap: RegisterMap) -> None:
        self._regmap = regmap
        self._types = regmap.column_for("type")
        self._gaps = Gaps(regmap.drafts)
        self._sizes = SizeColumn(regmap, self._gaps)
        self._strings = StringLengths(regmap, self._gaps)
        self._default = _type_from_settings(regmap)  # for the rows that give none; once asked about, the first answer
        drafts = regmap.good
        self._mostly_typed = sum(draft.type == UNTYPED for draft in drafts) * 10 < len(drafts)

        # INT is 16 bits in a PLC and 32 in C. The gaps tell which, and so do a PLC's other types if no gap disagrees.
        rows_by_gap = Counter(self._gaps.after(draft) for draft in drafts if draft.type in _INTEGERS_OF_NO_WIDTH)
        has_plc_types = any(_PLC_TYPES.fullmatch(draft.prose(self._types)) for draft in drafts)
        are_packed = rows_by_gap[1] > rows_by_gap[2] / 4  # a gap of two may only be a register that is not listed
        self._int_may_be_long = rows_by_gap[2] > 0
        self._int_is_word = are_packed or (has_plc_types and not self._int_may_be_long)

    def settle(self, draft: Draft) -> None:
        address = draft.address
        if draft.type == UNKNOWN_TYPE:
            raise self._unknown_type(draft)
        if address is None and draft.type == UNTYPED and not self._default:
            return  # the address is one that only the site understands, and the site knows its type too
        if address and (self._is_in_bit_area(draft, address) or address.is_one_bit_of_word):
            self._settle_bit(draft, address)
            return

        if draft.type.family != "bit":
            draft.type = self._type_with_width(draft)
        if draft.type.family == "bit":  # by its own cell, or by --set
            self._settle_bit_in_register(draft)
        else:
            draft.keys["type"] = draft.type.name
            draft.use("type", self._types)
        words = (draft.type.bits or 0) // WORD
        if address and not address.in_plc_memory and address.number + words > _REGISTERS_IN_TABLE:
            raise ValueError(f"a {draft.type.name} at {address} runs past the last register")

    def _unknown_type(self, draft: Draft) -> ValueError:
        word = draft.prose(self._types)[:60]
        option = shlex.join(["--type", f"{word}=int16"])
        cure = f"Say what it means, as in {option}"
        if word.isdigit():  # a code may stand for a scale too
            cure += ", or int16/10 if it is in tenths"
        return ValueError(f'"{word}" is not a known data type. {cure}')

    def _is_in_bit_area(self, draft: Draft, address: Address) -> bool:
        if address.area == "R":  # a relay on a PLC whose words are DT, and a word on others
            return "DT" in self._gaps.starts or draft.type.family == "bit"
        return address.area in (*BIT_TABLES, *BIT_AREAS)

    def _settle_bit(self, draft: Draft, address: Address) -> None:
        """For a row whose address is of one bit. Lists often give such a row a type of one word, which does no harm."""
        is_wider = (draft.type.bits or 0) > WORD or draft.type.family == "string"
        has_parts = self._is_in_bit_area(draft, address) and (address.span or address.bit is not None)
        if is_wider or has_parts:
            raise ValueError(f"{address} is one bit, which does not suit the row's type or size")
        if draft.type.family == "bit":
            draft.use("object", self._types)
        if draft.prose(self._sizes.column) == "1":
            draft.use("object", self._sizes.column)
        draft.type = BIT

    def _settle_bit_in_register(self, draft: Draft) -> None:
        """For a row whose type is a bit, and whose address is a whole register that holds 0 or 1."""
        draft.use("object", self._types)
        if draft.address and draft.address.area not in ("T", "C"):  # whose contacts are true bits
            draft.keys |= {"type": "uint16", "on_value": 1, "off_value": 0}

    def _type_with_width(self, draft: Draft) -> DataType:
        datatype = draft.type
        size_bits = self._sizes.bits(draft)
        if draft.has_row_per_word and size_bits == WORD:  # the size is of the row, and not of the value
            size_bits = datatype.bits
        if draft.address and draft.address.bit is not None:
            return _type_of_bit_field(draft)
        if datatype == UNTYPED:
            datatype = self._missing_type(draft, size_bits)
        if datatype.family == "string":
            draft.keys["length"] = self._strings.words(draft, datatype, size_bits)
            draft.use("length", self._sizes.column)
        if not datatype.is_number:
            return datatype

        if datatype.bits is None:
            datatype = replace(datatype, bits=size_bits or self._missing_width(draft, datatype))
        elif datatype.family == "float" and size_bits == 64 and "32" not in draft.prose(self._types):
            datatype = replace(datatype, bits=64)  # a plain "float" is also said of a double
        self._check_size(draft, datatype.bits or 0, size_bits)
        return datatype

    def _check_size(self, draft: Draft, type_bits: int, size_bits: int | None) -> None:
        """Raises ValueError unless the size suits the type. Anything narrower than a word takes a word."""
        stored_bits = max(type_bits, WORD)
        agrees = size_bits is None or max(size_bits, WORD) == stored_bits
        if agrees and type_bits in (8, 16, 32, 64):
            if size_bits in (type_bits, stored_bits):
                draft.use("type", self._sizes.column)
            return

        cause = f"it takes {size_bits} bits, which does not suit its type"
        if draft.type == UNTYPED and draft.prose(self._sizes.column):  # the fault may be the column's, or --set's
            self._sizes.ask(draft)
        if draft.type == UNTYPED and size_bits in (16, 32, 64):
            cause += ". With --set type=int or type=uint, each row is as wide as its size"
        raise ValueError(cause)

    def _missing_type(self, draft: Draft, size_bits: int | None) -> DataType:
        if self._default is None:
            if self._mostly_typed:
                raise ValueError("its type is missing. Fill it in, or give --set type=NAME for all such rows")
            self._default = self._ask_type(draft, size_bits)
        if draft.address and draft.address.area == "C" and draft.address.number in LONG_COUNTERS:
            return DataType("int", 32)
        return self._default

    def _ask_type(self, draft: Draft, size_bits: int | None) -> DataType:
        floating = {"float32": "a floating-point number in two words"}
        if self._sizes.column:
            results = {"int": "signed, as wide as its size says", "uint": "unsigned, as wide as its size says"}
            if size_bits == 32:
                results |= floating
        else:
            one_word = {"int16": "FFFF shows as -1", "uint16": "FFFF shows as 65535"}
            rows_by_gap = Counter(map(self._gaps.after, self._regmap.good))
            are_two_apart = rows_by_gap[2] and not rows_by_gap[1]
            results = floating | one_word if are_two_apart else one_word | floating
            results["int32"] = "a signed number in two words"
        answers = [Answer(("--set", f"type={name}"), result) for name, result in results.items()]
        question = f"What type have the rows that give none? {self._regmap.cite(draft)}:"
        self._regmap.questions.ask("type", question, answers)
        return type_of(next(iter(results))) or UNTYPED

    def _missing_width(self, draft: Draft, datatype: DataType) -> int:
        """The width of a type such as INT, in a row that has no size."""
        if self._int_is_word or datatype.family == "bcd" or (draft.address and draft.address.in_plc_memory):
            return WORD
        if self._default and self._default.bits:
            return self._default.bits
        word = draft.prose(self._types)
        if self._regmap.type_word(draft) or (not word and self._default):  # the option that would answer is taken
            raise ValueError("it has no size, so its width is not known. Give it a size, or a type such as int16")
        return self._ask_width(draft, datatype)

    def _ask_width(self, draft: Draft, datatype: DataType) -> int:
        widths = (32, 16) if self._int_may_be_long else (16, 32)
        example = f"{self._regmap.cite(draft)} takes:"
        if word := draft.prose(self._types):
            family = (type_of(word) or datatype).family
            answers = [Answer(("--type", f"{word}={family}{bits}"), f"{bits} bits") for bits in widths]
            self._regmap.questions.ask(f"width {word.casefold()}", f'How wide is the type "{word}"? {example}', answers)
        else:  # the row says only whether it is signed
            answers = [Answer(("--set", f"type={datatype.family}{bits}"), f"{bits} bits") for bits in widths]
            self._regmap.questions.ask("type", f"How wide are the rows that give no type? {example}", answers)
        return widths[0]


def _type_of_bit_field(draft: Draft) -> DataType:
    """For a row whose address is some bits of one register."""
    if (draft.type.bits or 0) > WORD or draft.type.family not in ("", "int", "uint"):
        raise ValueError(f"{draft.address} is part of one word, which does not suit the row's type")
    return DataType(draft.type.family or "uint", WORD)


def _type_from_settings(regmap: RegisterMap) -> DataType | None:
    name = regmap.settings.get("type")
    if name is None:
        return None
    datatype = type_of(str(name))
    if datatype is None:
        raise BadInput(f'--set: "{name}" is not a data type such as int16 or float32.')
    return datatype
