"""Reads a point list whole, and reports every mistake and every open question in it at once."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bacbridge.config.source import MAX_PROBLEMS
from bacbridge.errors import BadInput
from bacbridge.importer.check import finished, mistakes_in
from bacbridge.importer.maker.columns import find_columns, has_objects
from bacbridge.importer.maker.header import finders
from bacbridge.importer.maker.objects import object_type
from bacbridge.importer.maker.read import describe, read_maker
from bacbridge.importer.options import Options, Questions, Reading
from bacbridge.sheets.cells import Value
from bacbridge.sheets.files import read_sheet
from bacbridge.sheets.listed import Entry, Listed, Remark, entries_of, is_weighty
from bacbridge.sheets.rows import SeveralSheets, Sheet, Unreadable, heading
from bacbridge.site.points.keys import COMMANDING_KEYS, WRITING_KEYS
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import Family

_OURS = {heading(key) for key in MapTable.model_fields}
# These say how a row is stored, so --set gives them only to the rows that do not.
_STORAGE = ("type", "length", "word_order", "byte_order", "scale")
_OF_WORDS = ("type", "word_order", "invalid", "on_value", "off_value")
_WITH_QUESTIONS = 20  # mistakes that are shown


class PointList(NamedTuple):
    """`maps` are [[map]] tables. `notes` say how the list was read, for the person to check."""

    maps: list[dict[str, Value]]
    notes: list[str]


@dataclass
class _Result:
    listed: Listed
    columns: list[str] = field(default_factory=list)  # how each was read, unless they are all our own
    left: dict[str, list[int]] = field(default_factory=dict)
    questions: Questions = field(default_factory=Questions)


def read_point_list(path: Path, options: Options) -> PointList:
    """Raises BadInput."""
    try:
        sheet, result = _read(path, options)
    except Unreadable as error:
        raise BadInput(_placed(path, Remark(error.row, str(error)))) from None
    listed = result.listed
    if sheet.code_page:
        listed.notes.insert(0, Remark(None, f"read as {sheet.code_page}. If the names look wrong, give --encoding."))
    problems = [*listed.problems, *mistakes_in(listed.entries, listed.problems)]
    problems.sort(key=lambda problem: (problem.row or 0, problem.message))
    bad = {problem.row or 0 for problem in problems}
    good = [entry for entry in listed.entries if entry.row not in bad]
    skippable = bool(good) and all(row > sheet.header.number for row in bad)
    if result.questions.asked or (bad and not (options.skip_bad and skippable)):
        raise BadInput("\n".join(_refusal(path, options, result, problems, skippable)))
    if not good:
        raise BadInput(_placed(path, Remark(sheet.header.number, "there are no points below the column names.")))
    maps = finished(good, listed.notes)
    notes = [*_columns(path, result), *(_placed(path, note) for note in listed.notes)]
    notes += [_placed(path, problem._replace(message=f"left out: {problem.message}")) for problem in problems]
    if result.columns or bad:
        left = result.left | ({"that cannot be imported": sorted(bad)} if bad else {})
        notes.append(_placed(path, Remark(None, _count(len(good), left))))
    return PointList(maps, notes)


def _read(path: Path, options: Options) -> tuple[Sheet, _Result]:
    named = dict(options.columns())
    try:
        ways = finders(named.get("address") or named.get("hex"))
        sheet = read_sheet(path, options.encoding, options.sheet, ways, may_be_piped=True)
    except SeveralSheets as several:
        questions = Questions()
        questions.ask("sheet", "Which sheet is wanted?", [Reading(("--sheet", title), "") for title in several.titles])
        lines = questions.lines(lambda answers: options.command(path, answers))
        raise BadInput("\n".join(map(_visible, [f"{path}: {several}", *lines]))) from None
    return sheet, _own_list(sheet, options) or _makers_list(sheet, options)


def _own_list(sheet: Sheet, options: Options) -> _Result | None:
    """None unless it has an object column, and nothing that only a maker's list would need."""
    if "object" not in [*map(heading, sheet.header.cells), *dict(options.columns())]:
        return None
    columns = find_columns(sheet, options.columns())
    if not has_objects(columns):
        return None
    names = [*sheet.header.cells, *[""] * (len(columns) - len(sheet.header.cells))]
    for column in columns:
        names[column.at] = column.roles[0] if column.roles else names[column.at]
    if "address" not in map(heading, names):
        cure = 'Name it "address", or give --column address=HEADING.'
        raise Unreadable(f'there is no column named "address". {cure}', sheet.header.number)
    ignored = [column.at for column in columns if column.roles == ["ignore"]]
    foreign = [column for column in columns if column.at not in ignored and heading(names[column.at]) not in _OURS]
    # A column that had to be named is somebody else's, and so is the spelling in its cells.
    is_named = any(column.chosen and column.at not in ignored for column in columns)
    if options.base or options.table or options.station or is_named:
        return None
    if any(names[column.at] and is_weighty(column.title, sheet.column(column.at)) for column in foreign):
        return None
    orders = (column for column in columns if heading(column.title) == "byteorder" and column.at not in ignored)
    if any(column.share(lambda text: "first" not in text.lower()) for column in orders):  # as in ABCD
        return None
    listed = entries_of(sheet, MapTable.model_fields, ignored)
    _apply(options.settings(), listed.entries)
    return _Result(listed)


