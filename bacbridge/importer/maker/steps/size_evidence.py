"""What a sheet shows of the widths of its values, apart from their types: a column of sizes, and the gaps."""

from bisect import bisect_right
from collections import Counter
from math import ceil

from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.maker.notation.sizes import size_of, unit_in

# Widths, in bits.
BYTE = 8
WORD = 16


class Gaps:
    """The distance from each row's address to the next row's."""

    def __init__(self, drafts: list[Draft]) -> None:
        self.starts: dict[str | None, list[int]] = {}
        for draft in drafts:
            if draft.address:
                self.starts.setdefault(draft.address.area, []).append(draft.address.number)
        for numbers in self.starts.values():
            numbers.sort()

    def after(self, draft: Draft) -> int | None:
        """In words. None for the last row of its area."""
        if draft.address is None:
            return None
        starts = self.starts[draft.address.area]
        following = bisect_right(starts, draft.address.number)
        return starts[following] - draft.address.number if following < len(starts) else None

    def unit_of(self, sizes: dict[Draft, int], units: tuple[int, ...]) -> int | None:
        """Which of the `units`, in bits, makes most of these sizes reach just to the next row."""
        gaps = [(size, gap) for draft, size in sizes.items() if (gap := self.after(draft))]
        fits = {unit: sum(ceil(size * unit / WORD) == gap for size, gap in gaps if size > 1) for unit in units}
        best = max(units, key=lambda unit: fits[unit])
        if best == WORD and sum(size > gap for size, gap in gaps) * 10 > len(gaps):  # many would overlap
            return None
        return best if fits[best] * 2 > sum(fits.values()) else None


class SizeColumn:
    """The column of sizes, if there is one. It may count words, bytes or bits."""

    def __init__(self, regmap: RegisterMap, gaps: Gaps) -> None:
        self._regmap = regmap
        self.column = regmap.column_for("size", "length", "bytes")
        self._unit = self._find_unit(gaps)

    def bits(self, draft: Draft) -> int | None:
        """The width that the row's size, or else its range of addresses, gives."""
        text = draft.text(self.column)
        address = draft.address
        if address and address.bit is not None:
            return None
        size = size_of(text)
        if text and size is None:
            raise ValueError(f'"{text[:60]}" is not a size')
        if not size or not size.number:
            if address and address.span:
                return WORD * address.span
            return None
        if unit := size.unit or self._unit:
            return size.number * unit
        if size.number != 1 and size.number * WORD != draft.type.bits:  # its type does not show the unit either
            self.ask(draft)
        return size.number * WORD

    def ask(self, draft: Draft) -> None:
        """Asks what the column counts, with this row as the example, unless --column has said."""
        column = self.column
        if column is None or column.is_given:
            return
        text = draft.prose(column)
        answers = [column.answer("length", f"{text} words"), column.answer("bytes", f"{text} bytes")]
        if not self._regmap.column_for("type"):
            answers.append(column.answer("type", f"the type with the code {text}, which --type {text}=TYPE will name"))
        question = f'What does the column "{column.title}" count? {self._regmap.cite(draft)} takes:'
        self._regmap.questions.ask("size", question, answers)

    def _find_unit(self, gaps: Gaps) -> int | None:
        """The bits in one of its units: by its heading and the rows that have a type, if they agree, or the gaps."""
        column = self.column
        if column is None or "length" in column.roles:
            return WORD
        if "bytes" in column.roles:
            return BYTE
        sizes = {draft: size.number for draft in self._regmap.good if (size := size_of(draft.prose(column)))}
        sizes = {draft: count for draft, count in sizes.items() if count}
        by_heading = unit_in(column.title)
        if by_types := _unit_by_types(sizes):
            return by_types if by_heading in (None, by_types) else None
        # Any small number fits one word as a count of bits, so only whole bytes speak for that.
        could_be_bits = all(count == 1 or count % BYTE == 0 for count in sizes.values())
        return by_heading or gaps.unit_of(sizes, (WORD, BYTE, 1) if could_be_bits else (WORD, BYTE))


def _unit_by_types(sizes: dict[Draft, int]) -> int | None:
    """The unit in which most sizes agree with their rows' types. An 8-bit type shows nothing: it takes a word."""
    units = Counter(bits / size for draft, size in sizes.items() if (bits := draft.type.bits or 0) >= WORD)
    if not units:
        return None
    unit = max(units, key=lambda unit: units[unit])
    return int(unit) if unit in (1, BYTE, WORD) else None
