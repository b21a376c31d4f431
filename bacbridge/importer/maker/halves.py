"""Makes one 32-bit point of two rows that each hold a word of it."""

import re
from dataclasses import replace

from bacbridge.importer.maker.work import Draft, Work
from bacbridge.importer.options import Reading

_MARK = re.compile(
    r"(?<![a-z0-9])(?:(?P<side>high|low|hi|lo|upper|lower|h|l)(?P<word>[ _-]?(?:word|wort|16 ?bits?))?"
    r"|(?P<end>[ml])s(?P<size>[wb]))(?![a-z0-9])|[高低](?:(?P<chinese>16位|字(?!节))|位)",
    re.I,
)
# A bare "high" and "low" are limits, unless the unit is one whose values often need two words.
_LARGE = re.compile("hours|seconds|watts|volt-amperes|cubic-meters$|liters$")
_OF_LIMITS = re.compile("limit|alarm|thresh|warn", re.I)
_WHOLE = ("int16", "uint16", "int32", "uint32")
_DECIMAL = re.compile(r"(?<![0-9])(?:9{3,4}|10{3,4})(?![0-9])")


def join_halves(work: Work) -> None:
    """Half of a measurement would show a wrong number beside a unit."""
    words = {(d.place.area, d.place.number): d for d in work.drafts if d.place and d.place.bit is None}
    joined: set[Draft] = set()
    for (area, number), first in sorted(words.items(), key=lambda each: each[0][1]):
        second = words.get((area, number + 1))
        if not second or first in joined or not (mark := _mark(work, first, second)):
            continue
        is_sure = mark["word"] or mark["chinese"] or mark["size"] in ("w", "W") or first.spelt.bits == 32
        if not is_sure and not work.options.halves:
            readings = [Reading(("--halves", "join"), "the two words of one 32-bit value")]
            readings.append(Reading(("--halves", "apart"), "two values, such as a high and a low limit"))
            work.questions.ask("halves", f"What do these hold? {work.show(first)} and the next register:", readings)
        if work.options.halves == "apart":
            continue
        try:
            _join(work, first, second, mark)
            joined.add(second)
        except ValueError as error:
            rows = f"rows {first.row.number} and {second.row.number}"
            for draft in (first, second):
                draft.problem = draft.problem or f"{rows} are halves of one value, but {error}. Make one row of them."
    work.drop(joined, "later words of the value above")


def _mark(work: Work, first: Draft, second: Draft) -> re.Match[str] | None:
    """What is in one's name and not in the other's, if that says high and low."""
    units = str(first.keys.get("units") or second.keys.get("units") or "")
    is_measured = units or first.scale != 1 or second.scale != 1 or first.spelt.bits == 32
    if not is_measured or not all(d.problem or (d.spelt.name in _WHOLE and d.spelt.bits != 8) for d in (first, second)):
        return None
    found = [list(_MARK.finditer(draft.prose(work.one("name"))[:200])) for draft in (first, second)]
    for one, other in zip(*found, strict=False):
        if _is_high(one) != _is_high(other) and _without(one) == _without(other):
            is_plain = len(one["side"] or "") > 2 and not one["word"] and not one.string[: one.start()].endswith("(")
            return None if is_plain and (_OF_LIMITS.search(one.string) or not _LARGE.search(units)) else one
    return None


def _is_high(mark: re.Match[str]) -> bool:
    return mark[0][0].lower() in "hum高"


def _without(mark: re.Match[str]) -> str:
    name = f"{mark.string[: mark.start()]}{mark.string[mark.end() :]}"
    return " ".join(re.sub(r"[(\[（] *[)\]）]", "", name).split()).strip(" _-,:")


def _join(work: Work, first: Draft, second: Draft, mark: re.Match[str]) -> None:
    if first.problem or second.problem:
        raise ValueError("the other cannot be imported")
    high, low = (first, second) if _is_high(mark) else (second, first)
    units = {str(draft.keys["units"]) for draft in (high, low) if "units" in draft.keys}
    # One of the two may leave its unit and its scale to the other.
    scales = [draft.scale for draft in (low, high) if draft.scale != 1 or "units" in draft.keys] or [low.scale]
    powers = {draft.keys.get("scale_address") for draft in (high, low)}
    if len(units) > 1 or len(powers) > 1 or scales[-1] / scales[0] not in (1, 65536) or high.offset or low.offset:
        raise ValueError("their units or scales differ")
    if high.access != low.access:
        raise ValueError("only one may be written")
    texts = [
        draft.prose(column) for draft in (high, low) for column in work.all("remarks", "description", "range", "max")
    ]
    is_decimal = any(map(_DECIMAL.search, texts)) or first.keys["type"] == "mod10k"
    if is_decimal or (high.scale >= 1000 and scales == [high.scale]):
        raise ValueError("the high one may count thousands and not 65,536s")
    first.scale, first.spelt = scales[0], replace(high.spelt, bits=32)
    for key in ("min", "max"):  # which were those of one word
        first.keys.pop(key, None)
    first.keys |= {"type": first.spelt.name, "word_order": "high-first" if first is high else "low-first"}
    first.keys |= {"name": _without(mark)} | ({"units": units.pop()} if units else {})
