"""Tells the rows that are points from headings, reserved registers and the overflow of the row above."""

import re
from itertools import zip_longest

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap
from bacbridge.importer.maker.layout.header import filled
from bacbridge.importer.maker.layout.stacked import names_columns
from bacbridge.importer.maker.notation.addresses import address_of, bits_of
from bacbridge.importer.maker.notation.states import (
    is_like_a_heading,
    starts_with_other_values,
    starts_with_state,
    states_in,
)
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Row, Sheet, repeats
from bacbridge.sheets.terms import squeezed, tables_in

_RESERVED = re.compile(r"(reserved?|reserviert|reservado|riservato|notused|unused|nichtbelegt|резерв|保留|预留)[0-9]*")
_OF_WRITING = re.compile("writ|r/w|schreib|setting|setpoint|parameter|config|control|command|output", re.I)
_RUNNING_ON = ("remarks", "states", "range", "raw_range")  # roles whose text may go on in the rows below
_MAY_HOLD_STATES = ("description", "units")  # roles whose text goes on below only with more states
_PROSE = (*_RUNNING_ON, "description", "ignore")
_LONGEST_TEXT = 8000


def find_points(regmap: RegisterMap, sheet: Sheet) -> None:
    """Makes a draft of each point, and records why each other row is left out."""
    sorter = _RowSorter(regmap, sheet)
    rows = [row for row in sheet.rows if row.number > sheet.header.number]
    for row, below in zip_longest(rows, rows[1:]):
        sorter.take(row, below)


