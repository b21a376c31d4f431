"""Takes a maker's sheet through each step, and says how its columns were read."""

from bacbridge.importer.maker.drafts import Column, RegisterMap
from bacbridge.importer.maker.layout.columns import find_columns
from bacbridge.importer.maker.layout.header import with_one_header_row
from bacbridge.importer.maker.layout.roles import assign_roles
from bacbridge.importer.maker.layout.rows import find_points
from bacbridge.importer.maker.layout.stacked import with_one_layout
from bacbridge.importer.maker.layout.stations import choose_station
from bacbridge.importer.maker.steps.access import ask_about_write_marks, read_access, settle_access
from bacbridge.importer.maker.steps.addresses import read_addresses
from bacbridge.importer.maker.steps.halves import join_halves, mark_halves
from bacbridge.importer.maker.steps.limits import settle_limits
from bacbridge.importer.maker.steps.names import name_objects
from bacbridge.importer.maker.steps.neighbours import check_neighbours
from bacbridge.importer.maker.steps.objects import make_objects
from bacbridge.importer.maker.steps.order import ask_about_word_order, settle_orders
from bacbridge.importer.maker.steps.remarks import check_remarks
from bacbridge.importer.maker.steps.scales.exponents import link_exponents, note_spare_exponents
from bacbridge.importer.maker.steps.scales.settle import settle_scales
from bacbridge.importer.maker.steps.sizes import settle_sizes
from bacbridge.importer.maker.steps.strings import join_string_rows
from bacbridge.importer.maker.steps.tables import Tables
from bacbridge.importer.maker.steps.types import read_types, type_words
from bacbridge.importer.options import Options
from bacbridge.importer.questions import Questions
from bacbridge.sheets.cells import decimal_marks
from bacbridge.sheets.rows import Sheet, Unreadable
from bacbridge.site.points.table import MAX_POINTS

_NUMBER_ROLES = "factor scale resolution divisor offset min max raw_min raw_max scaled_low scaled_high"
_EXPLAINED = {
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


def read_register_map(sheet: Sheet, options: Options) -> RegisterMap:
    """Raises BadInput for a fault of the whole sheet or of an option. A row's own fault is kept in its draft."""
    regmap = _lay_out(sheet, options)

    # What each row says, as it is written.
    read_types(regmap)
    read_addresses(regmap)
    read_access(regmap)

    # Where its value is, and how it is stored.
    tables = Tables(regmap)
    regmap.for_each(tables.settle)
    settle_access(regmap)
    join_string_rows(regmap)
    mark_halves(regmap)
    settle_sizes(regmap)
    settle_orders(regmap)

    # What the raw value means.
    link_exponents(regmap)
    settle_scales(regmap, tables)
    note_spare_exponents(regmap)
    settle_limits(regmap)
    check_remarks(regmap)

    # Rows that belong together, or contradict each other.
    join_halves(regmap)
    check_neighbours(regmap)
    ask_about_word_order(regmap)

    make_objects(regmap, tables)
    name_objects(regmap)
    ask_about_write_marks(regmap)
    return regmap


def _lay_out(sheet: Sheet, options: Options) -> RegisterMap:
    """The columns with their roles, and an empty draft for each point."""
    sheet = with_one_layout(with_one_header_row(sheet))
    columns = find_columns(sheet, options.columns())
    regmap = RegisterMap(options, options.settings(), type_words(options), columns, Questions(options))
    assign_roles(regmap, sheet)

    numbers = (text for column in regmap.columns_for(*_NUMBER_ROLES.split()) for text in column.texts.values())
    # A workbook has no separator, and its own numbers are shown with a point.
    regmap.decimal_marks = decimal_marks(numbers, sheet.separator or ",")

    find_points(regmap, sheet)
    choose_station(regmap)
    if len(regmap.drafts) > MAX_POINTS:
        raise Unreadable(f"has {len(regmap.drafts)} points, and the limit is {MAX_POINTS}. Remove those not needed.")
    return regmap


def describe_columns(regmap: RegisterMap) -> list[str]:
    """Lines for the report. Columns that are read alike share one."""
    titles: dict[str, list[str]] = {}
    for column in regmap.columns:
        titles.setdefault(_how_read(regmap, column), []).append(f'"{column.title[:60]}"')
    return [f"  {', '.join(alike)}: {how}" for how, alike in titles.items()]


def _how_read(regmap: RegisterMap, column: Column) -> str:
    if column.topic in regmap.questions.asked:
        return "see the question below"
    how = column.remark or " and ".join(_EXPLAINED.get(role, role.replace("_", " ")) for role in column.roles)
    if column.scale_in_text:
        how += f", and a {column.scale_in_text} where its text has one"
    return how
