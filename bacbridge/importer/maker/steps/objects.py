"""Makes a BACnet object of each row: its type, its number and its states."""

import re
from collections import Counter
from dataclasses import replace

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import Address
from bacbridge.importer.maker.notation.datatypes import UNTYPED
from bacbridge.importer.maker.notation.numbers import figure
from bacbridge.importer.maker.notation.states import leaves_values_unnamed, lists_bits, no_reading_in, states_in
from bacbridge.importer.maker.steps.addresses import address_text
from bacbridge.importer.maker.steps.names import clipped
from bacbridge.importer.maker.steps.tables import Tables
from bacbridge.sheets.cells import convert
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import OBJECT_TYPES, Family, ObjectType

# The keys that the steps settle. Any other is taken from its column as in a list of our own.
_SETTLED = """address name description type length word_order byte_order scale offset scale_address write_address
    units min max access states"""
_READ_AS_WRITTEN = [key for key in MapTable.model_fields if key not in _SETTLED.split()]
_PROSE = ("states", "units", "range", "description", "remarks")  # where states are looked for, in this order
# Two such values are the ends of a range, as in "0=Shut, 100=Open".
_ENDS_OF_RANGES = ({0, 100}, {0, 255}, {0, 1000}, {0, 10000}, {0, 65535})
_STATE_OCTETS = 64


def object_type(name: object) -> ObjectType | None:
    """The type of an object such as "AV1"."""
    return OBJECT_TYPES.get(re.sub("[^A-Z]", "", str(name).upper()))


def make_objects(regmap: RegisterMap, tables: Tables) -> None:
    regmap.for_each(_ObjectMaker(regmap, tables).make)


class _ObjectMaker:
    def __init__(self, regmap: RegisterMap, tables: Tables) -> None:
        self._regmap = regmap
        self._tables = tables
        self._own_columns = {key: column for key in _READ_AS_WRITTEN if (column := regmap.column_for(key))}
        self._has_objects = "object" in self._own_columns
        self._prose = [column for role in _PROSE for column in regmap.columns_for(role)]
        self._first_rows: dict[str, int] = {}  # by address

    def make(self, draft: Draft) -> None:
        self._read_own_columns(draft)
        if draft.scale != 1:
            draft.keys["scale"] = figure(draft.scale)
        if draft.offset:
            draft.keys["offset"] = figure(draft.offset)
        column = self._regmap.column_for("write_address")
        if draft.access != "read-only" and (text := address_text(draft, column)):
            draft.set("write_address", self._tables.other_address(draft, text), column)

        states = self._states(draft)
        if not states:
            self._read_no_reading(draft)
        if draft.address:
            if not self._has_objects:
                draft.keys["object"] = self._object(draft, draft.address, bool(states))
            _set_address(draft, draft.address)
        if kind := object_type(draft.keys.get("object")):
            _set_states(draft, kind, states)
            _remove_what_does_not_apply(draft, kind)
            self._set_access(draft, kind)

    def _read_own_columns(self, draft: Draft) -> None:
        for key, column in self._own_columns.items():
            try:
                if draft.text(column).lower() not in ("", "nan"):  # NaN is a fault anyway
                    draft.set(key, convert(key, draft.cell(column), self._regmap.decimal_marks), column)
            except ValueError as error:
                raise ValueError(f'{key} "{draft.prose(column)[:60]}" {error}') from None

    def _read_no_reading(self, draft: Draft) -> None:
        """Takes `invalid` from a remark such as "0x8000 = not available"."""
        bits = draft.type.bits or 16
        codes: list[int | float] = []
        for column in self._prose:
            codes += [code for code in no_reading_in(draft.prose(column)) if -(2 ** (bits - 1)) <= code < 2**bits]
        if codes:
            draft.keys.setdefault("invalid", codes)

    def _states(self, draft: Draft) -> dict[int, str]:
        """The first list of states in the row, if it names all the values that the row can have."""
        columns = self._prose
        if draft.type.family == "bit":  # whose name often explains its two values
            columns = columns + self._regmap.columns_for("name")
        for column in columns:
            if states := states_in(draft.prose(column)):
                break
        else:
            return {}
        if draft.type.family == "bit":
            is_complete = states.keys() == {0, 1}
        else:
            is_complete = self._are_all_values(draft, states) and not leaves_values_unnamed(draft.prose(column))
        if not is_complete:
            return {}
        if all(text == clipped(text, _STATE_OCTETS) for text in states.values()):
            draft.use("states", column)
            draft.use("active_text", column, value=states.get(1, ""))
        return states

    def _are_all_values(self, draft: Draft, states: dict[int, str]) -> bool:
        """A measurement may name a few of its values, so only a bare whole number has states."""
        if draft.keys.keys() & {"scale", "offset", "scale_address", "units"}:
            return False
        if draft.type.family not in ("int", "uint", "bcd", "") or not _fit_type(draft, states):
            return False
        if set(states) in _ENDS_OF_RANGES:
            return False
        columns: list[Column] = [*self._regmap.columns_for("name", "type"), *self._prose]
        for column in columns:
            text = draft.prose(column)
            if lists_bits(text) or not states_in(text).keys() <= states.keys():
                return False
        # A limit far above the last state shows more values, unless it is only the type's own.
        high = draft.limits.high
        type_limit = 2 ** ((draft.type.bits or 16) - 1) - 1
        return high is None or not max(states) + len(states) < high < type_limit

    def _object(self, draft: Draft, address: Address, has_states: bool) -> str:
        # A register that is listed twice was meant for two tables, two devices or two versions.
        first = self._first_rows.setdefault(str(address), draft.row.number)
        if first != draft.row.number:
            raise ValueError(f"{address} is already the address of row {first}")
        is_bit = draft.type.family == "bit"
        is_writable = draft.access != "read-only"
        if draft.type.family == "string":
            kind = "CSV"
        elif draft.type.bits == 64:
            kind = "LAV"
        elif is_bit:
            kind = "BV" if is_writable else "BI"
        elif has_states:
            kind = "MSV" if is_writable else "MSI"
        else:
            kind = "AV" if is_writable else "AI"
        return f"{kind}{address.instance(is_bit)}"

    def _set_access(self, draft: Draft, kind: ObjectType) -> None:
        if self._has_objects and kind.access == ("commandable",):
            return
        # A writable row that the list makes an input gets its access too, so that the site's checks refuse it.
        is_at_odds = self._has_objects and draft.access != "read-only" and draft.type != UNTYPED
        if kind.writable or is_at_odds:
            draft.keys["access"] = draft.access


