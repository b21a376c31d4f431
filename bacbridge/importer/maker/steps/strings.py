"""Settles the length of a string. A maker's "string(16)" may count words or characters, and a word holds two."""

from dataclasses import replace
from math import ceil

from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.maker.notation.datatypes import UNTYPED, DataType
from bacbridge.importer.maker.notation.sizes import size_of
from bacbridge.importer.maker.steps.size_evidence import BYTE, WORD, Gaps
from bacbridge.importer.questions import Answer


def join_string_rows(regmap: RegisterMap) -> None:
    """Makes one point of a string and the rows without a type that list its later registers.

    Their number must be just what the string's size needs, as words or as characters. That also settles which.
    """
    untyped = {}
    for draft in regmap.good:
        if draft.type == UNTYPED and draft.address and draft.address.bit is None:
            untyped[draft.address.area, draft.address.number] = draft
    sizes = regmap.column_for("size", "length", "bytes")
    joined: dict[Draft, Draft] = {}
    for draft in regmap.good:
        address = draft.address
        if draft.type.family != "string" or address is None:
            continue
        later: list[Draft] = []
        while other := untyped.get((address.area, address.number + 1 + len(later))):
            later.append(other)
        written = size_of(draft.prose(sizes))
        size = draft.type.size or (draft.type.bits or 0) // 8 or (written.number if written else 0)
        words = 1 + len(later)
        if later and words in (size, ceil(size / 2)):
            draft.type = replace(draft.type, bits=16 * words, size=None)
            draft.has_row_per_word = True
            joined |= dict.fromkeys(later, draft)
        elif later and size > 2:
            for other in later[: size - 1]:
                other.refuse(f"it has no type, and may be part of the string in row {draft.row.number}.")
    regmap.join(joined)


class StringLengths:
    """What a sheet shows of how its strings are measured."""

    def __init__(self, regmap: RegisterMap, gaps: Gaps) -> None:
        self._regmap = regmap
        self._gaps = gaps
        self._sizes = {draft: draft.type.size for draft in regmap.good if draft.type.size}  # the 16 of "string(16)"
        self._unit = gaps.unit_of(self._sizes, (WORD, BYTE))

    def words(self, draft: Draft, datatype: DataType, size_bits: int | None) -> int:
        """The row's length. `size_bits` is from its size or its range of addresses, and outranks its type."""
        given = self._regmap.settings.get("length")
        if bits := size_bits or datatype.bits:
            words = ceil(bits / WORD)
        elif datatype.size and self._unit:
            words = ceil(datatype.size * self._unit / WORD)
        elif isinstance(given, int):
            words = given
        elif datatype.size:
            words = self._ask(draft, datatype.size)
        else:
            raise ValueError("the string's length is missing. Give it in words with --set length=N")
        gap = self._gaps.after(draft)
        if gap and words > gap:
            raise ValueError(f"a string of {words} words would run into the next row's register")
        return words

    def _ask(self, draft: Draft, size: int) -> int:
        if len(set(self._sizes.values())) > 1:  # one --set cannot answer for them all
            raise ValueError(f"{size} could count words or characters. Add a column with the length in words")
        lengths = {size: "words", ceil(size / 2): "characters"}
        answers = [Answer(("--set", f"length={words}"), unit) for words, unit in lengths.items()]
        question = f"Does a string's size count words or characters? {self._regmap.cite(draft)} has {size}:"
        self._regmap.questions.ask("length", question, answers)
        return size
