"""Gives each object its name and its description. BACnet needs the names in a device to differ."""

import re
from collections import Counter

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap

_NAME_OCTETS = 170
_DESCRIPTION_OCTETS = 400


def name_objects(regmap: RegisterMap) -> None:
    drafts = regmap.good
    _ask_if_most_names_clash(regmap, drafts)
    regmap.for_each(lambda draft: _name(regmap, draft))

    strings = [draft for draft in drafts if draft.type.family == "string" and draft.access != "read-only"]
    if strings:
        regmap.note(strings[0].row.number, "strings cannot be written, so they are read-only.")

    counts = Counter(draft.keys.get("name") for draft in drafts)
    sharing = [draft for draft in drafts if "name" in draft.keys and counts[draft.keys["name"]] > 1]
    for draft in sharing:
        draft.keys["name"] = f"{draft.keys['name']} ({draft.address or draft.keys.get('object')})"
    if sharing:
        message = f"{len(sharing)} rows share their names with others, so each has its address added."
        regmap.note(sharing[0].row.number, message)


def _name(regmap: RegisterMap, draft: Draft) -> None:
    names = regmap.column_for("name")
    descriptions = regmap.column_for("description")
    name = clipped(str(draft.keys.get("name") or draft.prose(names)), _NAME_OCTETS)
    description = clipped(draft.prose(descriptions), _DESCRIPTION_OCTETS)
    if not name and not regmap.column_for("object"):
        name = clipped(description, _NAME_OCTETS) or str(draft.keys["address"])
    if name:
        draft.keys["name"] = name
    if description and description != name:
        draft.keys["description"] = description

    if _fits(draft.prose(names), _NAME_OCTETS):
        draft.use("name", names)
    if _fits(draft.prose(descriptions), _DESCRIPTION_OCTETS):
        draft.use("name" if description == name else "description", descriptions)


def _ask_if_most_names_clash(regmap: RegisterMap, drafts: list[Draft]) -> None:
    """The column is then likely to group or number the rows, and another to name them."""
    names = regmap.column_for("name")
    if names is None or names.is_given:
        return
    clashing = [draft for draft in _not_told_apart(names, drafts) if draft.prose(names)]
    if len(clashing) * 2 <= len(drafts):
        return
    # Where every column repeats, as in a list of several like machines, there is nothing better to offer.
    others = [column for column in regmap.columns_for("description", "remarks") if not column.is_given]
    others = [column for column in others if len(_not_told_apart(column, drafts)) * 2 < len(clashing)]
    if others:
        example = clashing[0]
        answers = [each.answer("name", f'"{clipped(example.prose(each), 60)}"') for each in [*others, names]]
        question = f'Most rows share their "{names.title}" with another. Which column names row {example.row.number}?'
        regmap.questions.ask("name", question, answers)


def _not_told_apart(column: Column, drafts: list[Draft]) -> list[Draft]:
    """The rows whose cell in the column is empty, or the same as another row's."""
    counts = Counter(draft.prose(column) for draft in drafts)
    return [draft for draft in drafts if not draft.prose(column) or counts[draft.prose(column)] > 1]


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text[:2000]).split())


def _fits(text: str, octets: int) -> bool:
    return clipped(text, octets) == _one_line(text)


def clipped(text: str, octets: int) -> str:
    """The text on one line, and short enough for BACnet."""
    return _one_line(text).encode(errors="replace")[:octets].decode(errors="ignore").strip()
