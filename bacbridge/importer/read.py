"""Reads a point list whole, and reports every mistake and every open question in it at once."""

from pathlib import Path
from typing import NamedTuple

from bacbridge.errors import BadInput
from bacbridge.importer.check import finished, mistakes_in
from bacbridge.importer.maker.drafts import RegisterMap
from bacbridge.importer.maker.layout.columns import find_columns, has_objects
from bacbridge.importer.maker.layout.header import header_finders
from bacbridge.importer.maker.read import describe_columns, read_register_map
from bacbridge.importer.maker.unused import unused_cells
from bacbridge.importer.options import Options
from bacbridge.importer.questions import Answer, Questions
from bacbridge.importer.report import Report, visible
from bacbridge.importer.settings import STORAGE_KEYS, apply_settings
from bacbridge.sheets.cells import Value
from bacbridge.sheets.files import read_sheet
from bacbridge.sheets.listed import Entry, Listed, Remark, entries_of, is_significant, keys_in_use
from bacbridge.sheets.rows import SeveralSheets, Sheet, Unreadable, heading
from bacbridge.site.points.table import MapTable


class PointList(NamedTuple):
    """`maps` are [[map]] tables. `notes` say how the list was read, for the person to check."""

    maps: list[dict[str, Value]]
    notes: list[str]


def read_point_list(path: Path, options: Options) -> PointList:
    """Raises BadInput, with the whole report, if there is a mistake or an open question."""
    report = Report(path, options)
    try:
        sheet = _open(path, options)
        report.code_page = sheet.code_page
        if _is_our_own(sheet, options):
            regmap = None
            listed = _own_entries(sheet, options)
        else:
            regmap = read_register_map(sheet, options)
            report.columns = describe_columns(regmap)
            listed = _makers_entries(regmap)
    except Unreadable as error:
        raise report.fault(error.row, str(error)) from None

    problems = [*listed.problems, *mistakes_in(listed.entries, listed.problems)]
    problems.sort(key=lambda problem: (problem.row or 0, problem.message))
    bad_rows = {problem.row or 0 for problem in problems}
    good = [entry for entry in listed.entries if entry.row not in bad_rows]
    can_skip = bool(good) and all(row > sheet.header.number for row in bad_rows)
    if regmap and regmap.questions.asked:
        raise report.refusal(problems, can_skip, regmap.questions)
    if problems and not (options.skip_bad and can_skip):
        raise report.refusal(problems, can_skip)
    if not good:
        raise report.fault(sheet.header.number, "there are no points below the column names.")

    maps = finished(good, listed.notes)
    if regmap:
        report.left_out = regmap.left_out
        report.unused = unused_cells(regmap, {entry.row: entry.table for entry in good})
    return PointList(maps, report.success(len(good), listed.notes, problems))


def _open(path: Path, options: Options) -> Sheet:
    given = dict(options.columns())
    finders = header_finders(given.get("address") or given.get("hex"))
    try:
        return read_sheet(path, options.encoding, options.sheet, finders, may_be_piped=True)
    except SeveralSheets as several:
        questions = Questions(options)
        questions.ask("sheet", "Which sheet is wanted?", [Answer(("--sheet", title), "") for title in several.titles])
        lines = [f"{path}: {several}", *questions.lines(path)]
        raise BadInput("\n".join(map(visible, lines))) from None


def _is_our_own(sheet: Sheet, options: Options) -> bool:
    """Whether it has an object column, and nothing that only a maker's list would need."""
    if "object" not in [*map(heading, sheet.header.cells), *dict(options.columns())]:
        return False
    columns = find_columns(sheet, options.columns())
    if not has_objects(columns):
        return False
    if not any("address" in (column.roles or [heading(column.title)]) for column in columns):
        cure = 'Name it "address", or give --column address=HEADING.'
        raise Unreadable(f'there is no column named "address". {cure}', sheet.header.number)
    if options.base or options.table or options.station or options.type:
        return False

    ours = {heading(key) for key in keys_in_use(MapTable.model_fields, sheet)}
    for column in columns:
        if column.roles == ["ignore"]:
            continue
        if column.is_given:  # a column that had to be named is somebody else's, and so is the spelling in its cells
            return False
        written = sheet.header.cells[column.at] if column.at < len(sheet.header.cells) else ""
        is_foreign = written != "" and heading(written) not in ours
        if is_foreign and is_significant(column.title, sheet.column(column.at)):
            return False
        if heading(column.title) == "byteorder" and column.share(lambda text: "first" not in text.lower()):
            return False  # as in ABCD
    return True


def _own_entries(sheet: Sheet, options: Options) -> Listed:
    ignored = [column for column in find_columns(sheet, options.columns()) if column.roles == ["ignore"]]
    listed = entries_of(sheet, keys_in_use(MapTable.model_fields, sheet), [column.at for column in ignored])
    for column in ignored:
        listed.notes.append(Remark(None, f'the column "{column.title}" is left out.'))
    for key, rows in apply_settings(options.settings(), listed.entries).items():
        listed.notes.append(Remark(rows[0], f"--set replaces its {key} ({len(rows)} such rows)."))
    return listed


def _makers_entries(regmap: RegisterMap) -> Listed:
    entries = [Entry(draft.row.number, dict(draft.keys)) for draft in regmap.good]
    problems = [Remark(draft.row.number, draft.problem) for draft in regmap.drafts if draft.problem]
    applied_by_steps = (*STORAGE_KEYS, "access")
    apply_settings({key: value for key, value in regmap.settings.items() if key not in applied_by_steps}, entries)
    return Listed(entries, problems, regmap.notes)