def _makers_list(sheet: Sheet, options: Options) -> _Result:
    work = read_maker(sheet, options)
    listed = Listed([Entry(draft.row.number, draft.keys) for draft in work.good], notes=work.notes)
    listed.problems = [Remark(draft.row.number, draft.problem) for draft in work.drafts if draft.problem]
    taken = (*_STORAGE, "access")  # by the steps themselves
    _apply({key: value for key, value in work.settings.items() if key not in taken}, listed.entries)
    return _Result(listed, describe(work), work.left, work.questions)


def _apply(settings: dict[str, Value], entries: list[Entry]) -> None:
    """Gives each setting to every row whose object takes it."""
    for _, table in entries:
        if not (kind := object_type(table.get("object"))):
            continue
        on_word = "on_value" in table or "off_value" in table or "type" in table
        for key in sorted(settings.keys() & kind.keys):
            if key in _STORAGE and key in table:
                continue
            if key in _OF_WORDS and kind.family is Family.BINARY and not on_word:
                continue
            if key == "access" and settings[key] not in kind.access:
                continue
            access = settings.get("access", table.get("access", kind.access[0]))
            if (key in WRITING_KEYS and access == "read-only") or (key in COMMANDING_KEYS and access != "commandable"):
                continue
            if key == "override" and (access != "commandable" or "pulse" in table or "pulse" in settings):
                continue
            table[key] = settings[key]


def _refusal(path: Path, options: Options, result: _Result, problems: list[Remark], skippable: bool) -> list[str]:
    questions, lines = result.questions, _columns(path, result)
    most = _WITH_QUESTIONS if questions.asked else MAX_PROBLEMS
    shown = [] if options.skip_bad and skippable else problems
    lines += [_placed(path, problem) for problem in shown[:most]]
    if shown[most:]:
        lines.append(_placed(path, Remark(None, f"and {len(shown) - most} more mistakes.")))
    more = ["--skip-bad"] if result.columns and shown and skippable else []
    if more:
        lines.append(f"--skip-bad leaves out the rows with mistakes: {len({problem.row for problem in shown})} in all.")
    if questions.asked:
        lines += ["", _placed(path, Remark(None, "nothing is imported, since the file does not settle this:"))]
        return [*lines, *map(_visible, questions.lines(lambda answers: options.command(path, [*answers, *more])))]
    return [*lines, f"  {_visible(options.command(path, more))}"] if more else lines


def _columns(path: Path, result: _Result) -> list[str]:
    intro = [_placed(path, Remark(None, "the columns are read as follows."))] if result.columns else []
    return [*intro, *map(_visible, result.columns)]


def _count(taken: int, left: dict[str, list[int]]) -> str:
    reasons = [
        f"{len(rows)} {reason} ({', '.join(map(str, rows[:5]))}{', ...' if rows[5:] else ''})"
        for reason, rows in left.items()
    ]
    total = sum(map(len, left.values()))
    return f"took {taken} row{'s' * (taken != 1)} and left {total}{': ' * bool(total)}{'; '.join(reasons)}."


def _placed(path: Path, remark: Remark) -> str:
    return _visible(f"{path}: row {remark.row}: {remark.message}" if remark.row else f"{path}: {remark.message}")


def _visible(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
