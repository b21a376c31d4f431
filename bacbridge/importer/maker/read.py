"""Takes a maker's sheet through each step, and says how it was read."""

from bacbridge.importer.maker.access import read_access
from bacbridge.importer.maker.addressing import Tables, read_places
from bacbridge.importer.maker.columns import assign_roles, find_columns
from bacbridge.importer.maker.halves import join_halves
from bacbridge.importer.maker.header import with_subheadings
from bacbridge.importer.maker.layout import Layout, read_types
from bacbridge.importer.maker.limits import settle_limits
from bacbridge.importer.maker.neighbours import check_neighbours
from bacbridge.importer.maker.objects import Objects, name_objects
from bacbridge.importer.maker.remarks import check_remarks
from bacbridge.importer.maker.rows import find_points
from bacbridge.importer.maker.scaling import Scaling
from bacbridge.importer.maker.stacked import with_one_layout
from bacbridge.importer.maker.work import Work
from bacbridge.importer.options import Options
from bacbridge.sheets.cells import decimal_marks
from bacbridge.sheets.rows import Sheet, Unreadable
from bacbridge.sheets.terms import truth_of
from bacbridge.site.points.table import MAX_POINTS

_NUMBERS = "factor scale resolution divisor offset min max raw_min raw_max scaled_low scaled_high"
_SAID = {
    "ignore": "left out",
    "remarks": "read only for states and for signs of a scale",
    "writing": "left out, since it says how another program writes",
    "scale": "scale: the raw value is multiplied by it",
    "divisor": "divisor: the raw value is divided by it",
    "resolution": "resolution: a whole raw value is multiplied by it",
    "exponent": "exponent: the raw value is multiplied by ten to this power",
    "fixed": "decimal places: FIX1 and TEMP are tenths, FIX2 hundredths and so on",
    "reference": "the table, by its first digit",
    "function": "function code, which gives the table",
    "order": "order of words and bytes",
    "writable": "access: yes means writable",
    "read_only": "access: no means writable",
    "linear": "whether the raw and scaled ranges apply",
}


def read_maker(sheet: Sheet, options: Options) -> Work:
    sheet = with_one_layout(with_subheadings(sheet))
    work = Work(options, options.settings(), find_columns(sheet, options.columns()))
    assign_roles(work, sheet)
    if options.station and not work.one("station"):
        raise Unreadable("no column names stations. Leave --station out.")
    numbers = (text for column in work.all(*_NUMBERS.split()) for text in column.samples.values())
    # A workbook's own numbers are shown with a point.
    work.marks = decimal_marks(numbers, sheet.separator or ",")
    find_points(work, sheet)
    if len(work.drafts) > MAX_POINTS:
        raise Unreadable(f"has {len(work.drafts)} points, and the limit is {MAX_POINTS}. Remove those not needed.")
    read_types(work)
    read_places(work)
    read_access(work)
    tables = Tables(work)
    work.each(tables.settle)
    work.each(Layout(work).settle)
    scaling = Scaling(work, tables)
    work.each(scaling.settle)
    scaling.finish()
    settle_limits(work)
    check_remarks(work)
    join_halves(work)
    check_neighbours(work)
    work.each(Objects(work, tables).settle)
    name_objects(work)
    _ask_about_writing(work)
    return work


def _ask_about_writing(work: Work) -> None:
    for column in work.all("writing"):
        for draft in work.good:
            if draft.access != "read-only" and truth_of(draft.prose(column)):
                question = f'{work.show(draft)} is written as a pulse or again and again, by "{column.title}".'
                reading = column.reading("ignore", "it is written once; add pulse or refresh to its table afterwards")
                work.questions.ask(column.topic, question, [reading])


def describe(work: Work) -> list[str]:
    """Columns that are read alike share a line."""
    titles: dict[str, list[str]] = {}
    for column in work.columns:
        how = column.remark or " and ".join(_SAID.get(role, role.replace("_", " ")) for role in column.roles)
        how += f", and a {column.hints} where its text has one" if column.hints else ""
        how = "see the question below" if column.topic in work.questions.asked else how
        titles.setdefault(how, []).append(f'"{column.title[:60]}"')
    return [f"  {', '.join(alike)}: {how}" for how, alike in titles.items()]
