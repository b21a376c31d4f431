"""Tells the rows that are points from headings, reserved registers and the overflow of the row above."""

import re
from itertools import zip_longest

from bacbridge.importer.maker.address_column import is_hex
from bacbridge.importer.maker.places import bits_of, place_of
from bacbridge.importer.maker.stacked import names_columns
from bacbridge.importer.maker.work import Column, Draft, Work
from bacbridge.importer.options import Reading
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.listed import Remark
from bacbridge.sheets.rows import Row, Sheet, repeats
from bacbridge.sheets.terms import squeezed, tables_in

_RESERVED = re.compile(r"(reserved?|reserviert|reservado|riservato|notused|unused|nichtbelegt|резерв|保留|预留)[0-9]*")
_OF_WRITING = re.compile("writ|r/w|schreib|setting|setpoint|parameter|config|control|command|output", re.I)
_RUNNING_ON = ("remarks", "states", "range", "raw_range")
_PROSE = (*_RUNNING_ON, "description", "ignore")


def find_points(work: Work, sheet: Sheet) -> None:
    address = work.one("address")
    assert address is not None
    in_hex = is_hex(address)
    work.titles = [row for row in sheet.rows if row.number < sheet.header.number]
    above = " | ".join(shown(cell) for row in work.titles[-3:] for cell in row.cells if len(shown(cell)) <= 60)
    section = _table_named(address.title) or _table_named(above) or _table_named(sheet.title)
    if section:
        work.notes.append(
            Remark(None, f"a title names the table {section}, so rows that name none are taken to be in it.")
        )
    work.titles.append(Row(sheet.header.number, [column.title for column in work.columns if column.samples]))
    rows = [row for row in sheet.rows if row.number > sheet.header.number]
    prose = {column.at for column in work.all(*_PROSE)}
    texts = prose | {column.at for column in work.all("address", "name", "size")}
    other_layout, has_types, bits = None, bool(work.one("type")), work.one("bit")
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        draft = Draft(row, section, problem=other_layout)
        if bits and work.drafts and draft.cell(address) == "" and _is_further_bit(work, draft, bits):
            cells = row.cells + [""] * (address.at + 1 - len(row.cells))
            cells[address.at] = work.drafts[-1].cell(address)
            draft.row = Row(row.number, cells)
        written = draft.prose(address)
        filled = {at: shown(cell) for at, cell in enumerate(row.cells) if cell != ""}
        is_placed = bool(place_of(written, in_hex)) or (not written and draft.cell(address) != "")
        # A section's heading may repeat the number of its first register.
        heads = below is not None and filled.keys() <= texts and written == Draft(below).prose(address)
        if below and heads and not has_types:
            heads = sum(cell != "" for cell in below.cells) > len(filled)
        if repeats(row, sheet.header):
            other_layout = None
            work.leave(row, "headings")
        elif not is_placed and names_columns(row):
            other_layout = f"it is under other column names, in row {row.number}. Move that table to its own sheet."
            work.leave(row, "headings")
        elif not written and filled.keys() <= prose and work.drafts and not _table_named(" ".join(filled.values())):
            _continue(work, work.drafts[-1], row)
            work.titles += [] if filled.keys() & {column.at for column in work.all(*_RUNNING_ON)} else [row]
        elif work.drafts and len(filled) > 2 and _merged_down(work.drafts[-1].row, row, prose):
            _continue(work, work.drafts[-1], row)
        elif (written and heads) or (not is_placed and len(set(filled.values())) == 1 and not work.one("object")):
            title = " ".join(filled.values())
            section = _next_section(work, row, title, section)
            work.titles.append(row)
            work.leave(row, "headings")
        elif len(filled) == 1 and next(iter(filled.values())).startswith("# "):
            work.leave(row, "headings")
        elif _is_reserved(work, draft):
            work.leave(row, "reserved")
        else:
            draft.problem = draft.problem or _misaligned(work, sheet, row)
            work.drafts.append(draft)
    _choose_station(work)


