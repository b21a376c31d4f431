"""Settles the least and the most that may be written to a row, which a maker may give raw or scaled."""

import re
from contextlib import suppress
from fractions import Fraction

from bacbridge.importer.maker.drafts import SCALE_ROLES, Column, Draft, Limits, RegisterMap
from bacbridge.importer.maker.notation.numbers import exact, figure, range_of
from bacbridge.importer.maker.notation.units import unit_of
from bacbridge.importer.questions import Answer

# After a number, these change it: "10.5-" is negative, and "2k" is 2000.
_SIGN_OR_MAGNITUDE = re.compile(r"[-+−–]$|[kKmMG]$|[kM]\b|(mio|million|thousand|tsd|тыс)|[千万]")


def settle_limits(regmap: RegisterMap) -> None:
    columns = [column for column in _end_columns(regmap) if column] or regmap.columns_for("range", "raw_range")[:1]
    if columns:
        regmap.for_each(lambda draft: _read(regmap, draft, columns[0]))
        _apply(regmap, columns)
    regmap.for_each(lambda draft: _take_range_among_states(regmap, draft))


def _end_columns(regmap: RegisterMap) -> tuple[Column | None, Column | None]:
    return regmap.column_for("min", "raw_min"), regmap.column_for("max", "raw_max")


def _read(regmap: RegisterMap, draft: Draft, ranges: Column) -> None:
    """Reads the limits as they are written. They also show a wrong type or a missing scale."""
    if not draft.type.is_number:
        return
    lows, highs = _end_columns(regmap)
    try:
        if lows or highs:
            limits = Limits(_end(regmap, draft, lows), _end(regmap, draft, highs))
            draft.use("min", lows)
            draft.use("max", highs)
        else:
            limits = _range(regmap, draft, ranges)
    except ValueError:
        if draft.access == "read-only":  # limits matter only to a row that is written
            return
        raise
    if limits.ends == [0, 0]:  # which is how some makers write "none"
        return
    draft.limits = limits

    is_never_negative = draft.type.family == "uint" and draft.scale > 0 and not draft.offset
    if is_never_negative and limits.low is not None and limits.low < 0:
        raise ValueError(f"its range starts at {figure(limits.low)}, but its type is unsigned")
    if draft.type.is_integer and any(end % 1 for end in limits.ends) and not _has_scale(regmap, draft):
        raise ValueError("its limits have decimals, but it is a whole number with no scale. Give it its scale")


def _has_scale(regmap: RegisterMap, draft: Draft) -> bool:
    if draft.scale != 1 or "scale" in regmap.settings or "scale_address" in draft.keys:
        return True
    return any(map(draft.prose, regmap.columns_for(*SCALE_ROLES)))


def _end(regmap: RegisterMap, draft: Draft, column: Column | None) -> Fraction | None:
    """From "50" or "50 °C"."""
    text = draft.text(column)
    if not text:
        return None
    match = re.fullmatch(r"(.*?[0-9]) ?([^0-9]{1,6})", text)
    if match and match[2] not in ("h", "H") and unit_of(match[2]):  # 10H may be hex
        _check_suffix(draft, text, match[2])
        text = match[1]
    return exact(text, regmap.decimal_marks)


def _range(regmap: RegisterMap, draft: Draft, column: Column) -> Limits:
    text = draft.text(column)
    found = range_of(text, regmap.decimal_marks)
    if found is None:
        return Limits()
    _check_suffix(draft, text, found.suffix)
    if not found.aside and (not found.suffix or unit_of(found.suffix)):
        draft.use("max", column)
    return Limits(min(found.first, found.second), max(found.first, found.second))


def _check_suffix(draft: Draft, text: str, suffix: str) -> None:
    """Raises ValueError unless the number means the same without what follows it."""
    unit = unit_of(suffix)
    own_unit = draft.keys.get("units")
    if unit and unit == own_unit and suffix != "k":
        return
    if _SIGN_OR_MAGNITUDE.match(suffix):
        raise ValueError(f'the limit "{text[:60]}" ends in "{suffix[:20]}". Write it as a plain number')
    if suffix in ("h", "H"):
        raise ValueError(f'the limit "{text[:60]}" could be in hours or in hex. Write it as a plain number')
    if unit and own_unit:
        raise ValueError(f'the limit "{text[:60]}" is not in the row\'s unit. Write it in that unit')


