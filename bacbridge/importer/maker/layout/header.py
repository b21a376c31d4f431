"""Finds the row that names a maker's columns, and makes one row of a heading that takes two."""

from itertools import zip_longest

from bacbridge.importer.maker.notation.addresses import address_of
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Cell, Finder, Row, Sheet, find_header, heading

MAX_COLUMNS = 200

_NEAR = 12  # rows within which the first point must follow
_SUBHEADINGS = ("min", "max", "readable", "writable")  # roles that mean the same under any upper heading


def header_finders(address_title: str | None) -> tuple[Finder, ...]:
    """Ways of finding the header, the best first. `address_title` is the heading that --column gives the addresses."""
    usual = (find_header, _by_vocabulary, _by_shape, _by_words)
    wanted = heading(address_title or "")
    if not wanted:
        return usual

    def by_title(rows: list[Row]) -> Row | None:
        return next((row for row in rows if wanted in map(heading, row.cells)), None)

    return (by_title, *usual)


def filled(row: Row) -> dict[int, str]:
    """The row's filled cells, by column."""
    return {at: shown(cell) for at, cell in enumerate(row.cells) if cell != ""}


def _has_address(row: Row, at: int) -> bool:
    if at >= len(row.cells):
        return False
    text = shown(row.cells[at])
    return bool(address_of(text) or (len(text) == 4 and address_of(text, bare_is_hex=True)))


def _roles(row: Row) -> list[str | None]:
    return [role_of(cell) if isinstance(cell, str) else None for cell in row.cells[:MAX_COLUMNS]]


def _by_vocabulary(rows: list[Row]) -> Row | None:
    """The first row with known headings and addresses below, unless a fuller one follows closely."""
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    best = None
    best_score = 1
    last_index = len(rows)
    for index, row in enumerate(rows):
        if index > last_index:
            break
        roles = _roles(row)
        score = len(set(roles) - {None})
        is_point = score <= 3 and any(_has_address(row, at) for at in range(len(roles)))
        if is_point:
            if best_score > 2:  # a fuller row would then head a second table
                break
            continue
        candidates = [at for at, role in enumerate(roles) if role in ("address", "number", "offset")]
        below = rows[index + 1 : index + _NEAR]
        if score > best_score and any(_has_address(each, at) for at in candidates for each in below):
            best = row
            best_score = score
            last_index = index + _NEAR
    return best


def _by_shape(rows: list[Row]) -> Row | None:
    """The row of words above the first rows that hold addresses; or row 0, if the columns have no names."""
    rows = [row for row in rows if sum(cell != "" for cell in row.cells) > 1]
    for index, row in enumerate(rows):
        pair = rows[index : index + 2]
        columns = range(min(len(row.cells), MAX_COLUMNS))
        if not any(all(_has_address(each, at) for each in pair) for at in columns):
            continue
        if index > 0:
            return rows[index - 1]
        return Row(0, [f"column {at + 1}" for at in range(len(row.cells))])
    return None


def _by_words(rows: list[Row]) -> Row | None:
    """Known headings above addresses that are not understood, which can then be refused by name."""
    for row in rows:
        roles = set(_roles(row)) - {None}
        if "address" in roles and len(roles) > 1:
            return row
    return None


def with_one_header_row(sheet: Sheet) -> Sheet:
    """Joins a heading of two rows, as where "Dec" and "Hex" stand under "Address". Either may have been found."""
    header = sheet.header
    if header.number == 0:
        return sheet
    near = {row.number: row for row in sheet.rows if abs(row.number - header.number) == 1}
    below = near.get(header.number + 1)
    if below and _holds_subheadings(below):
        return _joined(sheet, header, below, _names_with_subheadings(header, below))
    above = near.get(header.number - 1)
    if above and _completes(above, sheet):
        names = [lower if lower != "" else upper for upper, lower in _pairs(above, header)]
        return _joined(sheet, above, header, names)
    return sheet


def _pairs(upper: Row, lower: Row) -> list[tuple[Cell, Cell]]:
    return list(zip_longest(upper.cells, lower.cells, fillvalue=""))


def _holds_subheadings(row: Row) -> bool:
    texts = filled(row).values()
    if any(map(address_of, texts)):
        return False
    return sum(role_of(text) in ("address", *_SUBHEADINGS) for text in texts) >= 2


def _names_with_subheadings(upper: Row, lower: Row) -> list[Cell]:
    names: list[Cell] = []
    group = ""  # an upper heading spans the empty cells to its right
    for above, below in _pairs(upper, lower):
        group = shown(above) or group
        text = shown(below)
        if not text or below == above:
            names.append(shown(above))
        elif role_of(text) in _SUBHEADINGS:
            names.append(text)
        else:
            names.append(f"{group} ({text})")
    return names


def _completes(above: Row, sheet: Sheet) -> bool:
    """Whether the row above the header names a column that the header does not, as a cell merged down does."""
    upper = filled(above)
    if len(upper) < 2:  # a title
        return False
    merged_down = {merge.column for merge in sheet.merges if merge.first == above.number < merge.last}
    nameless = upper.keys() - filled(sheet.header).keys()
    return any(at in merged_down or (role_of(upper[at]) and sheet.column(at)) for at in nameless)


def _joined(sheet: Sheet, upper: Row, lower: Row, names: list[Cell]) -> Sheet:
    """The sheet with `names` for its header, and also wherever the two rows are repeated lower down."""
    spellings = _pairs(upper, lower)

    def is_repeat(row: Row) -> bool:
        cells = [(at, cell) for at, cell in enumerate(row.cells) if cell != ""]
        return len(cells) > 1 and all(at < len(spellings) and cell in spellings[at] for at, cell in cells)

    rows = [Row(row.number, names) if is_repeat(row) else row for row in sheet.rows if row.number != upper.number]
    return sheet._replace(header=Row(lower.number, names), rows=rows)