def _fit_type(draft: Draft, states: dict[int, str]) -> bool:
    bits = draft.type.bits or 16
    if bits > 32:
        return False
    lowest = 0 if draft.type.family == "uint" else -(2 ** (bits - 1))
    value_bits = max(bits, 16) - 1 if draft.type.family == "int" else max(bits, 16)
    return bool(lowest <= min(states) and max(states) < 2**value_bits)


def _set_address(draft: Draft, address: Address) -> None:
    draft.keys["address"] = str(address)
    is_signed_byte = draft.type.family == "int" and draft.type.bits == 8 and address.bit is None
    if is_signed_byte and draft.access != "write-only":
        # Its sign may or may not fill the high byte. Reading the low byte and writing the word suits both.
        draft.keys["address"] = str(replace(address, bit=0, width=8))
        if draft.access != "read-only":
            draft.keys.setdefault("write_address", address.word)


def _set_states(draft: Draft, kind: ObjectType, states: dict[int, str]) -> None:
    texts = {raw: clipped(text, _STATE_OCTETS) for raw, text in states.items()}
    if kind.family is Family.BINARY and texts.keys() == {0, 1}:
        draft.keys.setdefault("inactive_text", texts[0])
        draft.keys.setdefault("active_text", texts[1])
    elif kind.family is Family.MULTI_STATE and texts:
        counts = Counter(texts.values())
        for raw, text in texts.items():
            if counts[text] > 1:
                texts[raw] = f"{clipped(text, 50)} ({raw})"
        draft.keys["states"] = {str(raw): text for raw, text in texts.items()}


def _remove_what_does_not_apply(draft: Draft, kind: ObjectType) -> None:
    keys = draft.keys
    if keys.get("invert") is False:
        del keys["invert"]
    for key in {"min", "max", "units", "invalid"} - kind.keys:
        keys.pop(key, None)
    if "type" not in keys and kind.family is Family.BINARY:
        keys.pop("invalid", None)
