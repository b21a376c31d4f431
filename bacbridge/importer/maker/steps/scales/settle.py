"""Settles each row's scale, offset and unit.

A scale may come from a column of its own, a formula, a pair of ranges, the unit or --type, and these must agree.
Only a row with none of them takes one from its prose, if --column allows that, or else from --set.
"""

import re
from fractions import Fraction

from bacbridge.importer.maker.dialects import FIXED_POINT_FORMATS
from bacbridge.importer.maker.drafts import SCALE_ROLES, Column, Draft, RegisterMap
from bacbridge.importer.maker.notation.numbers import exact, figure, formula_of, multiplier_of
from bacbridge.importer.maker.notation.scale_phrases import multiplier_in
from bacbridge.importer.maker.notation.states import states_in
from bacbridge.importer.maker.notation.units import split_unit, unit_of
from bacbridge.importer.maker.steps.addresses import address_text
from bacbridge.importer.maker.steps.scales.questions import (
    NO_SCALE,
    ask_about_text,
    ask_about_titles,
    scale_for,
    scale_in_prose,
    settle_factor_column,
)
from bacbridge.importer.maker.steps.tables import Tables
from bacbridge.sheets.terms import squeezed, truth_of

_PROSE = ("name", "description", "remarks", "states", "range", "raw_range")
_RANGE_ENDS = ("raw_low", "raw_high", "scaled_low", "scaled_high")
_MAGNITUDES = ("k", "K", "M")  # as in "0.1k". K is kelvin only in a row whose unit says so
_MOST_UNITS_LISTED = 20


def settle_scales(regmap: RegisterMap, tables: Tables) -> None:
    for column in regmap.columns_for("factor"):
        settle_factor_column(regmap, column)
    scaling = _Scaling(regmap, tables)
    regmap.for_each(scaling.settle)
    scaling.finish()