class _RowSorter:
    """Goes down the sheet, and remembers the section and the table that it is in."""

    def __init__(self, regmap: RegisterMap, sheet: Sheet) -> None:
        self._regmap = regmap
        self._sheet = sheet
        self._addresses = regmap.columns_for("address")[0]
        self._names = regmap.column_for("name")
        self._bits = regmap.column_for("bit")
        self._has_types = bool(regmap.column_for("type"))
        self._has_objects = bool(regmap.column_for("object"))
        self._running_on = regmap.columns_for(*_RUNNING_ON)
        self._may_hold_states = regmap.columns_for(*_MAY_HOLD_STATES)
        self._prose = {column.at for column in regmap.columns_for(*_PROSE)}
        self._of_headings = self._prose | {column.at for column in regmap.columns_for("address", "name", "size")}
        self._marking_named = regmap.columns_for("name", "type")
        self._marking_nameless = regmap.columns_for("type", *_PROSE)
        self._foreign_header: Row | None = None  # of a later table whose columns could not be matched

        titles = [row for row in sheet.rows if row.number < sheet.header.number]
        header = Row(sheet.header.number, [column.title for column in regmap.columns if column.texts])
        regmap.titles = [*titles, header]
        above = " | ".join(shown(cell) for row in titles[-3:] for cell in row.cells if len(shown(cell)) <= 60)
        self._section = _table_named(self._addresses.title) or _table_named(above) or _table_named(sheet.title)
        if self._section:
            regmap.note(None, f"a title names the table {self._section}, so rows that name none are taken to be in it.")

    def take(self, row: Row, below: Row | None) -> None:
        regmap = self._regmap
        draft = Draft(self._with_address_from_above(row), self._section)
        texts = filled(row)
        if repeats(row, self._sheet.header):
            self._foreign_header = None
            regmap.leave_out(row, "headings")
        elif not self._has_address(draft) and names_columns(row):
            self._foreign_header = row
            regmap.leave_out(row, "headings")
        elif self._is_only_prose(draft, texts):
            self._continue_above(row)
            if not any(column.at in texts for column in self._continued_in(row)):
                regmap.titles.append(row)
        elif len(texts) > 2 and self._is_merged_with_above(row):
            self._continue_above(row)
        elif self._heads_section(draft, texts, below):
            self._enter_section(row, " ".join(texts.values()))
            regmap.titles.append(row)
            regmap.leave_out(row, "headings")
        elif len(texts) == 1 and next(iter(texts.values())).startswith("# "):
            regmap.leave_out(row, "headings")
        elif self._is_reserved(draft):
            regmap.leave_out(row, "reserved")
        else:
            draft.problem = self._problem_with_layout(row)
            regmap.drafts.append(draft)

    def _with_address_from_above(self, row: Row) -> Row:
        """A row with a higher bit than the row above, and no address in any column, is in the same register."""
        draft = Draft(row)
        if not self._bits or not self._regmap.drafts or draft.cell(self._addresses) != "":
            return row
        above = self._regmap.drafts[-1]
        bits = bits_of(draft.prose(self._bits))
        bits_above = bits_of(above.prose(self._bits))
        if bits is None or (bits_above is not None and bits <= bits_above):
            return row
        if any(address_of(draft.prose(each)) for each in self._regmap.columns if role_of(each.title) == "address"):
            return row
        cells = row.cells + [""] * (self._addresses.at + 1 - len(row.cells))
        cells[self._addresses.at] = above.cell(self._addresses)
        return Row(row.number, cells)

    def _has_address(self, draft: Draft) -> bool:
        """A damaged cell, or a dash, counts: its row is then refused, and not passed over as a heading."""
        if text := draft.prose(self._addresses):
            return address_of(text, self._addresses.in_hex) is not None
        return draft.cell(self._addresses) != ""

    def _is_only_prose(self, draft: Draft, texts: dict[int, str]) -> bool:
        if draft.prose(self._addresses) or not self._regmap.drafts:
            return False
        prose = self._prose_in(draft.row)
        return texts.keys() <= prose and not _table_named(" ".join(texts.values()))

    def _is_merged_with_above(self, row: Row) -> bool:
        """Whether it is the last point again, with other remarks."""
        if not self._regmap.drafts:
            return False
        point = self._regmap.drafts[-1]
        if point.cell(self._addresses) != Draft(row).cell(self._addresses):
            return False
        pairs = zip_longest(point.row.cells, row.cells, fillvalue="")
        prose = self._prose_in(row)
        return all(above == mine or at in prose for at, (above, mine) in enumerate(pairs))

    def _prose_in(self, row: Row) -> set[int]:
        """The places of the cells that can only be text about a point, and do not make the row one."""
        return self._prose | {column.at for column in self._continued_in(row)}

    def _continued_in(self, row: Row) -> list[Column]:
        """The columns in which the row would add to the text of the point above."""
        return self._running_on + [column for column in self._may_hold_states if self._continues_states(row, column)]

    def _continues_states(self, row: Row, column: Column) -> bool:
        text = Draft(row).prose(column)
        if starts_with_state(text):
            return True
        return starts_with_other_values(text) and bool(states_in(self._regmap.drafts[-1].prose(column)))

    def _continue_above(self, row: Row) -> None:
        """A list of states often runs on in the rows below its point."""
        point = self._regmap.drafts[-1]
        cells = point.row.cells + [""] * (len(row.cells) - len(point.row.cells))
        for column in self._continued_in(row):
            before = point.prose(column)
            more = Draft(row).prose(column)
            is_repeated = not more or f"\n{more}\n" in f"\n{before}\n"  # as the cells of a merged row are
            if not is_repeated and len(before) < _LONGEST_TEXT:
                cells[column.at] = f"{before}\n{more}"
                if is_like_a_heading(more) and len(states_in(before)) > len(before.splitlines()):
                    # The states above share a line, so one on a line of its own is out of place.
                    self._regmap.note(
                        row.number, "it is read as a state of the point above. Delete it if it is a title."
                    )
        point.row = Row(point.row.number, cells)
        self._regmap.leave_out(row, "text that continues the row above")

    def _heads_section(self, draft: Draft, texts: dict[int, str], below: Row | None) -> bool:
        if not self._has_address(draft) and len(set(texts.values())) == 1 and not self._has_objects:
            return True
        # A section's heading may repeat the number of its first register.
        address = draft.prose(self._addresses)
        if not address or below is None or address != Draft(below).prose(self._addresses):
            return False
        return texts.keys() <= self._of_headings and (self._has_types or len(filled(below)) > len(texts))

    def _enter_section(self, row: Row, title: str) -> None:
        """A table lasts until a heading names another, or speaks of writing where nothing can be written."""
        if tables_in(title) and len(title) <= 80:
            table = _table_named(title)
            if table and table != self._section:
                self._regmap.note(row.number, f"the rows under this heading are taken to be in the table {table}.")
            self._section = table
        elif self._section in ("ir", "di") and _OF_WRITING.search(title):
            self._section = None

    def _is_reserved(self, draft: Draft) -> bool:
        columns = self._marking_named if draft.prose(self._names) else self._marking_nameless
        return any(_RESERVED.fullmatch(squeezed(draft.prose(column))) for column in columns)

    def _problem_with_layout(self, row: Row) -> str | None:
        if self._foreign_header:
            number = self._foreign_header.number
            return f"it is under other column names, in row {number}. Move that table to its own sheet."
        # A stray separator moves every later cell into the wrong column. That does no harm in the last remark.
        separator = self._sheet.separator
        width = len(self._sheet.header.cells)
        if not separator or not any(cell != "" for cell in row.cells[width:]):
            return None
        columns = self._regmap.columns
        if columns[:width][-1].roles == ["remarks"] or all(each.is_given for each in columns[width : len(row.cells)]):
            return None
        return f'there are more cells than columns. Put quotes round the cell that holds a "{separator}".'


def _table_named(title: str) -> str | None:
    """The Modbus table that a title speaks of, if it is only one."""
    tables = tables_in(title)
    return tables.pop() if len(tables) == 1 else None
