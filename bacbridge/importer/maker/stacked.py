"""Puts the cells of a later table on the same sheet under the first table's column names."""

from bacbridge.importer.maker.places import place_of
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Cell, Row, Sheet, heading, repeats
from bacbridge.sheets.terms import tables_in

# The cells of these mean the same under any heading. "Gain" and "Multiplier", or "Register" and "Address", may not.
_ALIKE = ("name", "description", "remarks", "type", "access", "units", "states", "table", "min", "max", "range")
_BESIDE = (None, "factor", "ignore", "number", *_ALIKE)  # these may have a second column
_MOST_COLUMNS = 200


def names_columns(row: Row) -> bool:
    texts = [shown(cell) for cell in row.cells if cell != ""]
    if len(texts) < 3 or any(text.isdigit() or (len(text) < 20 and place_of(text)) for text in texts):
        return False
    roles = {role_of(text) for text in texts if len(text) < 40} - {None}
    return bool(roles & {"address", "number"}) and len(roles) > 2


def with_one_layout(sheet: Sheet) -> Sheet:
    """A table whose columns cannot be matched for sure stays as it is, and its rows are refused later."""
    names = list(sheet.header.cells)
    moves: list[int] | None = None
    moved: list[tuple[Row, list[int] | None, bool]] = []
    for row in sheet.rows:
        is_header = row.number > sheet.header.number and (names_columns(row) or (moves and repeats(row, sheet.header)))
        if is_header:
            moves = None if repeats(row, sheet.header) else _match(row, names)
        moved.append((row, moves, bool(is_header)))
    if not any(moves for _, moves, _ in moved):
        return sheet
    rows = []
    for row, moves, is_header in moved:
        if is_header and (moves or repeats(row, sheet.header)):
            rows += [Row(row.number, names), *(Row(row.number, [title]) for title in row.cells if _table(title))]
        elif moves:
            cells = dict(zip(moves, row.cells, strict=False))
            rows.append(Row(row.number, [cells.get(at, "") for at in range(len(names))] + row.cells[len(moves) :]))
        else:  # what overflows a row stays beyond the last column
            width, added = len(sheet.header.cells), len(names) - len(sheet.header.cells)
            cells_over = [*[""] * added, *row.cells[width:]] if row.cells[width:] else []
            rows.append(Row(row.number, [*row.cells[:width], *cells_over]))
    return sheet._replace(header=Row(sheet.header.number, names), rows=rows)


def _table(title: Cell) -> bool:
    """Whether it heads addresses and names their table, as "Input register" does."""
    return role_of(shown(title)) == "address" and len(tables_in(shown(title))) == 1


def _match(row: Row, names: list[Cell]) -> list[int] | None:
    """Where each of the row's columns goes. Those that are new are added to `names`."""
    known, titles = list(names), list(map(heading, row.cells))
    moves: list[int] = []
    for at, title in enumerate(row.cells):
        role = role_of(shown(title))
        free = [(to, name) for to, name in enumerate(names) if to not in moves]
        same = [to for to, name in free if heading(name) == heading(title) and (title != "" or to == at)]
        alike = [to for to, name in free if role_of(shown(name)) == role and heading(name) not in titles]
        if same or (alike and (role in _ALIKE or _table(title))):
            moves.append((same or alike)[0])
        elif role == "address" or (alike and role not in _BESIDE) or len(known) >= _MOST_COLUMNS:
            return None
        else:
            moves.append(len(known))
            known.append(title)
    names[:] = known
    return moves