class _Scaling:
    def __init__(self, regmap: RegisterMap, tables: Tables) -> None:
        self._regmap = regmap
        self._tables = tables
        self._marks = regmap.decimal_marks
        self._unknown_units: dict[str, None] = {}  # in the order found
        self._contradicted: list[int] = []  # rows whose prose has a scale that their columns do not
        self._has_unscaled_rows = False
        self._by_name: dict[str, list[Draft]] = {}
        for draft in regmap.good:
            name = squeezed(regmap.name_of(draft))
            if name and draft.address:
                self._by_name.setdefault(name, []).append(draft)

    def settle(self, draft: Draft) -> None:
        regmap = self._regmap
        if not draft.type.is_number:
            return
        scale = self._from_cells(draft)
        offsets = regmap.column_for("offset")
        if text := draft.text(offsets):
            draft.offset += exact(text, self._marks)
            draft.use("offset", offsets)
        powers = regmap.column_for("scale_address")
        if text := address_text(draft, powers):
            draft.set("scale_address", self._tables.other_address(draft, text), powers)

        if scale is not None:
            draft.scale = scale
            if scale == 1 and "units" in draft.keys and self._prose_has_scale(draft):
                self._contradicted.append(draft.row.number)
        elif scale := self._from_prose(draft):
            draft.scale = scale
        elif "scale" in regmap.settings:
            draft.scale = exact(str(regmap.settings["scale"]), {"."})
        elif "scale_address" not in draft.keys:
            self._has_unscaled_rows = True
            for column in regmap.columns_for(*_PROSE):
                if found := scale_in_prose(regmap, draft, column):
                    ask_about_text(regmap, draft, column, found, NO_SCALE)

    def finish(self) -> None:
        if self._has_unscaled_rows:
            ask_about_titles(self._regmap)
        if rows := self._contradicted:
            self._regmap.note(
                rows[0], f"its text seems to give a scale, but its columns say 1 ({len(rows)} such rows)."
            )
        if units := list(self._unknown_units):
            listed = ", ".join(f'"{unit[:40]}"' for unit in units[:_MOST_UNITS_LISTED])
            if len(units) > _MOST_UNITS_LISTED:
                listed += ", ..."
            self._regmap.note(None, f"rows with these units have none, as they are not known: {listed}.")

    def _from_cells(self, draft: Draft) -> Fraction | None:
        """The scale on which the row's cells agree, or None if they give none. A 1 yields to any other."""
        found = [self._from_column(draft, column) for column in self._regmap.columns_for(*SCALE_ROLES)]
        found += [self._from_formula(draft), self._from_ranges(draft), self._from_unit(draft)]
        if word := self._regmap.type_word(draft):
            found.append(word.scale)
        scales = {scale for scale in found if scale is not None}
        if not scales:
            return None
        others = sorted(scales - {1})
        if len(others) > 1:
            raise ValueError(f"it gives the scale as {' and as '.join(str(figure(scale)) for scale in others)}")
        if 0 in others:
            raise ValueError("its scale is 0")
        return others[0] if others else Fraction(1)

    def _from_column(self, draft: Draft, column: Column) -> Fraction | None:
        role = next(role for role in column.roles if role in SCALE_ROLES)
        text = draft.text(column)
        if not text:
            return None
        if role == "fixed":
            if text in FIXED_POINT_FORMATS:
                draft.use("scale", column)
            return FIXED_POINT_FORMATS.get(text)
        if role in ("decimals", "resolution") and draft.type.family == "float":
            if not column.is_given and text != "1":
                self._ask_about_float(draft, column, role)
            return None

        found = multiplier_of(text, self._marks)
        if found is None and self._link_power(draft, text, column):
            return None
        found = found or split_unit(text, self._marks).multiplier
        if not found:
            raise ValueError(f'"{text[:60]}" in "{column.title}" is not a scale')
        if role in ("exponent", "decimals") and (found.number.denominator != 1 or abs(found.number) > 20):
            raise ValueError(f'"{text[:60]}" is not a power of ten')
        scale = found.number if found.sure else scale_for(role, found.number)
        if multiplier_of(text, self._marks) or self._take_unit_beside_scale(draft, column):
            draft.use("scale", column)
        return scale

    def _take_unit_beside_scale(self, draft: Draft, column: Column) -> bool:
        """For a scale such as "0.1 kW", which holds only in that unit. False if the unit is not known."""
        text = draft.text(column)
        written = split_unit(text, self._marks).unit
        own = split_unit(draft.prose(self._regmap.column_for("units")), self._marks).unit
        unit = unit_of(written)
        is_own = written == own or (unit is not None and unit == unit_of(own))
        may_be_magnitude = written in _MAGNITUDES and not is_own
        if may_be_magnitude or (written and own and not is_own):
            raise ValueError(f'the scale "{text[:60]}" is not in the row\'s unit. Write it as a plain number')
        if unit:
            draft.keys["units"] = unit
        return unit is not None

    def _ask_about_float(self, draft: Draft, column: Column, role: str) -> None:
        answers = [
            column.answer(role, "it says how exact the number is, and scales only whole numbers"),
            column.answer("scale", f"the number is multiplied by {draft.prose(column)[:20]}"),
        ]
        question = f'Does "{column.title}" scale a floating-point number? {self._regmap.cite(draft)} is one:'
        self._regmap.questions.ask(column.topic, question, answers)

    def _link_power(self, draft: Draft, name: str, column: Column | None) -> bool:
        """Takes the power of ten from the row of that name, as SunSpec's lists mean it. False if there is none."""
        rows = self._by_name.get(squeezed(name), [])
        if len(rows) > 1:
            both = f"rows {rows[0].row.number} and {rows[1].row.number}"
            raise ValueError(f'its scale is in "{name[:60]}", but {both} both have that name')
        if not rows or rows[0] is draft:
            return False
        if rows[0].type.bits != 16 or not rows[0].type.is_integer:
            raise ValueError(f'its scale is in "{name[:60]}", which is not a whole number in one word')
        draft.set("scale_address", str(rows[0].address), column)
        return True

    def _from_formula(self, draft: Draft) -> Fraction | None:
        column = self._regmap.column_for("formula")
        text = draft.text(column)
        if not text:
            return None
        if call := re.fullmatch(r"mod10k\((true|false|)\)", text.lower()):
            _as_mod10k(draft, reverse=call[1] == "true")
            draft.use("type", column)
            return Fraction(1)
        formula = formula_of(text, self._marks)
        if formula and formula.power is None:
            draft.offset += formula.offset
            draft.use("scale", column)
        elif formula and formula.power and formula.power.isdigit():
            draft.set("scale_address", self._tables.other_address(draft, formula.power), column)
        elif formula is None or not self._link_power(draft, formula.power or "", column):
            raise ValueError(f'the formula "{text[:60]}" is not a scale and an offset')
        return formula.scale

    def _from_ranges(self, draft: Draft) -> Fraction | None:
        """From a raw range and the range that it stands for. A column may say in which rows they apply."""
        regmap = self._regmap
        switch = regmap.column_for("linear")
        negations = regmap.column_for("negate")
        columns = [regmap.column_for(role) for role in _RANGE_ENDS]
        kind = draft.text(switch).lower()
        ends = [draft.text(column) for column in columns]
        is_negated = truth_of(draft.text(negations))
        if kind not in ("", "linear"):
            raise ValueError(f'the scaling "{kind[:60]}" is not a scale and an offset')
        if switch and not kind:
            return None
        if not switch and not any(ends):
            if is_negated:
                raise ValueError("it is negated. Give it a negative scale instead")
            return None
        if not all(ends):
            raise ValueError("its raw and scaled ranges need all four ends")

        raw_low, raw_high, low, high = (exact(text, self._marks) for text in ends)
        if raw_low == raw_high:
            raise ValueError("its raw range is empty")
        if is_negated:
            low = -low
            high = -high
        scale = (high - low) / (raw_high - raw_low)
        draft.offset += low - raw_low * scale
        draft.use("scale", switch, *columns)
        if is_negated is not None:
            draft.use("scale", negations)
        if any(truth_of(draft.prose(column)) for column in regmap.columns_for("clamp")):
            regmap.note(draft.row.number, "values beyond the range are shown as they are, not clamped.")
        return scale

    def _from_unit(self, draft: Draft) -> Fraction | None:
        """Sets the row's unit, and gives the scale that the same cell holds."""
        column = self._regmap.column_for("units")
        text = draft.text(column)
        if column is None or not text or "=" in text or states_in(text):
            return None
        if name := unit_of(text):
            draft.set("units", name, column)
            return None
        if draft.is_exponent:  # the cell says how the row is applied
            return None

        found, unit = split_unit(text, self._marks)
        if name := unit_of(unit):
            draft.set("units", name, column)
        elif unit:
            self._unknown_units.setdefault(unit)
            if not found and (found := multiplier_in(unit)) is None and re.search(r"\d[.,]\d|\d\d", unit):
                raise ValueError(f'the unit "{text[:60]}" holds a number, which may be a scale')
        elif found:
            draft.use("scale", column)
        if found is None or found.number == 1:
            return None
        if found.sure:
            return found.number
        otherwise = column.answer("ignore", "the units are left out")
        role = column.scale_in_text or ask_about_text(self._regmap, draft, column, found, otherwise)
        return scale_for(role, found.number)

    def _from_prose(self, draft: Draft) -> Fraction | None:
        """From the columns of text that --column says hold a scale."""
        for column in self._regmap.columns_for(*_PROSE):
            if column.scale_in_text and (found := scale_in_prose(self._regmap, draft, column)):
                draft.use("scale", column)
                if found.sure or found.number < 1:
                    return found.number
                return scale_for(column.scale_in_text, found.number)
        return None

    def _prose_has_scale(self, draft: Draft) -> bool:
        return any(scale_in_prose(self._regmap, draft, column) for column in self._regmap.columns_for(*_PROSE))


def _as_mod10k(draft: Draft, reverse: bool) -> None:
    """The formula mod10k() reads a 32-bit integer, and then takes one of its words for ten thousands."""
    if draft.keys.get("type") not in ("int32", "uint32"):
        raise ValueError("mod10k needs a 32-bit integer")
    draft.keys["type"] = "mod10k"
    if reverse and "word_order" in draft.keys:
        draft.keys["word_order"] = "high-first" if draft.keys["word_order"] == "low-first" else "low-first"
    elif reverse and (draft.address is None or draft.address.in_plc_memory):  # for which no order is asked
        draft.keys["word_order"] = "low-first"
