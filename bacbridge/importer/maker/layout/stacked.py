"""Puts the cells of a later table on the same sheet under the first table's column names."""

from typing import NamedTuple

from bacbridge.importer.maker.layout.header import MAX_COLUMNS
from bacbridge.importer.maker.notation.addresses import address_of
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Cell, Row, Sheet, heading, repeats
from bacbridge.sheets.terms import tables_in

# The cells of these mean the same under any heading. "Gain" and "Multiplier", or "Register" and "Address", may not.
_ALIKE = ("name", "description", "remarks", "type", "access", "units", "states", "table", "min", "max", "range")
_MAY_HAVE_TWO_COLUMNS = (None, "factor", "ignore", "number", *_ALIKE)


class _Placed(NamedTuple):
    """A row, and the column that each of its cells goes to. `moves` is None if they stay where they are."""

    row: Row
    moves: list[int] | None
    is_header: bool


def names_columns(row: Row) -> bool:
    """Whether the row is the header of a table."""
    texts = [shown(cell) for cell in row.cells if cell != ""]
    if len(texts) < 3 or any(text.isdigit() or (len(text) < 20 and address_of(text)) for text in texts):
        return False
    roles = {role_of(text) for text in texts if len(text) < 40} - {None}
    return bool(roles & {"address", "number"}) and len(roles) > 2


def with_one_layout(sheet: Sheet) -> Sheet:
    """A table whose columns cannot be matched for sure stays as it is, and its rows are refused later."""
    names = list(sheet.header.cells)
    placed = _place_rows(sheet, names)
    if not any(each.moves for each in placed):
        return sheet
    width = len(sheet.header.cells)
    rows = []
    for row, moves, is_header in placed:
        if is_header and (moves or repeats(row, sheet.header)):
            rows.append(Row(row.number, names))
            rows += [Row(row.number, [title]) for title in row.cells if _names_table(title)]  # as a section's heading
        elif moves:
            moved = dict(zip(moves, row.cells, strict=False))
            cells = [moved.get(at, "") for at in range(len(names))]
            rows.append(Row(row.number, cells + row.cells[len(moves) :]))
        elif len(row.cells) > width:  # what overflows a row stays beyond the last column
            added = [""] * (len(names) - width)
            rows.append(Row(row.number, [*row.cells[:width], *added, *row.cells[width:]]))
        else:
            rows.append(row)
    return sheet._replace(header=Row(sheet.header.number, names), rows=rows)


def _place_rows(sheet: Sheet, names: list[Cell]) -> list[_Placed]:
    """Adds the new columns of later tables to `names`."""
    placed = []
    moves: list[int] | None = None
    for row in sheet.rows:
        is_header = False
        if row.number > sheet.header.number:
            is_header = names_columns(row) or (moves is not None and repeats(row, sheet.header))
        if is_header:
            moves = None if repeats(row, sheet.header) else _match(row, names)
        placed.append(_Placed(row, moves, is_header))
    return placed


def _names_table(title: Cell) -> bool:
    """Whether it heads addresses and names their table, as "Input register" does."""
    return role_of(shown(title)) == "address" and len(tables_in(shown(title))) == 1


def _match(header: Row, names: list[Cell]) -> list[int] | None:
    """Where each of a later header's columns goes, or None if that is not sure. New ones are added to `names`."""
    extended = list(names)
    headings = list(map(heading, header.cells))
    moves: list[int] = []
    for at, title in enumerate(header.cells):
        role = role_of(shown(title))
        free = [(to, name) for to, name in enumerate(names) if to not in moves]
        same = [to for to, name in free if heading(name) == heading(title) and (title != "" or to == at)]
        alike = [to for to, name in free if role_of(shown(name)) == role and heading(name) not in headings]
        if same:
            moves.append(same[0])
        elif alike and (role in _ALIKE or _names_table(title)):
            moves.append(alike[0])
        elif role == "address" or (alike and role not in _MAY_HAVE_TWO_COLUMNS) or len(extended) >= MAX_COLUMNS:
            return None
        else:
            moves.append(len(extended))
            extended.append(title)
    names[:] = extended
    return moves
