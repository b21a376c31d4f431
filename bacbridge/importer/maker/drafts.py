"""An import in progress: the sheet's columns, and a draft of each point that the steps fill in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bacbridge.importer.maker.dialects import UNKNOWN, Dialect
from bacbridge.importer.maker.notation.addresses import Address
from bacbridge.importer.maker.notation.datatypes import UNTYPED, DataType
from bacbridge.importer.options import Options
from bacbridge.importer.questions import Answer, Questions
from bacbridge.sheets.cells import Value, shown
from bacbridge.sheets.listed import Remark
from bacbridge.sheets.quoting import is_damaged
from bacbridge.sheets.rows import Cell, Row, Unusable
from bacbridge.sheets.terms import is_nothing

SCALE_ROLES = ("scale", "divisor", "exponent", "decimals", "resolution", "fixed")

_SAMPLE = 500  # cells that are enough to judge a column by


@dataclass(eq=False)
class Column:
    """A column of the sheet, and what it is taken to hold."""

    at: int
    title: str
    texts: dict[int, str]  # its filled cells, by row number
    roles: list[str] = field(default_factory=list)  # more than one only if --column gave them
    is_given: bool = False  # its role comes from --column or from a key of our own, and is no guess
    in_hex: bool = False  # its bare digits are addresses in hex
    scale_in_text: str | None = None  # "scale" or "divisor", if --column says that its prose holds one
    remark: str = ""  # for the report, where the role does not say it all

    def share(self, test: Callable[[str], object]) -> float:
        """The share of its filled cells that pass the test."""
        texts = list(self.texts.values())
        if not texts:
            return 0.0
        sample = texts[:: len(texts) // _SAMPLE + 1]
        return sum(bool(test(text)) for text in sample) / len(sample)

    @property
    def variety(self) -> float:
        """The number of different texts, as a share of its filled cells."""
        return len(set(self.texts.values())) / max(len(self.texts), 1)

    @property
    def topic(self) -> str:
        """The topic of a question about it, so that only one is asked."""
        return f"column {self.at}"

    def answer(self, role: str, result: str) -> Answer:
        """The answer that gives it this role."""
        return Answer(("--column", f"{role}={self.title}"), result)


class TypeWord(NamedTuple):
    """What --type says that a maker's own word means. Some makers' words stand for a scale too."""

    type: DataType
    scale: Fraction | None = None


class Use(NamedTuple):
    """A step's claim that a cell went into a key. With a `value`, it holds only while the key has that value."""

    column: Column
    key: str
    value: Value | None


class Limits(NamedTuple):
    """The least and the most that may be written."""

    low: Fraction | None = None
    high: Fraction | None = None

    @property
    def ends(self) -> list[Fraction]:
        return [end for end in self if end is not None]


@dataclass(eq=False)
class Draft:
    """One row on its way to becoming a [[map]] table."""

    row: Row
    section: str | None = None  # the Modbus table that a heading above it names
    problem: str | None = None  # why it is refused
    keys: dict[str, Value] = field(default_factory=dict)  # the table so far
    uses: list[Use] = field(default_factory=list)
    address: Address | None = None  # None for one that only a site can understand, such as a parameter's name
    type: DataType = UNTYPED
    access: str = "read-only"
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    limits: Limits = field(default_factory=Limits)  # as written, raw or scaled
    has_row_per_word: bool = False  # its value is listed with a row for each word, so its size may be of one word
    later_rows: list["Draft"] = field(default_factory=list)  # those of its later words, once they are joined to it
    is_exponent: bool = False  # it holds the power of ten of another row

    def cell(self, column: Column | None) -> Cell:
        if column is None or column.at >= len(self.row.cells):
            return ""
        return self.row.cells[column.at]

    def text(self, column: Column | None) -> str:
        """A cell that decides something, or "" if it says nothing. Raises ValueError if its meaning is lost."""
        if column is None:
            return ""
        cell = self.cell(column)
        if isinstance(cell, Unusable):
            raise ValueError(f'"{column.title}" {cell.why}')
        text = _text_of(cell)
        if is_damaged(text):
            raise ValueError(f'"{column.title}" is a spreadsheet error, or has lost characters. Type it again')
        return text

    def prose(self, column: Column | None) -> str:
        """A cell that is only looked at: as `text`, but a damaged one is no reason to refuse the row."""
        return _text_of(self.cell(column))

    def use(self, key: str, *columns: Column | None, value: Value | None = None) -> None:
        """Records that its cells in these columns went into the key."""
        self.uses += [Use(column, key, value) for column in columns if column]

    def set(self, key: str, value: Value, *columns: Column | None) -> None:
        """Gives the key a value that comes from its cells in these columns."""
        self.keys[key] = value
        self.use(key, *columns, value=value)

    def refuse(self, problem: str) -> None:
        """Only the first cause is kept."""
        self.problem = self.problem or problem


