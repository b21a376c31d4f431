"""An import in progress: its columns, and a draft of each point that the steps fill in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

from bacbridge.importer.maker.datatypes import UNTYPED, Spelt
from bacbridge.importer.maker.places import Place
from bacbridge.importer.options import Options, Questions, Reading
from bacbridge.sheets.cells import Value, shown
from bacbridge.sheets.listed import Remark
from bacbridge.sheets.quoting import is_damaged
from bacbridge.sheets.rows import Cell, Row, Unusable
from bacbridge.sheets.terms import is_nothing


@dataclass(eq=False)
class Column:
    """`samples` are its filled cells by row. `chosen` roles come from the user, or from a key of our own."""

    at: int
    title: str
    samples: dict[int, str]
    roles: list[str] = field(default_factory=list)
    chosen: bool = False
    hints: str | None = None  # "scale" or "divisor", if the user has said that its text holds one
    in_hex: bool = False  # the user has said that its addresses are
    remark: str = ""  # how it was read, where the role does not say it all

    def share(self, test: Callable[[str], object]) -> float:
        texts = list(self.samples.values())
        texts = texts[:: len(texts) // 500 + 1]
        return sum(bool(test(text)) for text in texts) / len(texts) if texts else 0.0

    @property
    def distinct(self) -> float:
        """The share of its cells that repeat no other."""
        return len(set(self.samples.values())) / max(len(self.samples), 1)

    @property
    def topic(self) -> str:
        """Only one question is asked about a column."""
        return f"column {self.at}"

    def reading(self, key: str, result: str) -> Reading:
        return Reading(("--column", f"{key}={self.title}"), result)


@dataclass(eq=False)
class Draft:
    row: Row
    section: str | None = None  # the table that a heading above it names
    keys: dict[str, Value] = field(default_factory=dict)
    problem: str | None = None
    place: Place | None = None  # None for an address that only a site can understand
    spelt: Spelt = UNTYPED
    access: str = "read-only"
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    limits: tuple[Fraction | None, Fraction | None] = (None, None)

    def cell(self, column: Column | None) -> Cell:
        return self.row.cells[column.at] if column and column.at < len(self.row.cells) else ""

    def text(self, column: Column | None) -> str:
        """Empty for a cell that says nothing. Raises ValueError if its meaning is lost."""
        if column is None or (cell := self.cell(column)) == "":
            return ""
        if isinstance(cell, Unusable):
            raise ValueError(f'"{column.title}" {cell.why}')
        if is_damaged(text := _said(cell)):
            raise ValueError(f'"{column.title}" is a spreadsheet error, or has lost characters. Type it again')
        return text

    def prose(self, column: Column | None) -> str:
        return _said(self.cell(column))


@lru_cache(4096, typed=True)
def _said(cell: Cell) -> str:
    return "" if isinstance(cell, Unusable) or is_nothing(shown(cell)) else shown(cell)


@dataclass
class Work:
    options: Options
    settings: dict[str, Value]
    columns: list[Column] = field(default_factory=list)
    drafts: list[Draft] = field(default_factory=list)
    questions: Questions = field(default_factory=Questions)
    marks: set[str] = field(default_factory=set)
    program: str | None = None  # that wrote the file, where its habits settle something
    titles: list[Row] = field(default_factory=list)  # and headings of sections
    left: dict[str, list[int]] = field(default_factory=dict)  # rows that are no points, by reason
    notes: list[Remark] = field(default_factory=list)
    _found: dict[tuple[str, ...], list[Column]] | None = None  # no step changes a role, so each looks them up once

    def all(self, *roles: str) -> list[Column]:
        found = {} if self._found is None else self._found
        if roles not in found:
            found[roles] = [column for column in self.columns if not set(roles).isdisjoint(column.roles)]
        return found[roles]

    def one(self, *roles: str) -> Column | None:
        return found[0] if (found := self.all(*roles)) else None

    @property
    def good(self) -> list[Draft]:
        return [draft for draft in self.drafts if draft.problem is None]

    def each(self, step: Callable[[Draft], None]) -> None:
        """A step refuses a row by raising ValueError, and later steps pass that row by."""
        self._found = {}
        for draft in self.good:
            try:
                step(draft)
            except ValueError as error:
                draft.problem = f"{error}."
        self._found = None

    def leave(self, row: Row, reason: str) -> None:
        if row.number not in (numbers := self.left.setdefault(reason, []))[-1:]:
            numbers.append(row.number)

    def drop(self, drafts: set[Draft], reason: str) -> None:
        for draft in sorted(drafts, key=lambda draft: draft.row.number):
            self.leave(draft.row, reason)
        self.drafts = [draft for draft in self.drafts if draft not in drafts]

    def show(self, draft: Draft) -> str:
        """Names a row in a question."""
        name = draft.prose(self.one("name")) or draft.prose(self.one("description"))
        return f"Row {draft.row.number}" + (f' ("{" ".join(name.split())[:50]}")' if name else "")


def figure(number: Fraction) -> int | float:
    return int(number) if number.denominator == 1 and abs(number) < 2**63 else float(number)