def _apply(regmap: RegisterMap, columns: list[Column]) -> None:
    """Decides whether the limits are raw or scaled, and gives them to the rows that are written."""
    scaled_rows = [draft for draft in regmap.good if draft.limits.ends and (draft.scale != 1 or draft.offset)]
    by_row = {draft: _only_reading(draft) for draft in scaled_rows}
    readings = {reading for reading in by_row.values() if reading}
    written = [draft for draft in scaled_rows if draft.access != "read-only"]
    # A column of ranges is prose, in which rows may differ. Columns of numbers must be all raw or all scaled.
    conflicts = len(readings) > 1 and any(_end_columns(regmap))
    if any(column.is_given for column in columns):
        is_raw = any(role.startswith("raw_") for column in columns for role in column.roles)
        readings = {"raw" if is_raw else "scaled"}
    elif written and (not readings or conflicts):
        _ask(regmap, columns, written[0])
        readings = {"scaled"}
    common = None if len(readings) > 1 else next(iter(readings), "scaled")
    for column in columns:
        column.remark = "limits for writing"
        if scaled_rows:
            column.remark += f" ({common or 'as each row shows'})"

    unsettled = []
    for draft in regmap.good:
        if draft.access == "read-only" or "scale_address" in draft.keys:
            continue
        reading = common or by_row.get(draft, "scaled")
        if reading is None:
            unsettled.append(draft.row.number)
        else:
            _set(draft, _scaled(draft) if reading == "raw" else draft.limits)
    if unsettled:
        cause = f"this range could be raw or scaled, so it does not limit writes ({len(unsettled)} rows)"
        regmap.note(unsettled[0], f"{cause}; --column range={columns[0].title} or raw_range says which.")


def _set(draft: Draft, limits: Limits) -> None:
    if limits.low is not None:
        draft.keys["min"] = figure(limits.low)
    if limits.high is not None:
        draft.keys["max"] = figure(limits.high)


def _take_range_among_states(regmap: RegisterMap, draft: Draft) -> None:
    """A column of values has states in some rows and a range in others. Only an unscaled row's range is sure."""
    if draft.access == "read-only" or draft.limits.ends or not draft.type.is_integer:
        return
    if draft.scale != 1 or draft.offset or "scale_address" in draft.keys:
        return
    for column in regmap.columns_for("states"):
        with suppress(ValueError):  # the cell is then reported as unused
            limits = _range(regmap, draft, column)
            if len(set(limits.ends)) == 2 and all(_is_raw_value(draft, end) for end in limits.ends):
                draft.limits = limits
                _set(draft, limits)
                return


def _is_raw_value(draft: Draft, number: Fraction) -> bool:
    bits = draft.type.bits or 16
    lowest = -(2 ** (bits - 1)) if draft.type.family == "int" else 0
    return number.denominator == 1 and lowest <= number < lowest + 2**bits


def _scaled(draft: Draft) -> Limits:
    """The row's limits in its units, if they are raw."""
    low, high = (None if end is None else end * draft.scale + draft.offset for end in draft.limits)
    return Limits(low, high) if draft.scale > 0 else Limits(high, low)


def _only_reading(draft: Draft) -> str | None:
    """Gives "raw" or "scaled", if the row's limits fit its type in only one of the two ways."""
    if not draft.type.is_integer or not draft.type.bits:
        return None
    most = 2 ** (draft.type.bits - 1) if draft.type.family == "int" else 2**draft.type.bits
    fits_raw = all(end.denominator == 1 and abs(end) <= most for end in draft.limits.ends)
    fits_scaled = all(abs((end - draft.offset) / draft.scale) <= most for end in draft.limits.ends)
    if fits_raw == fits_scaled:
        return None
    return "raw" if fits_raw else "scaled"


def _ask(regmap: RegisterMap, columns: list[Column], draft: Draft) -> None:
    answers = []
    for prefix, limits in (("", draft.limits), ("raw_", _scaled(draft))):
        options: list[str] = []
        for column in columns:
            options += ["--column", f"{prefix}{column.roles[0]}={column.title}"]
        low, high = ("any" if end is None else figure(end) for end in limits)
        answers.append(Answer(tuple(options), f"from {low} to {high}"))
    regmap.questions.ask("limits", f"Are the limits scaled or raw? {regmap.cite(draft)} may be set:", answers)
