"""Cuts a sheet into columns, and gives them the roles that --column names."""

from bacbridge.importer.maker.drafts import Column
from bacbridge.importer.maker.layout.header import MAX_COLUMNS
from bacbridge.importer.options import REPEATABLE_ROLES, main_role, same_title
from bacbridge.sheets.cells import shown
from bacbridge.sheets.listed import OBJECT
from bacbridge.sheets.rows import Row, Sheet, Unreadable, heading, repeats
from bacbridge.sheets.terms import is_nothing


def find_columns(sheet: Sheet, given: list[tuple[str, str]]) -> list[Column]:
    """The sheet's columns. `given` holds the role and the heading of each --column."""
    columns = _cut(sheet)
    for key, title in given:
        role = main_role(key)
        column = _titled(columns, title, sheet.header)
        if role not in REPEATABLE_ROLES and any(role in other.roles for other in columns if other is not column):
            raise Unreadable(f"--column: {role} is given twice. Give it once.")
        if role not in column.roles:  # two questions may have the same answer
            column.roles.append(role)
        column.is_given = True
        if key == "hex":
            column.in_hex = True
    return columns


def _cut(sheet: Sheet) -> list[Column]:
    rows = [row for row in sheet.rows if row.number > sheet.header.number and not repeats(row, sheet.header)]
    # A row of one cell is a section's heading, which says nothing about its column.
    rows = [row for row in rows if sum(cell != "" for cell in row.cells) > 1] or rows
    width = max((at + 1 for row in [sheet.header, *rows] for at, cell in enumerate(row.cells) if cell != ""), default=0)
    if width > MAX_COLUMNS:
        raise Unreadable(f"has more than {MAX_COLUMNS} columns. Copy the points alone to a new file.")

    titles = [" ".join(shown(cell).split())[:200] for cell in sheet.header.cells] + [""] * width
    columns = []
    for at, title in enumerate(titles[:width]):
        is_repeated = any(same_title(title, earlier) for earlier in titles[:at])
        if is_repeated or not heading(title) or not title.isprintable():  # --column could not name it
            title = f"column {at + 1}"
        texts = {row.number: shown(row.cells[at]) for row in rows if at < len(row.cells)}
        columns.append(Column(at, title, {row: text for row, text in texts.items() if not is_nothing(text)}))
    return columns


def _titled(columns: list[Column], title: str, header: Row) -> Column:
    """The column with this heading. Every column also answers to "column 3" and so on."""
    for column in columns:
        if same_title(title, column.title):
            return column
    for column in columns:
        if heading(title) in (heading(column.title), f"column{column.at + 1}"):
            return column
    listed = ", ".join(f'"{column.title}"' for column in columns[:40])
    raise Unreadable(f'--column: there is no column "{title}". There are {listed}.', header.number)


def has_objects(columns: list[Column]) -> bool:
    """Whether a column holds BACnet objects such as AV1. A maker's column "object" may hold names instead."""
    for column in columns:
        if "object" in column.roles:
            return True
        if heading(column.title) == "object" and not column.is_given:
            return not column.texts or any(map(OBJECT.fullmatch, column.texts.values())) or len(columns) == 2
    return False
