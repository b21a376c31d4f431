"""Settles each row's address and table."""

import re
from dataclasses import replace

from bacbridge.importer.maker.access import WRITING, functions_in
from bacbridge.importer.maker.address_column import is_hex
from bacbridge.importer.maker.bases import ask_base, counted
from bacbridge.importer.maker.places import BIT_TABLES, BY_DIGIT, WORD_TABLES, Place, bits_of, place_of
from bacbridge.importer.maker.work import Column, Draft, Work
from bacbridge.importer.options import Reading
from bacbridge.sheets import terms
from bacbridge.sheets.cells import convert
from bacbridge.sheets.headings import role_of

_MEANINGS = {
    "hr": "a holding register, read with function 3",
    "ir": "an input register, read with function 4",
    "coil": "a coil, read with function 1",
    "di": "a discrete input, read with function 2",
}


def read_places(work: Work) -> None:
    """As they are written: the base and the table come later."""
    column, bits, has_objects = work.one("address"), work.one("bit"), work.one("object")
    assert column is not None
    in_hex = is_hex(column)
    places = [place for text in column.samples.values() if (place := place_of(text, in_hex))]
    mostly_hex = sum(place.in_hex for place in places if place.is_bare) * 2 > len(places)
    # A program that holds every number as a fraction writes 40001.0.
    zero_only = {place.bit for place in places} == {0} and not has_objects
    numbered = {found for text in bits.samples.values() if (found := bits_of(text))} if bits else set()
    # Beside 4x0001, 0x0001 is a coil and not hex. Beside %MW1, %M1 is not a Mitsubishi or Delta relay.
    has_prefixes = any(place.area and place.is_bare for place in places)
    has_memory_words = any(place.digits.startswith("%") for place in places)
    from_one = (16, 1) in numbered and not any(low == 0 for low, _ in numbered)

    def read(draft: Draft) -> None:
        if not (text := draft.text(column)):
            raise ValueError("the address is missing")
        place = place_of(text, in_hex)
        if has_prefixes and re.fullmatch("0[xX][0-9]{1,5}", text):
            place = Place("coil", int(text[2:]), text)
        elif has_memory_words and place and place.area == "M":
            place = Place(None, place.number, text)
        if has_objects and (not place or place.span or place.is_device):
            draft.keys["address"] = convert("address", draft.cell(column), work.marks)
            return
        if not place and re.match("%MD", text, re.I):
            raise ValueError(f"{text[:60]} counts words on some PLCs and pairs of words on others. Write it as %MW")
        if not place:
            raise ValueError(f'"{text[:60]}" is not an address')
        if isinstance(draft.cell(column), float) and place.bit == 1:
            raise ValueError(f"{text} is stored as a number, so it could be bit 1 or bit 10")
        if mostly_hex and place.is_bare and not place.in_hex and place.number > 9:
            raise ValueError(f"{text} could be hex, as most of the addresses are. Write it as they are written")
        if zero_only and work.one("type") and draft.spelt.family != "bit":
            place = replace(place, bit=None)
        size = draft.prose(work.one("size"))
        if written := draft.text(bits) or (size if size.lower().startswith("bit") else ""):
            if not (found := bits_of(written)) or place.bit is not None:
                raise ValueError(f'"{written[:60]}" is not a bit of {text}')
            if from_one:
                raise ValueError("the bits seem to count from 1 to 16. Number them from 0")
            if found not in ((0, 16), (0, 32)):
                place = replace(place, bit=found[0], width=found[1])
        if place.bit is not None and not 0 < place.width <= 16 - place.bit:
            raise ValueError("a register's bits are numbered 0 to 15")
        draft.place = place

    work.each(read)


