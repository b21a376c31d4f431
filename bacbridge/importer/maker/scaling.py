"""Settles each row's scale, offset and unit."""

import re
from contextlib import suppress
from fractions import Fraction

from bacbridge.importer.maker.addressing import Tables
from bacbridge.importer.maker.hints import hint_in, multiplier_in, unit_of
from bacbridge.importer.maker.phrases import (
    Multiplier,
    exact,
    formula_of,
    multiplier_of,
    split_unit,
    states_in,
)
from bacbridge.importer.maker.work import Column, Draft, Work, figure
from bacbridge.importer.options import Reading
from bacbridge.sheets.cells import shown
from bacbridge.sheets.listed import Remark
from bacbridge.sheets.terms import squeezed, truth_of

_PROSE = ("name", "description", "remarks", "states", "range", "raw_range")
SCALES = ("scale", "divisor", "exponent", "decimals", "resolution", "fixed")
_RANGES = ("raw_low", "raw_high", "scaled_low", "scaled_high")
# Headings under which even a 1, or a 0.1, may be no multiplier.
_OF_POWERS = re.compile(r"\bsf\b|exp|10 ?(\^|\*\*|[xnⁿˣ])|power of", re.I)
_MAY_DIVIDE = re.compile(r"gain|ratio|增益|[=/÷]|\braw\b|\bper\b", re.I)
_RAW = 1234  # the value in examples


