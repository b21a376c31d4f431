"""Makes one 32-bit point of two rows that each hold a word of it, such as "Energy MSW" and "Energy LSW".

Half of a measurement would show a wrong number beside a unit. But "Pressure high" and "Pressure low" may be two limits.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.maker.notation.datatypes import UNTYPED
from bacbridge.importer.questions import Answer

_Mark = re.Match[str]  # the part of a name that says which half it is

_MARK = re.compile(
    r"(?<![a-z0-9])(?:(?P<side>high|low|hi|lo|upper|lower|h|l)(?P<word>[ _-]?(?:word|wort|16 ?bits?))?"
    r"|[ml]s(?P<size>[wb]))(?![a-z0-9])|[高低](?:(?P<chinese>16位|字(?!节))|位)",
    re.I,
)
_LARGE_UNITS = re.compile("hours|seconds|watts|volt-amperes|cubic-meters$|liters$")  # which often need two words
_OF_LIMITS = re.compile("limit|alarm|thresh|warn", re.I)
_JOINABLE = ("int16", "uint16", "int32", "uint32", "float32")
_DECIMAL_CARRY = re.compile(r"(?<![0-9])(?:9{3,4}|10{3,4})(?![0-9])")


def mark_halves(regmap: RegisterMap) -> None:
    """Finds the pairs whose type is that of the whole value, and gives it to a half that has none."""
    for first, second in _neighbours(regmap):
        whole = next((draft.type for draft in (first, second) if draft.type.bits == 32), None)
        if whole and {first.type, second.type} <= {whole, UNTYPED} and _opposite_mark(regmap, first, second):
            for draft in (first, second):
                draft.type = whole
                draft.has_row_per_word = True


def join_halves(regmap: RegisterMap) -> None:
    if regmap.options.halves == "apart":
        return
    joined: dict[Draft, Draft] = {}
    for first, second in _neighbours(regmap):
        if first in joined or not _could_be_one_value(first, second):
            continue
        mark = _opposite_mark(regmap, first, second)
        if mark is None or _are_limits(mark, first, second):
            continue
        if not regmap.options.halves and not _says_word(mark) and first.type.bits != 32:
            answers = [
                Answer(("--halves", "join"), "the two words of one 32-bit value"),
                Answer(("--halves", "apart"), "two values, such as a high and a low limit"),
            ]
            regmap.questions.ask("halves", f"What do these hold? {regmap.cite(first)} and the next register:", answers)
        try:
            _join(regmap, first, second, mark)
            joined[second] = first
        except ValueError as error:
            rows = f"rows {first.row.number} and {second.row.number}"
            for draft in (first, second):
                draft.refuse(f"{rows} are halves of one value, but {error}. Make one row of them.")
    regmap.join(joined)


def without_half_mark(name: str) -> str:
    """The name of the whole value."""
    mark = _MARK.search(name[:200])
    return _without(mark) if mark and _says_word(mark) else name


def _neighbours(regmap: RegisterMap) -> Iterator[tuple[Draft, Draft]]:
    """Each row of a whole register with the row of the next register, in the order of their addresses."""
    registers = {}
    for draft in regmap.drafts:
        if draft.address and draft.address.bit is None:
            registers[draft.address.number, draft.address.area or ""] = draft
    for number, area in sorted(registers):
        if (number + 1, area) in registers:
            yield registers[number, area], registers[number + 1, area]


def _could_be_one_value(first: Draft, second: Draft) -> bool:
    pair = (first, second)
    is_measured = first.type.bits == 32 or any("units" in draft.keys or draft.scale != 1 for draft in pair)
    # A refused row counts, so that the other half is refused with it.
    return is_measured and all(each.problem or (each.type.name in _JOINABLE and each.type.bits != 8) for each in pair)


def _opposite_mark(regmap: RegisterMap, first: Draft, second: Draft) -> _Mark | None:
    """The mark in the first row's name, if the two names differ only in saying high and low."""
    first_name = regmap.name_of(first)
    second_name = regmap.name_of(second)
    if first_name == second_name:  # the descriptions may then tell them apart
        descriptions = regmap.column_for("description")
        first_name += f" {first.prose(descriptions)}"
        second_name += f" {second.prose(descriptions)}"
    marks = _MARK.finditer(first_name[:200])
    others = _MARK.finditer(second_name[:200])
    for mark, other in zip(marks, others, strict=False):
        if _is_high(mark) != _is_high(other) and _without(mark) == _without(other):
            return mark
    return None


def _are_limits(mark: _Mark, first: Draft, second: Draft) -> bool:
    """A bare "high" and "low" are limits, unless the unit is one whose values often need two words."""
    is_bracketed = mark.string[: mark.start()].endswith("(")
    if len(mark["side"] or "") <= 2 or mark["word"] or is_bracketed:
        return False
    units = str(first.keys.get("units") or second.keys.get("units") or "")
    return bool(_OF_LIMITS.search(mark.string)) or not _LARGE_UNITS.search(units)


def _says_word(mark: _Mark) -> bool:
    return bool(mark["word"] or mark["chinese"] or mark["size"] in ("w", "W"))


def _is_high(mark: _Mark) -> bool:
    return mark[0].lower().startswith(("h", "upper", "ms", "高"))


def _without(mark: _Mark) -> str:
    name = mark.string[: mark.start()] + mark.string[mark.end() :]
    name = re.sub(r"[(\[（] *[)\]）]", "", name)
    return " ".join(name.split()).strip(" _-,:")


def _join(regmap: RegisterMap, first: Draft, second: Draft, mark: _Mark) -> None:
    """Makes the first row the whole value. Raises ValueError if the two do not agree."""
    if first.problem or second.problem:
        raise ValueError("the other cannot be imported")
    high, low = (first, second) if _is_high(mark) else (second, first)
    if (high.type.family == "float") != (low.type.family == "float"):
        raise ValueError("their types differ")
    scale = _common_scale(high, low)
    if high.access != low.access:
        raise ValueError("only one may be written")
    if _may_count_thousands(regmap, high, low, scale):
        raise ValueError("the high one may count thousands and not 65,536s")

    first.scale = scale
    first.type = replace(high.type, bits=32)
    first.keys["type"] = first.type.name
    first.keys["word_order"] = "high-first" if first is high else "low-first"
    first.keys["name"] = _without(mark)
    if "units" in second.keys:
        first.keys["units"] = second.keys["units"]
    for key in ("min", "max"):  # which were those of one word
        first.keys.pop(key, None)


def _common_scale(high: Draft, low: Draft) -> Fraction:
    """One of the two may leave its unit and its scale to the other, and the high one's may be 65,536 times more."""
    units = {str(draft.keys["units"]) for draft in (high, low) if "units" in draft.keys}
    scales = [draft.scale for draft in (low, high) if draft.scale != 1 or "units" in draft.keys] or [low.scale]
    agree = len(units) <= 1 and scales[-1] / scales[0] in (1, 65536)
    if not agree or high.keys.get("scale_address") != low.keys.get("scale_address") or high.offset or low.offset:
        raise ValueError("their units or scales differ")
    return scales[0]


def _may_count_thousands(regmap: RegisterMap, high: Draft, low: Draft, scale: Fraction) -> bool:
    if high.type.family == "float":
        return False
    if "mod10k" in (high.keys["type"], low.keys["type"]):
        return True
    only_high_is_scaled = low.scale == 1 and "units" not in low.keys
    if only_high_is_scaled and scale >= 1000:
        return True
    columns = regmap.columns_for("remarks", "description", "range", "max")
    return any(_DECIMAL_CARRY.search(draft.prose(column)) for draft in (high, low) for column in columns)
