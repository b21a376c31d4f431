"""Asks about the columns that neither their headings nor their cells settle."""

from contextlib import suppress

from bacbridge.importer.maker.drafts import Column, RegisterMap
from bacbridge.importer.maker.notation.kinds import is_number, is_scale, is_yes_or_no
from bacbridge.importer.maker.notation.numbers import formula_of, range_of
from bacbridge.importer.questions import Answer
from bacbridge.sheets.headings import SIGNIFICANT_ROLES, role_of
from bacbridge.sheets.rows import heading
from bacbridge.sheets.terms import functions_of

# The roles that more than one column may have without a question.
SHARED_ROLES = ("name", "description", "remarks", "states", "range", "function", "clamp", "writing", "ignore", "number")

_ZERO = ("0", "0.0", "0,0")


def ask_about_column(regmap: RegisterMap, column: Column) -> None:
    """Asks if its role is in doubt, and then gives it the role of the first answer."""
    role = column.roles[0]
    if role in SHARED_ROLES:
        return
    examples = [(row, text) for row, text in column.texts.items() if text not in _ZERO]
    if not examples and role in ("unknown", "offset", "decimals", "poll"):
        column.roles = ["ignore"]
        column.remark = "left out, since it holds only zeros"
        return
    first = regmap.columns_for(role)[0]
    if role == "units" and first is not column:
        column.roles = ["remarks"]
        return

    if role == "unknown":
        examples.sort(key=lambda example: not is_scale(example[1]))
    row, text = (examples or list(column.texts.items()))[0]
    text = text[:40]
    question = f'What does the column "{column.title}" mean? Row {row} has "{text}".'
    if role == "unknown":
        answers = _for_unknown(regmap, column, text)
        if role_of(column.title) in SIGNIFICANT_ROLES:
            question += " That is not understood. If it matters, it must be rewritten, as in int16, R/W or 0.1."
    else:
        answers = _for_rival(regmap, column, first) or _for_ambiguous_heading(regmap, column, text)
    if answers:
        regmap.questions.ask(column.topic, question, answers)
        column.roles = [answers[0].key if first is column or role == "unknown" else "ignore"]


def _ignore(column: Column) -> Answer:
    return column.answer("ignore", "it changes no value, address or access")


def _for_unknown(regmap: RegisterMap, column: Column, text: str) -> list[Answer]:
    possible = _by_look(column, text)
    if role_of(column.title) == "type" and not regmap.column_for("type"):
        possible.insert(0, column.answer("type", "it holds types, and --type WORD=TYPE will say what each means"))
    mostly_tens = column.share(lambda each: each == "1" or is_scale(each)) >= 0.8
    if mostly_tens and column.share(is_scale):
        return [*possible, _ignore(column)]
    return [_ignore(column), *possible]


def _by_look(column: Column, text: str) -> list[Answer]:
    """What an unknown column could be, by the look of its cells."""
    if column.share(is_yes_or_no) == 1 and (not text.isdigit() or "0" in column.texts.values()):
        return [column.answer("access", "it marks the rows that may be written")]
    with suppress(ValueError):
        if formula_of(text, {"."}):
            return [column.answer("formula", f"the value is {text}")]
        if range_of(text, {"."}):
            return [
                column.answer("range", f"the values that may be written are {text}"),
                column.answer("raw_range", f"the raw values that may be written are {text}"),
            ]
    if not is_number(text):
        return []
    answers = [
        column.answer("scale", f"the raw value is multiplied by {text}"),
        column.answer("divisor", f"the raw value is divided by {text}"),
    ]
    if column.share(lambda each: each in ("1", "2", "4", "8", "16")) >= 0.8:
        answers.append(column.answer("length", f"the value takes {text} words"))
    if column.share(functions_of) == 1:
        answers.append(column.answer("function", f"the point is reached with function {text}"))
    return answers


def _for_rival(regmap: RegisterMap, column: Column, first: Column) -> list[Answer]:
    """For a column that says what another does. `first` is the first column with its role."""
    role = column.roles[0]
    scale = regmap.column_for("factor", "scale", "divisor", "formula", "fixed")
    if role == "resolution" and scale:
        rival = scale
        why = f'it is only the least step, and "{scale.title}" holds the scale'
    elif first is column or (role == "factor" and first.texts.keys().isdisjoint(column.texts)):
        return []
    else:
        rival = first
        why = f'"{first.title}" holds the {role.replace("_", " ")}'
    if rival.is_given:
        return [column.answer("ignore", why)]
    return [column.answer("ignore", why), rival.answer("ignore", "this column does")]


def _for_ambiguous_heading(regmap: RegisterMap, column: Column, text: str) -> list[Answer]:
    """For the headings that makers use in more than one sense."""
    role = column.roles[0]
    if role == "offset" and not regmap.dialect.offset_is_added:
        senses = [
            column.answer("offset", f"{text} is added to the value"),
            column.answer("address", f"{text} is the register"),
        ]
        if column.variety > 0.5:  # probably the addresses again
            return [_ignore(column), *senses]
        return [*senses, _ignore(column)]
    if role == "size" and heading(column.title) == "count":
        return [
            column.answer("length", f"one point of {text} words"),
            column.answer("count", f"{text} points on neighbouring addresses"),
            _ignore(column),
        ]
    if role == "poll":
        return [
            column.answer("ignore", "the PLC's own period applies"),
            column.answer("poll", f"the point is read every {text} seconds"),
        ]
    if role == "decimals":
        return [
            column.answer("decimals", f"the raw value is divided by 10^{text}"),
            column.answer("ignore", "it only says how many decimals to show"),
        ]
    return []