def _is_further_bit(work: Work, draft: Draft, bits: Column) -> bool:
    """Whether it is in the register of the row above: it has a higher bit, and no address in another column."""
    mine, above = bits_of(draft.prose(bits)), bits_of(work.drafts[-1].prose(bits))
    others = (draft.prose(column) for column in work.columns if role_of(column.title) == "address")
    return mine is not None and (above is None or above < mine) and not any(map(place_of, others))


def _is_reserved(work: Work, draft: Draft) -> bool:
    columns = work.all("name", "type") if draft.prose(work.one("name")) else work.all("type", *_PROSE)
    return any(_RESERVED.fullmatch(squeezed(draft.prose(column))) for column in columns)


def _table_named(title: str) -> str | None:
    tables = tables_in(title)
    return tables.pop() if len(tables) == 1 else None


def _next_section(work: Work, row: Row, title: str, section: str | None) -> str | None:
    """A table lasts until a heading names another, or speaks of writing where nothing can be written."""
    if tables_in(title) and len(title) <= 80:
        if (named := _table_named(title)) and named != section:
            work.notes.append(Remark(row.number, f"the rows under this heading are taken to be in the table {named}."))
        return named
    return None if section in ("ir", "di") and _OF_WRITING.search(title) else section


def _merged_down(above: Row, row: Row, prose: set[int]) -> bool:
    """Whether it is the row above again, with other remarks."""
    pairs = enumerate(zip_longest(above.cells, row.cells, fillvalue=""))
    return all(mine == theirs or at in prose for at, (mine, theirs) in pairs)


def _continue(work: Work, draft: Draft, row: Row) -> None:
    """A list of states often runs on in the rows below its point."""
    cells = draft.row.cells + [""] * (len(row.cells) - len(draft.row.cells))
    for column in work.all(*_RUNNING_ON):
        before, more = draft.prose(column), Draft(row).prose(column)
        if more not in before and len(before) < 8000:
            cells[column.at] = f"{before}\n{more}"
    draft.row = Row(draft.row.number, cells)
    work.leave(row, "text that continues the row above")


def _misaligned(work: Work, sheet: Sheet, row: Row) -> str | None:
    """A stray separator moves every later cell into the wrong column. That does no harm in the last remark."""
    width = len(sheet.header.cells)
    if not sheet.separator or not any(cell != "" for cell in row.cells[width:]):
        return None
    last = work.columns[min(width, len(work.columns)) - 1]
    if last.roles == ["remarks"] or all(column.chosen for column in work.columns[width : len(row.cells)]):
        return None
    return f'there are more cells than columns. Put quotes round the cell that holds a "{sheet.separator}".'


def _choose_station(work: Work) -> None:
    """One import is for one device."""
    column, wanted = work.one("station"), work.options.station
    if column is None:
        return
    counts: dict[str, list[int]] = {}
    for draft in work.drafts:
        counts.setdefault(draft.prose(column), []).append(draft.row.number)
    if wanted not in counts or not wanted:
        readings = [
            Reading(("--station", station), f"takes {len(rows)} rows, from row {rows[0]}, for station = {station}")
            for station, rows in list(counts.items())[:8]
            if station and not wanted
        ]
        readings.append(column.reading("ignore", "every row is on the same device"))
        question = f'No row has the station "{wanted}".' if wanted else "Which station's rows are wanted?"
        work.questions.ask("station", f'{question} The column "{column.title}" names stations.', readings)
        wanted = next((station for station in counts if station), "")
    column.remark = f"station: set station = {wanted} in [[plc]]"
    work.drop({draft for draft in work.drafts if draft.prose(column) not in ("", wanted)}, "on other stations")
    for draft in work.drafts:
        if not draft.prose(column):
            draft.problem = draft.problem or f'"{column.title}" is empty, so its station is not known.'
