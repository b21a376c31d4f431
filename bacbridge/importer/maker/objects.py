"""Makes a BACnet object of each row: its kind, number, states and name."""

import re
from collections import Counter
from dataclasses import replace

from bacbridge.importer.maker.addressing import Tables
from bacbridge.importer.maker.datatypes import UNTYPED
from bacbridge.importer.maker.phrases import lists_bits, no_reading_in, states_in
from bacbridge.importer.maker.work import Draft, Work, figure
from bacbridge.sheets.cells import convert
from bacbridge.sheets.listed import Remark
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import OBJECT_TYPES, Family, ObjectType

# The keys that the other steps settle. Any other is taken from its column as in a list of our own.
_SETTLED = """address name description type length word_order byte_order scale offset scale_address write_address
    units min max access states"""
_READ_AS_WRITTEN = [key for key in MapTable.model_fields if key not in _SETTLED.split()]


def object_type(name: object) -> ObjectType | None:
    return OBJECT_TYPES.get(re.sub("[^A-Z]", "", str(name).upper()))


class Objects:
    def __init__(self, work: Work, tables: Tables) -> None:
        self._work, self._tables = work, tables
        self._given = {key: column for key in _READ_AS_WRITTEN if (column := work.one(key))}
        self._prose = [
            column for role in ("states", "units", "range", "description", "remarks") for column in work.all(role)
        ]
        self._owners: dict[tuple[object, ...], int] = {}

    def settle(self, draft: Draft) -> None:
        keys, work = draft.keys, self._work
        for key, column in self._given.items():
            try:
                if draft.text(column).lower() not in ("", "nan"):  # which is a fault anyway
                    keys[key] = convert(key, draft.cell(column), work.marks)
            except ValueError as error:
                raise ValueError(f'{key} "{draft.prose(column)[:60]}" {error}') from None
        keys |= {"scale": figure(draft.scale)} if draft.scale != 1 else {}
        keys |= {"offset": figure(draft.offset)} if draft.offset else {}
        if draft.access != "read-only" and (text := draft.text(work.one("write_address"))):
            keys["write_address"] = self._tables.beside(draft, text)
        states = self._states(draft)
        if not states and (codes := [code for column in self._prose for code in no_reading_in(draft.prose(column))]):
            bits = draft.spelt.bits or 16
            if fitting := [code for code in codes if -(2 ** (bits - 1)) <= code < 2**bits]:
                keys.setdefault("invalid", fitting)
        if "object" not in self._given:
            keys["object"] = self._object(draft, bool(states))
        if draft.place:
            self._address(draft)
        if kind := object_type(keys.get("object")):
            self._fit(draft, kind, states)

    def _states(self, draft: Draft) -> dict[int, str]:
        """A measurement may name a few of its values, so only a bare whole number has states."""
        states = next((found for column in self._prose if (found := states_in(draft.prose(column)))), {})
        if draft.spelt.family == "bit":
            return states if states.keys() == {0, 1} else {}
        if states and any(lists_bits(draft.prose(column)) for column in self._work.all("name", "type") + self._prose):
            return {}
        is_bare = not {"scale", "offset", "scale_address", "units"} & draft.keys.keys()
        if not states or not is_bare or draft.spelt.family not in ("int", "uint", "bcd", ""):
            return {}
        high, bits = draft.limits[1], draft.spelt.bits or 16
        if bits > 32 or min(states) < (0 if draft.spelt.family == "uint" else -(2 ** (bits - 1))):
            return {}
        if sorted(states) in (
            [0, 100],
            [0, 255],
            [0, 1000],
            [0, 10000],
        ):  # the ends of a range, as in "0=Shut, 100=Open"
            return {}
        runs_on = high is not None and max(states) + len(states) < high < 2 ** (bits - 1) - 1
        return {} if runs_on or max(states) >= 2 ** (max(bits, 16) - (draft.spelt.family == "int")) else states

    def _object(self, draft: Draft, has_states: bool) -> str:
        assert draft.place is not None
        family, writable = draft.spelt.family, draft.access != "read-only"
        if family == "string":
            kind = "CSV"
        elif draft.spelt.bits == 64:
            kind = "LAV"
        else:
            kind = ("B" if family == "bit" else "MS" if has_states else "A") + ("V" if writable else "I")
        # A register that is listed twice was meant for two tables, two devices or two versions.
        first = self._owners.setdefault((draft.place.word, draft.place.bit, draft.place.width), draft.row.number)
        if first != draft.row.number:
            raise ValueError(f"{draft.place} is already the address of row {first}")
        return f"{kind}{draft.place.instance(family == 'bit')}"

    def _address(self, draft: Draft) -> None:
        assert draft.place is not None
        draft.keys["address"] = str(draft.place)
        if (draft.spelt.family, draft.spelt.bits, draft.place.bit) == ("int", 8, None) and draft.access != "write-only":
            # Its sign may or may not fill the high byte. Reading the low byte and writing the word suits both.
            draft.keys["address"] = str(replace(draft.place, bit=0, width=8))
            if draft.access != "read-only":
                draft.keys.setdefault("write_address", draft.place.word)

    def _fit(self, draft: Draft, kind: ObjectType, states: dict[int, str]) -> None:
        keys = draft.keys
        if kind.family is Family.MULTI_STATE and states:
            repeated = Counter(_clipped(text, 64) for text in states.values())
            keys["states"] = {
                str(raw): _clipped(text, 64) if repeated[_clipped(text, 64)] == 1 else f"{_clipped(text, 50)} ({raw})"
                for raw, text in states.items()
            }
        elif kind.family is Family.BINARY and states.keys() == {0, 1}:
            keys.setdefault("inactive_text", _clipped(states[0], 64))
            keys.setdefault("active_text", _clipped(states[1], 64))
        if keys.get("invert") is False:
            del keys["invert"]
        for key in {"min", "max", "units", "invalid"} - kind.keys:
            keys.pop(key, None)
        if "type" not in keys and kind.family is Family.BINARY:
            keys.pop("invalid", None)
        if "object" in self._given and kind.access == ("commandable",):
            return
        if kind.writable or ("object" in self._given and draft.access != "read-only" and draft.spelt != UNTYPED):
            keys["access"] = draft.access


def name_objects(work: Work) -> None:
    """Rows that share a name each get their address after it."""
    name, description, drafts = work.one("name"), work.one("description"), work.good
    for draft in drafts:
        text = _clipped(str(draft.keys.get("name") or draft.prose(name)), 170)
        more = _clipped(draft.prose(description), 400)
        if text or not work.one("object"):
            draft.keys["name"] = text or _clipped(more, 170) or str(draft.keys["address"])
        if more and more != draft.keys.get("name"):
            draft.keys["description"] = more
    counts = Counter(draft.keys.get("name") for draft in drafts)
    shared = [draft for draft in drafts if "name" in draft.keys and counts[draft.keys["name"]] > 1]
    for draft in shared:
        draft.keys["name"] = f"{draft.keys['name']} ({draft.place or draft.keys['object']})"
    if texts := [draft for draft in drafts if draft.spelt.family == "string" and draft.access != "read-only"]:
        work.notes.append(Remark(texts[0].row.number, "strings cannot be written, so they are read-only."))
    if shared:
        message = f"{len(shared)} rows share their names with others, so each has its address added."
        work.notes.append(Remark(shared[0].row.number, message))


def _clipped(text: str, octets: int) -> str:
    """On one line, and short enough for BACnet."""
    text = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text[:2000]).split())
    return text.encode(errors="replace")[:octets].decode(errors="ignore").strip()
