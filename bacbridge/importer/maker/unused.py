"""Finds the cells of imported rows that did not reach their [[map]] tables."""

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap, Use
from bacbridge.sheets.cells import Value, shown
from bacbridge.sheets.terms import is_nothing

# What a table says by leaving a key out. A cell that says the same has been followed.
_UNSAID: dict[str, Value] = {
    "access": "read-only",
    "scale": 1,
    "offset": 0,
    "invert": False,
    "byte_order": "high-first",
}


def unused_cells(regmap: RegisterMap, tables: dict[int, dict[str, Value]]) -> dict[str, list[int]]:
    """The rows in which each column's cell is unused, by the column's title. `tables` are by row number."""
    rows: dict[Column, list[int]] = {column: [] for column in regmap.columns}
    joined_by = regmap.columns_for("address", "name", "type")  # which showed a row to be a later word
    for draft in regmap.good:
        table = tables.get(draft.row.number)
        if table is None:
            continue
        for column in _unused_in(regmap, draft, table):
            rows[column].append(draft.row.number)
        for later in draft.later_rows:
            for column in _unused_in(regmap, later, table):
                if column not in joined_by and later.cell(column) != draft.cell(column):
                    rows[column].append(later.row.number)
    return {column.title: sorted(numbers) for column, numbers in rows.items() if numbers}


def _unused_in(regmap: RegisterMap, draft: Draft, table: dict[str, Value]) -> list[Column]:
    used = {use.column for use in draft.uses if _holds(use, draft, table)}
    return [column for column in regmap.columns if column not in used and not is_nothing(shown(draft.cell(column)))]


def _holds(use: Use, draft: Draft, table: dict[str, Value]) -> bool:
    """Whether the finished table still says what the cell was used for."""
    unsaid = _UNSAID.get(use.key)
    value = table.get(use.key, unsaid)
    if value is None:
        return False
    if use.value is not None:
        return value == use.value
    return value == draft.keys.get(use.key, unsaid)
