"""Asks about the columns that neither their headings nor their cells settle."""

from contextlib import suppress

from bacbridge.importer.maker.looks import is_number, is_scale, is_truth
from bacbridge.importer.maker.phrases import formula_of
from bacbridge.importer.maker.work import Column, Work
from bacbridge.importer.options import Reading
from bacbridge.sheets import terms
from bacbridge.sheets.headings import WEIGHTY, role_of
from bacbridge.sheets.rows import heading

# The roles that more than one column may have.
SEVERAL = ("name", "description", "remarks", "states", "range", "function", "clamp", "writing", "ignore", "number")


def ask_about(work: Work, column: Column) -> None:
    role, name = column.roles[0], heading(column.title)
    if role in SEVERAL:
        return
    zero = ("0", "0.0", "0,0")
    row, text = next(((row, text) for row, text in column.samples.items() if text.lower() not in zero), (0, ""))
    if not row and role in ("unknown", "offset", "decimals", "poll"):
        column.roles, column.remark = ["ignore"], "left out, since it holds only zeros"
        return
    first, text = work.all(role)[0], text[:40]
    ignore = column.reading("ignore", "it changes no value, address or access")
    readings: list[Reading] = []
    warning = ""
    if role == "unknown":
        row, text = next(((row, text) for row, text in column.samples.items() if is_scale(text)), (row, text))
        possible = _possible(column, text)
        readings = [*possible, ignore] if column.share(is_scale) and _tens(column) else [ignore, *possible]
        if role_of(column.title) in WEIGHTY:
            warning = " That is not understood. If it matters, it must be rewritten, as in int16, R/W or 0.1."
    elif first is not column and role == "units":
        column.roles = ["remarks"]
    elif role == "resolution" and (scale := work.one("factor", "scale", "divisor", "formula", "fixed")):
        readings = [column.reading("ignore", f'it is only the least step, and "{scale.title}" holds the scale')]
        readings.append(scale.reading("ignore", "this column does"))
    elif first is not column and (role != "factor" or first.samples.keys() & column.samples.keys()):
        readings = [column.reading("ignore", f'"{first.title}" holds the {role.replace("_", " ")}')]
        readings.append(first.reading("ignore", "this column does"))
    elif role == "offset" and work.program != "ioBroker":
        readings = [column.reading("offset", f"{text} is added to the value")]
        readings += [column.reading("address", f"{text} is the register"), ignore]
        readings.sort(key=lambda reading: column.distinct > 0.5 and reading is not ignore)
    elif role == "size" and name == "count":
        readings = [column.reading("length", f"one point of {text} words")]
        readings += [column.reading("count", f"{text} points on neighbouring addresses"), ignore]
    elif role == "poll":
        readings = [column.reading("ignore", "the PLC's own period applies")]
        readings.append(column.reading("poll", f"the point is read every {text} seconds"))
    elif role == "decimals":
        readings = [column.reading("decimals", f"the raw value is divided by 10^{text}")]
        readings.append(column.reading("ignore", "it only says how many decimals to show"))
    if readings:
        question = f'What does the column "{column.title}" mean? Row {row} has "{text}".{warning}'
        work.questions.ask(column.topic, question, readings)
        assumed = readings[0].options[1].partition("=")[0]
        column.roles = [assumed if first is column or role == "unknown" else "ignore"]


def _possible(column: Column, text: str) -> list[Reading]:
    """What an unknown column could be, by the look of its cells."""
    if column.share(is_truth) == 1 and (not text.isdigit() or "0" in column.samples.values()):
        return [column.reading("access", "it marks the rows that may be written")]
    with suppress(ValueError):
        if formula_of(text, {"."}):
            return [column.reading("formula", f"the value is {text}")]
    if not is_number(text):
        return []
    results = {"scale": f"the raw value is multiplied by {text}", "divisor": f"the raw value is divided by {text}"}
    if column.share(lambda each: each in ("1", "2", "4", "8", "16")) >= 0.8:
        results["length"] = f"the value takes {text} words"
    if column.share(terms.functions_of) == 1:
        results["function"] = f"the point is reached with function {text}"
    return [column.reading(key, result) for key, result in results.items()]


def _tens(column: Column) -> bool:
    return column.share(lambda text: text == "1" or is_scale(text)) >= 0.8