class Tables:
    """Turns written numbers into addresses on the wire."""

    def __init__(self, work: Work) -> None:
        self._work, self._columns = work, work.all("table", "function")
        for column in self._columns:
            self._settle_digits(column)
        self._functions = work.all("function")
        self._base = work.options.base or ("ref" if work.one("object") else ask_base(work, self._table_of))
        if (address := work.one("address")) and any(draft.place and draft.place.is_bare for draft in work.good):
            how = "as 40001-style references" if self._base == "ref" else f"counted from {self._base}"
            address.remark = (
                "address" + ", in hex" * is_hex(address) + f", {how}" * ("base" not in work.questions.asked)
            )

    def settle(self, draft: Draft) -> None:
        if draft.place is None:
            draft.access = str(self._work.settings.get("access", draft.access))
            return
        said = self._said(draft)
        place = counted(draft.place, self._base, said or draft.section)
        if said and not place.is_device and (place.area or said) != said:
            raise ValueError(f"its address means {_MEANINGS[place.area or said]}, but the row says {said}")
        draft.place = place = replace(place, area=place.area or said or self._unsaid(draft, place))
        fixed = place.area in ("ir", "di", "X") or draft.spelt.family == "string"
        if (wanted := self._work.settings.get("access")) and (wanted == "read-only" or not fixed):
            draft.access = str(wanted)
        if draft.access == "write-only" and place.bit is not None:
            raise ValueError(f"{place} cannot be write-only, since its word must be read to keep the other bits")
        if place.area in ("ir", "di") and draft.access != "read-only":
            raise ValueError(f"it is marked writable, but {place} cannot be written")

    def beside(self, draft: Draft, text: str) -> str:
        """Another address that the row gives, counted as its own is."""
        address = self._work.one("address")
        place = place_of(text, address is not None and is_hex(address))
        if draft.place is None:
            return str(convert("address", text, self._work.marks))
        if place is None or place.is_device != draft.place.is_device:
            raise ValueError(f'"{text[:60]}" is not an address like its own')
        place = counted(place, self._base, draft.place.area)
        return str(replace(place, area=place.area or draft.place.area))

    def _table_of(self, draft: Draft) -> str | None:
        try:
            return self._said(draft) or draft.section
        except ValueError:  # which is reported when the row is settled
            return None

    def _said(self, draft: Draft) -> str | None:
        """The table that the row's own cells name."""
        codes = functions_in(draft, self._functions)
        if {3, 4} <= codes:  # the device answers both alike
            codes.remove(3 if "ir" in self._work.options.table and not codes & WRITING else 4)
        if {1, 2} <= codes:
            codes.remove(2)
        tables = {terms.FUNCTIONS[code] for code in codes}
        for column in self._columns:
            text = draft.text(column)
            if table := terms.table_of(text) or (BY_DIGIT.get(text) if "table" in column.roles else None):
                tables.add(table)
            elif text and "table" in column.roles:
                raise ValueError(f'"{text[:60]}" is not a Modbus table')
        if (other := place_of(draft.prose(self._work.one("reference")))) and other.reference:
            tables.add(other.reference.area or "")
        if len(tables) > 1:
            raise ValueError(f"it names more than one table: {' and '.join(sorted(tables))}")
        return tables.pop() if tables else None

    def _unsaid(self, draft: Draft, place: Place) -> str:
        work = self._work
        is_bit = draft.spelt.family == "bit" and place.bit is None
        kinds = BIT_TABLES if is_bit else WORD_TABLES
        given = [table for table in work.options.table if table in kinds]
        if draft.section:
            return draft.section
        if work.program == "VOLTTRON" and not given:  # which reads what is not writable from the input tables
            return kinds[draft.access == "read-only"]
        if given or (work.options.table and not work.one("type")):
            return (given or work.options.table)[0]
        in_word = is_bit and "on_value" in work.settings
        if in_word and work.options.table:
            return work.options.table[0]
        offered = kinds if is_bit or work.one("type") else (*kinds, *BIT_TABLES)
        readings = [Reading(("--table", kind), f"{replace(place, area=kind)}, {_MEANINGS[kind]}") for kind in offered]
        if is_bit:
            readings.append(Reading(("--set", "on_value=1"), "a whole register that holds 0 or 1"))
        work.questions.ask(f"table {kinds[0]}", f"Which Modbus table is meant? {work.show(draft)} is:", readings)
        return kinds[0]

    def _settle_digits(self, column: Column) -> None:
        """A bare 4 is function 4, which reads input registers, or the 4 of 40001, which is a holding register."""
        digits = {row: text for row, text in column.samples.items() if not terms.table_of(text)}
        if "table" not in column.roles or not any(map(terms.functions_of, digits.values())) or "0" in digits.values():
            return
        if role_of(column.title) == "function" or not set(digits.values()) <= {"1", "3", "4"}:
            column.roles = ["function"]
        elif not column.chosen:
            row, text = next(iter(digits.items()))
            readings = [
                column.reading("function", f"function {text}: {_MEANINGS[terms.FUNCTIONS[int(text)]]}"),
                column.reading("table", f"{text}xxxx: {_MEANINGS[BY_DIGIT[text]]}"),
            ]
            self._work.questions.ask("digits", f'What does the {text} in "{column.title}" mean in row {row}?', readings)
            column.roles = ["function"]