class Scaling:
    def __init__(self, work: Work, tables: Tables) -> None:
        self._work, self._tables = work, tables
        self._unknown_units: dict[str, None] = {}
        self._hinted: list[int] = []  # rows whose text has a scale that their columns do not
        self._named: dict[str, list[Draft]] = {}
        for draft in work.good:
            self._named.setdefault(squeezed(draft.prose(work.one("name"))), []).append(draft)
        for column in work.all("factor"):
            self._settle_direction(column)

    def settle(self, draft: Draft) -> None:
        work = self._work
        if draft.spelt.family in ("bit", "string"):
            return
        said = [self._from_column(draft, column) for column in work.all(*SCALES)]
        said += [self._from_formula(draft), self._from_ranges(draft), self._from_unit(draft)]
        if text := draft.text(work.one("offset")):
            draft.offset += exact(text, work.marks)
        if text := draft.text(work.one("scale_address")):
            draft.keys["scale_address"] = self._tables.beside(draft, text)
        scales = {scale for scale in said if scale is not None}
        if len(scales - {1}) > 1:
            raise ValueError(f"it gives the scale as {' and as '.join(str(figure(s)) for s in sorted(scales - {1}))}")
        if 0 in scales:
            raise ValueError("its scale is 0")
        if scales:
            draft.scale = next(iter(scales - {1}), Fraction(1))
            if draft.scale == 1 and "units" in draft.keys and any(hint_in(work, draft, c) for c in work.all(*_PROSE)):
                self._hinted.append(draft.row.number)
        elif hinted := self._from_hints(draft):
            draft.scale = hinted
        elif "scale" in work.settings:
            draft.scale = exact(str(work.settings["scale"]), {"."})
        elif "scale_address" not in draft.keys:
            self._ask_about_hints(draft)

    def finish(self) -> None:
        if self._hinted:
            message = f"its text seems to give a scale, but its columns say 1 ({len(self._hinted)} such rows)."
            self._work.notes.append(Remark(self._hinted[0], message))
        if units := self._unknown_units:
            listed = ", ".join(f'"{unit[:40]}"' for unit in list(units)[:20]) + ", ..." * (len(units) > 20)
            self._work.notes.append(Remark(None, f"rows with these units have none, as they are not known: {listed}."))

    def _settle_direction(self, column: Column) -> None:
        """Nobody divides by a column of 0.1 and 0.01, but 10 is as often a divisor as a multiplier."""
        found: dict[int, Multiplier] = {}
        for draft in self._work.good:
            with suppress(ValueError):
                text = draft.prose(column) if draft.spelt.family not in ("bit", "string") else ""
                if each := multiplier_of(text, self._work.marks) or split_unit(text, self._work.marks)[0]:
                    found[draft.row.number] = each

        def plain(number: Fraction) -> bool:
            if number == 1:
                return not _OF_POWERS.search(column.title) or any(each.number % 1 for each in found.values())
            return 0 < number < 1 and not _MAY_DIVIDE.search(column.title)

        unclear = [(row, each.number) for row, each in found.items() if not each.sure and not plain(each.number)]
        if any(each.number.denominator != 1 or each.number > 9 for each in found.values()):
            unclear = [each for each in unclear if each[1]]  # these are no exponents, so a 0 is a mistake in its row
        column.roles = ["scale"]
        if not unclear or self._work.program == "ioBroker":
            return
        row, number = next((each for each in unclear if each[1]), unclear[0])
        keys = ["scale", "divisor"] if re.search("mult", column.title.lower()) else ["divisor", "scale"]
        if all(each.number.denominator == 1 and abs(each.number) < 10 for each in found.values()):
            keys.insert(0 if any(each.number <= 0 for each in found.values()) else 2, "exponent")
        column.roles = [self._ask_direction(column, row, number, keys)]

    def _ask_direction(self, column: Column, row: int, number: Fraction, keys: list[str], *more: Reading) -> str:
        if column.topic in self._work.questions.asked:
            return keys[0]
        readings = [
            column.reading(key, f"a raw {_RAW} shows as {float(_RAW * _applied(key, number)):.10g}")
            for key in keys
            if number or key != "divisor"
        ]
        text = " ".join(column.samples.get(row, "").split())[:60]
        question = f'How does "{column.title}" scale the value? Row {row} has "{text}":'
        self._work.questions.ask(column.topic, question, [*readings, *more])
        return readings[0].options[1].partition("=")[0]

    def _from_column(self, draft: Draft, column: Column) -> Fraction | None:
        role = next(role for role in column.roles if role in SCALES)
        text, marks = draft.text(column), self._work.marks
        if not text:
            return None
        if role == "fixed":
            places = re.fullmatch("FIX([0-9])", text.replace("TEMP", "FIX1"))
            return Fraction(1, 10 ** int(places[1])) if places else None
        if role in ("decimals", "resolution") and draft.spelt.family == "float":
            if not column.chosen and text != "1":
                readings = [column.reading(role, "it says how exact the number is, and scales only whole numbers")]
                readings.append(column.reading("scale", f"the number is multiplied by {text[:20]}"))
                question = f'Does "{column.title}" scale a floating-point number? {self._work.show(draft)} is one:'
                self._work.questions.ask(column.topic, question, readings)
            return None
        found = multiplier_of(text, marks)
        if found is None and self._power_in(draft, text):
            return None
        if not (found := found or split_unit(text, marks)[0]):
            raise ValueError(f'"{text[:60]}" in "{column.title}" is not a scale')
        if role in ("exponent", "decimals") and (found.number.denominator != 1 or abs(found.number) > 20):
            raise ValueError(f'"{text[:60]}" is not a power of ten')
        return found.number if found.sure or not (found.number or role != "divisor") else _applied(role, found.number)

    def _power_in(self, draft: Draft, name: str) -> bool:
        """Takes the scale from the nearest row of that name, as SunSpec's lists mean it."""
        here = draft.row.number
        named = [other for other in self._named.get(squeezed(name), []) if other.place and squeezed(name)]
        if len(named) > 1:
            raise ValueError(f'its scale is in "{name[:60]}", but rows {named[0].row.number} and '
                             f"{named[1].row.number} both have that name")  # fmt: skip
        if named and named[0].row.number != here:
            if named[0].spelt.bits != 16 or named[0].spelt.family not in ("int", "uint"):
                raise ValueError(f'its scale is in "{name[:60]}", which is not a whole number in one word')
            draft.keys["scale_address"] = str(named[0].place)
        return "scale_address" in draft.keys

    def _from_formula(self, draft: Draft) -> Fraction | None:
        if not (text := draft.text(self._work.one("formula"))):
            return None
        if call := re.fullmatch(r"mod10k\((true|false|)\)", text.lower()):
            _as_mod10k(draft, reverse=call[1] == "true")
            return Fraction(1)
        formula = formula_of(text, self._work.marks)
        if formula and formula.power and formula.power.isdigit():
            draft.keys["scale_address"] = self._tables.beside(draft, formula.power)
        elif formula is None or (formula.power and not self._power_in(draft, formula.power)):
            raise ValueError(f'the formula "{text[:60]}" is not a scale and an offset')
        draft.offset += formula.offset
        return formula.scale

    def _from_ranges(self, draft: Draft) -> Fraction | None:
        """From a raw range and the range that it stands for, as in Kepware."""
        work, switch = self._work, self._work.one("linear")
        kind, texts = draft.text(switch).lower(), [draft.text(work.one(role)) for role in _RANGES]
        sign = -1 if truth_of(draft.text(work.one("negate"))) else 1
        if kind not in ("", "linear"):
            raise ValueError(f'the scaling "{kind[:60]}" is not a scale and an offset')
        if not (kind if switch else any(texts)):
            if sign < 0 and not switch:
                raise ValueError("it is negated. Give it a negative scale instead")
            return None
        if not all(texts):
            raise ValueError("its raw and scaled ranges need all four ends")
        raw_low, raw_high, low, high = (exact(text, work.marks) for text in texts)
        if raw_low == raw_high:
            raise ValueError("its raw range is empty")
        scale = (high - low) / (raw_high - raw_low)
        draft.offset += sign * (low - raw_low * scale)
        if any(truth_of(draft.prose(column)) for column in work.all("clamp")):
            work.notes.append(Remark(draft.row.number, "values beyond the range are shown as they are, not clamped."))
        return sign * scale

    def _from_unit(self, draft: Draft) -> Fraction | None:
        column = self._work.one("units")
        text = draft.text(column)
        if column is None or not text or "=" in text or states_in(text):
            return None
        found, unit = (None, text) if unit_of(text) else split_unit(text, self._work.marks)
        if name := unit_of(unit):
            draft.keys["units"] = name
        elif unit:
            self._unknown_units.setdefault(unit)
            if not found and (found := multiplier_in(unit)) is None and re.search(r"\d[.,]\d|\d\d", unit):
                raise ValueError(f'the unit "{text[:60]}" holds a number, which may be a scale')
        if found is None or found.number == 1:
            return None
        if found.sure:
            return found.number
        unread = column.reading("ignore", "the units are left out")
        key = column.hints or self._ask_direction(column, draft.row.number, found.number, _directions(found), unread)
        return _applied(key, found.number) if found.number else found.number

    def _from_hints(self, draft: Draft) -> Fraction | None:
        for column in self._work.all(*_PROSE):
            if column.hints and (found := hint_in(self._work, draft, column)):
                return found.number if found.sure or found.number < 1 else _applied(column.hints, found.number)
        return None

    def _ask_about_hints(self, draft: Draft) -> None:
        """A row with no scale of its own may have one in its text, or in a title."""
        work, unscaled = self._work, Reading(("--set", "scale=1"), "the text is no scale")
        for column in work.all(*_PROSE):
            if found := hint_in(work, draft, column):
                self._ask_direction(column, draft.row.number, found.number, _directions(found), unscaled)
        if "title" not in work.questions.asked and not work.all(*SCALES):
            for row in work.titles:
                text = " ".join(map(shown, row.cells)).strip()
                if found := multiplier_in(text):
                    scales = sorted({found.number, 1 / found.number})
                    readings = [
                        Reading(("--set", f"scale={figure(s)}"), f"a raw {_RAW} shows as {figure(_RAW * s)}")
                        for s in scales
                    ]
                    question = f'Does row {row.number} ("{text[:60]}") scale the rows that give no scale?'
                    work.questions.ask("title", question, [*readings, unscaled])
            work.titles = []


def _as_mod10k(draft: Draft, reverse: bool) -> None:
    """VOLTTRON reads a 32-bit integer, and then takes one of its words for ten thousands."""
    if draft.keys.get("type") not in ("int32", "uint32"):
        raise ValueError("mod10k needs a 32-bit integer")
    draft.keys["type"] = "mod10k"
    if reverse:
        draft.keys["word_order"] = "high-first" if draft.keys.get("word_order") == "low-first" else "low-first"


def _directions(found: Multiplier) -> list[str]:
    return ["scale"] if found.number < 1 else ["divisor", "scale"]


def _applied(role: str, number: Fraction) -> Fraction:
    if role in ("exponent", "decimals"):
        return Fraction(10) ** int(number if role == "exponent" else -number)
    return 1 / number if role == "divisor" else number
