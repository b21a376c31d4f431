"""Ways of finding the row that names a maker's columns."""

from bacbridge.importer.maker.places import place_of
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Finder, Row, Sheet, find_header, heading

_NEAR = 12  # rows within which the first point must follow
_WIDEST = 200  # columns that are looked at
_SUBHEADINGS = ("address", "min", "max", "readable", "writable")


def finders(address: str | None) -> tuple[Finder, ...]:
    """`address` is the heading that the user has given for the address column."""

    def named(rows: list[Row]) -> Row | None:
        return next((row for row in rows if heading(address or "") in map(heading, row.cells)), None)

    return (*((named,) if address and heading(address) else ()), find_header, _by_vocabulary, _by_shape, _by_words)


def _is_place(row: Row, at: int) -> bool:
    text = shown(row.cells[at]) if at < len(row.cells) else ""
    return bool(place_of(text) or (len(text) == 4 and place_of(text, True)))


def _by_vocabulary(rows: list[Row]) -> Row | None:
    """The first row with known headings and addresses below, unless a fuller one follows closely."""
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    best, most, until = None, 1, len(rows)
    for index, row in enumerate(rows):
        if index > until:
            break
        roles = [role_of(cell) if isinstance(cell, str) else None for cell in row.cells[:_WIDEST]]
        addresses = [at for at, role in enumerate(roles) if role in ("address", "number", "offset")]
        score, below = len(set(roles) - {None}), rows[index + 1 : index + _NEAR]
        is_point = score <= 3 and any(_is_place(row, at) for at in range(len(roles)))
        if score > most and not is_point and any(_is_place(each, at) for at in addresses for each in below):
            best, most, until = row, score, index + _NEAR
        elif best and is_point and most > 2:  # a fuller one would then head a second table
            break
    return best


def _by_shape(rows: list[Row]) -> Row | None:
    """The row of words above the first rows that hold addresses; or row 0, if the columns have no names."""
    rows = [row for row in rows if sum(cell != "" for cell in row.cells) > 1]
    for index, row in enumerate(rows):
        if any(all(_is_place(each, at) for each in rows[index : index + 2]) for at in range(len(row.cells[:_WIDEST]))):
            if index:
                return rows[index - 1]
            return Row(0, [f"column {at + 1}" for at in range(len(row.cells))])
    return None


def _by_words(rows: list[Row]) -> Row | None:
    """Known headings above addresses that are not understood, which can then be refused by name."""
    for row in rows:
        roles = {role_of(cell) for cell in row.cells[:_WIDEST] if isinstance(cell, str)} - {None}
        if "address" in roles and len(roles) > 1:
            return row
    return None


def with_subheadings(sheet: Sheet) -> Sheet:
    """Joins a second row of column names to the first, as where "Dec" and "Hex" stand under "Address"."""
    upper = sheet.header
    lower = next((row for row in sheet.rows if row.number == upper.number + 1), None)
    texts = [shown(cell) for cell in lower.cells] if lower and upper.number else []
    if not lower or any(map(place_of, texts)) or sum(role_of(text) in _SUBHEADINGS for text in texts if text) < 2:
        return sheet
    names, above = [shown(cell) for cell in upper.cells] + [""] * (len(texts) - len(upper.cells)), ""
    for at, text in enumerate(texts):
        above = names[at] or above
        if text:
            names[at] = text if role_of(text) in _SUBHEADINGS[1:] else f"{above} ({text})"
    header = Row(lower.number, list(names))
    return sheet._replace(header=header, rows=[row for row in sheet.rows if row.number != upper.number])