@lru_cache(4096, typed=True)
def _text_of(cell: Cell) -> str:
    if isinstance(cell, Unusable) or is_nothing(shown(cell)):
        return ""
    return shown(cell)


@dataclass
class RegisterMap:
    """A maker's sheet, with all that has been settled, asked and noted about it so far."""

    options: Options
    settings: dict[str, Value]  # from --set
    type_words: dict[str, TypeWord]  # from --type, by the word in lower case
    columns: list[Column]
    questions: Questions
    dialect: Dialect = UNKNOWN
    decimal_marks: set[str] = field(default_factory=set)
    drafts: list[Draft] = field(default_factory=list)
    titles: list[Row] = field(default_factory=list)  # and headings, of columns and of sections
    left_out: dict[str, list[int]] = field(default_factory=dict)  # rows that are no points, by reason
    notes: list[Remark] = field(default_factory=list)
    _by_roles: dict[tuple[str, ...], list[Column]] | None = None  # a cache, for as long as `for_each` runs

    def columns_for(self, *roles: str) -> list[Column]:
        if self._by_roles is not None and roles in self._by_roles:
            return self._by_roles[roles]
        found = [column for column in self.columns if not set(roles).isdisjoint(column.roles)]
        if self._by_roles is not None:
            self._by_roles[roles] = found
        return found

    def column_for(self, *roles: str) -> Column | None:
        return next(iter(self.columns_for(*roles)), None)

    @property
    def good(self) -> list[Draft]:
        """The drafts that have not been refused."""
        return [draft for draft in self.drafts if draft.problem is None]

    def for_each(self, step: Callable[[Draft], None]) -> None:
        """Runs a step on each good draft. It refuses a row by raising ValueError, and must change no role."""
        self._by_roles = {}
        for draft in self.good:
            try:
                step(draft)
            except ValueError as error:
                draft.refuse(f"{error}.")
        self._by_roles = None

    def note(self, row: int | None, message: str) -> None:
        self.notes.append(Remark(row, message))

    def leave_out(self, row: Row, reason: str) -> None:
        numbers = self.left_out.setdefault(reason, [])
        if numbers[-1:] != [row.number]:
            numbers.append(row.number)

    def drop(self, drafts: set[Draft], reason: str) -> None:
        for draft in sorted(drafts, key=lambda draft: draft.row.number):
            self.leave_out(draft.row, reason)
        self.drafts = [draft for draft in self.drafts if draft not in drafts]

    def join(self, first_of: dict[Draft, Draft]) -> None:
        """Makes each of these rows a later word of another row's value, and no point of its own."""
        for later, first in first_of.items():
            first.later_rows.append(later)
        self.drop(set(first_of), "later words of the value above")

    def type_word(self, draft: Draft) -> TypeWord | None:
        """What --type says of the word in the row's column of types."""
        return self.type_words.get(draft.prose(self.column_for("type")).casefold())

    def name_of(self, draft: Draft) -> str:
        return draft.prose(self.column_for("name"))

    def cite(self, draft: Draft) -> str:
        """Names a row in a question."""
        name = self.name_of(draft) or draft.prose(self.column_for("description"))
        if not name:
            return f"Row {draft.row.number}"
        return f'Row {draft.row.number} ("{" ".join(name.split())[:50]}")'
