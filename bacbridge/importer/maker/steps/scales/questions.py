"""Asks which way a number scales a value: makers write 10 both for "times ten" and for "in tenths"."""

import re
from contextlib import suppress
from fractions import Fraction

from bacbridge.importer.maker.drafts import SCALE_ROLES, Column, Draft, RegisterMap
from bacbridge.importer.maker.notation.numbers import Multiplier, figure, multiplier_of
from bacbridge.importer.maker.notation.scale_phrases import multiplier_in, step_of_range
from bacbridge.importer.maker.notation.states import states_in
from bacbridge.importer.maker.notation.units import split_unit, unit_of
from bacbridge.importer.questions import Answer
from bacbridge.sheets.cells import shown

NO_SCALE = Answer(("--set", "scale=1"), "the text is no scale")

# Headings under which even a 1, or a 0.1, may be no multiplier.
_OF_POWERS = re.compile(r"\bsf\b|exp|10 ?(\^|\*\*|[xnⁿˣ])|power of", re.I)
_MAY_DIVIDE = re.compile(r"gain|ratio|增益|[=/÷]|\braw\b|\bper\b", re.I)
_RAW = 1234  # the value in examples


def scale_for(role: str, number: Fraction) -> Fraction:
    """The multiplier that a number stands for in a column with this role."""
    if role == "exponent":
        return Fraction(10) ** int(number)
    if role == "decimals":
        return Fraction(10) ** -int(number)
    if role == "divisor" and number:
        return 1 / number
    return number


def settle_factor_column(regmap: RegisterMap, column: Column) -> None:
    """Makes it a scale, a divisor or an exponent. Nobody divides by 0.1, but 10 is as often a divisor as not."""
    factors = _factors_in(regmap, column)
    numbers = [factor.number for factor in factors.values()]
    has_fractions = any(number.denominator != 1 for number in numbers)
    may_be_exponents = not has_fractions and all(number <= 9 for number in numbers)

    def is_clear(factor: Multiplier) -> bool:
        if factor.sure:
            return True
        if factor.number == 0:  # unless they are exponents, that is a mistake in its own row
            return not may_be_exponents
        if factor.number == 1:
            return has_fractions or not _OF_POWERS.search(column.title)
        return 0 < factor.number < 1 and not _MAY_DIVIDE.search(column.title)

    unclear = [row for row, factor in factors.items() if not is_clear(factor)]
    if not unclear or regmap.dialect.factor_multiplies:
        column.roles = ["scale"]
        return
    roles = ["scale", "divisor"] if "mult" in column.title.lower() else ["divisor", "scale"]
    if may_be_exponents and min(numbers) > -10:
        roles = ["exponent", *roles] if min(numbers) <= 0 else [*roles, "exponent"]
    row = next((row for row in unclear if factors[row].number), unclear[0])
    column.roles = [_ask(regmap, column, row, factors[row].number, roles, [])]


def _factors_in(regmap: RegisterMap, column: Column) -> dict[int, Multiplier]:
    """By row. A cell that is no factor is refused later, with its row."""
    marks = regmap.decimal_marks
    factors = {}
    for draft in regmap.good:
        if draft.type.is_number:
            text = draft.prose(column)
            with suppress(ValueError):
                if factor := multiplier_of(text, marks) or split_unit(text, marks).multiplier:
                    factors[draft.row.number] = factor
    return factors


def ask_about_text(regmap: RegisterMap, draft: Draft, column: Column, found: Multiplier, otherwise: Answer) -> str:
    """Asks about a scale in a unit or a remark. Gives the role that is assumed."""
    roles = ["scale"] if found.number < 1 else ["divisor", "scale"]
    return _ask(regmap, column, draft.row.number, found.number, roles, [otherwise])


def _ask(regmap: RegisterMap, column: Column, row: int, number: Fraction, roles: list[str], more: list[Answer]) -> str:
    if number == 0:
        roles = [role for role in roles if role != "divisor"]
    if column.topic not in regmap.questions.asked:
        results = {role: float(_RAW * scale_for(role, number)) for role in roles}
        answers = [column.answer(role, f"a raw {_RAW} shows as {value:.10g}") for role, value in results.items()]
        text = " ".join(column.texts.get(row, "").split())[:60]
        question = f'How does "{column.title}" scale the value? Row {row} has "{text}":'
        regmap.questions.ask(column.topic, question, [*answers, *more])
    return roles[0]


def ask_about_titles(regmap: RegisterMap) -> None:
    """Asks about a title such as "All values x10", in a sheet that has no column of scales."""
    if regmap.column_for(*SCALE_ROLES):
        return
    for row in regmap.titles:
        text = " ".join(map(shown, row.cells)).strip()
        if found := multiplier_in(text):
            answers = [
                Answer(("--set", f"scale={figure(scale)}"), f"a raw {_RAW} shows as {figure(_RAW * scale)}")
                for scale in sorted({found.number, 1 / found.number})
            ]
            question = f'Does row {row.number} ("{text[:60]}") scale the rows that give no scale?'
            regmap.questions.ask("title", question, [*answers, NO_SCALE])
            return


def scale_in_prose(regmap: RegisterMap, draft: Draft, column: Column) -> Multiplier | None:
    """The scale that the row's name, remark or range suggests."""
    text = draft.prose(column)
    if text in ("", "0,1") or states_in(text):  # "0,1" lists two values
        return None
    if found := multiplier_in(text):
        return found
    if draft.type.family == "float" or not regmap.dialect.text_may_imply_scale:
        return None
    if "range" in column.roles:
        return step_of_range(text)
    if "remarks" in column.roles and re.match("10{1,3} ?[^0-9%]{1,6}$", text):  # as in "10 Wh"
        found, unit = split_unit(text, regmap.decimal_marks)
        return found if unit_of(unit) else None
    return None
