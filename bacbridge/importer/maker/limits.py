"""Settles the least and the most that may be written to a row, which a maker may give raw or scaled."""

import re
from contextlib import suppress
from fractions import Fraction

from bacbridge.importer.maker.hints import unit_of
from bacbridge.importer.maker.phrases import exact, range_of
from bacbridge.importer.maker.scaling import SCALES
from bacbridge.importer.maker.work import Column, Draft, Work, figure
from bacbridge.importer.options import Reading
from bacbridge.sheets.listed import Remark


def settle_limits(work: Work) -> None:
    ends = [work.one("min", "raw_min"), work.one("max", "raw_max")]
    columns = [column for column in ends if column] or work.all("range", "raw_range")[:1]
    if not columns:
        return
    work.each(lambda draft: _read(work, draft, ends, columns[0]))
    scaled = [draft for draft in work.good if draft.limits != (None, None) and (draft.scale != 1 or draft.offset)]
    shown = {draft: _shows_raw(draft) for draft in scaled}
    evidence = set(shown.values()) - {None}
    doubtful = [draft for draft in scaled if draft.access != "read-only"]
    if any(column.chosen for column in columns):
        evidence = {any(role.startswith("raw_") for column in columns for role in column.roles)}
    elif doubtful and (not evidence or (len(evidence) > 1 and any(ends))):
        _ask(work, columns, doubtful[0])
        evidence = {False}
    for column in columns:
        kind = "as each row shows" if len(evidence) > 1 else "raw" if evidence == {True} else "scaled"
        column.remark = f"limits for writing ({kind})" if scaled else "limits for writing"
    unsettled = []
    for draft in work.good:
        is_raw = shown.get(draft, False) if len(evidence) > 1 else evidence == {True}
        if draft.access == "read-only" or "scale_address" in draft.keys:
            continue
        if is_raw is None:
            unsettled.append(draft.row.number)
        else:
            low, high = _scaled(draft) if is_raw else draft.limits
            draft.keys |= {key: figure(end) for key, end in (("min", low), ("max", high)) if end is not None}
    if unsettled:
        cure = f"--column range={columns[0].title} or raw_range says which"
        message = f"this range could be raw or scaled, so it does not limit writes ({len(unsettled)} rows); {cure}."
        work.notes.append(Remark(unsettled[0], message))


def _read(work: Work, draft: Draft, ends: list[Column | None], first: Column) -> None:
    if draft.spelt.family in ("bit", "string"):
        return
    # Limits matter only to a row that is written.
    with suppress(*([ValueError] if draft.access == "read-only" else [])):
        if any(ends):
            low, high = (exact(_bare(text), work.marks) if (text := draft.text(end)) else None for end in ends)
        else:
            low, high = range_of(draft.text(first), work.marks) or (None, None)
        if not low == high == 0:  # which is how some makers write "none"
            draft.limits = (
                (high, low) if not any(ends) and low is not None and high is not None and low > high else (low, high)
            )
    low = draft.limits[0]
    if low is not None and low < 0 and draft.spelt.family == "uint" and draft.scale > 0 and not draft.offset:
        raise ValueError(f"its range starts at {figure(low)}, but its type is unsigned")
    is_unscaled = draft.scale == 1 and "scale" not in work.settings and "scale_address" not in draft.keys
    is_unscaled = is_unscaled and not any(map(draft.prose, work.all(*SCALES)))
    if is_unscaled and draft.spelt.family in ("int", "uint") and any(end and end % 1 for end in draft.limits):
        raise ValueError("its limits have decimals, but it is a whole number with no scale. Give it its scale")


def _bare(text: str) -> str:
    """Without the unit of "50 °C"."""
    match = re.fullmatch(r"(.*?[0-9]) ?([^0-9]{1,6})", text[:60])
    return match[1] if match and match[2] not in "hH" and unit_of(match[2]) else text


def _scaled(draft: Draft) -> tuple[Fraction | None, Fraction | None]:
    low, high = (None if end is None else end * draft.scale + draft.offset for end in draft.limits)
    return (low, high) if draft.scale > 0 else (high, low)


def _shows_raw(draft: Draft) -> bool | None:
    """Whether its limits can only be raw (True) or only be scaled (False)."""
    if draft.spelt.family not in ("int", "uint") or not draft.spelt.bits:
        return None
    most = 2 ** (draft.spelt.bits - (draft.spelt.family == "int"))
    ends = [end for end in draft.limits if end is not None]
    as_raw = all(end.denominator == 1 and abs(end) <= most for end in ends)
    as_scaled = all(abs((end - draft.offset) / draft.scale) <= most for end in ends)
    return as_raw if as_raw != as_scaled else None


def _ask(work: Work, columns: list[Column], draft: Draft) -> None:
    readings = []
    for prefix, limits in (("", draft.limits), ("raw_", _scaled(draft))):
        options = [word for c in columns for word in ("--column", f"{prefix}{c.roles[0]}={c.title}")]
        low, high = ("any" if end is None else figure(end) for end in limits)
        readings.append(Reading(tuple(options), f"from {low} to {high}"))
    work.questions.ask("limits", f"Are the limits scaled or raw? {work.show(draft)} may be set:", readings)
