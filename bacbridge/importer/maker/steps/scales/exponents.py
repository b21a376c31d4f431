"""Links a value to the row that holds its power of ten, where only that row's name says so."""

import re

from bacbridge.importer.maker.drafts import SCALE_ROLES, Draft, RegisterMap
from bacbridge.importer.maker.steps.halves import without_half_mark
from bacbridge.sheets.terms import squeezed

# As in "Exponent for Total" and "Total exponent". A "scale factor" may be a power of ten, or the multiplier itself.
_MARK = (
    r"(?<![^\W_])(?:(?P<power>exponente?|exposant|power of (?:ten|10))|scal(?:e|ing)[ _]?factor|skalierungsfaktor|sf)"
    r"(?![^\W_])(?:[ _](?:for|of|für|von|de|du)(?![^\W_]))?"
)
_SCALE_ROW = re.compile(_MARK, re.I)
_SCALE_OF_ONE = re.compile(r"([x×*]? ?1([.,]0+)?)?")  # or none at all


def link_exponents(regmap: RegisterMap) -> None:
    """A value never comes in unscaled beside such a row: it gets `scale_address`, or is refused."""
    scale_rows: dict[str, list[Draft]] = {}  # by the name of the value
    for draft in regmap.drafts:
        name = regmap.name_of(draft)[:200]
        if _SCALE_ROW.search(name):
            scale_rows.setdefault(squeezed(_SCALE_ROW.sub("", name)), []).append(draft)
    scale_rows.pop("", None)
    if not scale_rows:
        return
    own_scales = regmap.columns_for("scale_address", "formula", "factor", *SCALE_ROLES)

    def link(draft: Draft) -> None:
        rows = scale_rows.get(squeezed(without_half_mark(regmap.name_of(draft))))
        if not rows or not draft.type.is_number:
            return
        if any(not _SCALE_OF_ONE.fullmatch(draft.prose(column)) for column in own_scales):
            return
        scale_row = rows[0]
        cause = _why_not(regmap, rows)
        if cause:
            cure = "Give its address in a column scale_address, if it is a power of ten"
            raise ValueError(f"its scale seems to be in row {scale_row.row.number}, {cause}. {cure}")
        scale_row.is_exponent = True
        draft.keys["scale_address"] = str(scale_row.address)

    regmap.for_each(link)


def note_spare_exponents(regmap: RegisterMap) -> None:
    """Points out a row called an exponent that scales no other, since the value that it is for then has no scale."""
    linked = {draft.keys.get("scale_address") for draft in regmap.drafts}
    for draft in regmap.drafts:
        mark = _SCALE_ROW.search(regmap.name_of(draft)[:200])
        if mark and mark["power"] and str(draft.address) not in linked:
            cure = "If it is for another row, give its address there, in a column scale_address"
            regmap.note(draft.row.number, f"it seems to hold a power of ten, but scales no row. {cure}.")


def _why_not(regmap: RegisterMap, rows: list[Draft]) -> str | None:
    """Why a value cannot simply take its power of ten from the first of these rows."""
    first = rows[0]
    mark = _SCALE_ROW.search(regmap.name_of(first))
    if len(rows) > 1:
        return f"or in row {rows[1].row.number}"
    if first.problem or first.address is None:
        return "which cannot be imported"
    if not mark or not mark["power"]:
        return "which may hold a power of ten or a multiplier"
    if not first.type.is_integer or first.type.bits != 16:
        return "which is not a whole number in one word"
    return None
