"""Refuses a row whose remark says that it is stored, placed or written otherwise than its columns do."""

import re
import shlex
from collections.abc import Callable
from functools import lru_cache

from bacbridge.importer.maker.drafts import Draft, RegisterMap

_Test = Callable[[Draft], bool]


def _is_whole_register(draft: Draft) -> bool:
    return draft.type.bits in (8, 16) and draft.address is not None and draft.address.bit is None


def _is_in(table: str) -> _Test:
    return lambda draft: draft.address is not None and draft.address.area == table


_OFFSET = (
    r"offset\W{0,2}(of )?[+-]?[0-9]{2,}|\b(raw|value|wert) ?[+-] ?[0-9]{2,}(?![0-9]| ?[=:])|(add|subtract) [0-9]{2,}"
)
# Each phrase, and the test of whether a row contradicts it.
_PHRASES: dict[str, _Test] = {
    r"(?<![a-z])signed|two.?s.compl|mit vorzeichen|vorzeichenbehaftet": lambda draft: draft.type.family == "uint",
    r"unsigned|ohne vorzeichen|vorzeichenlos": lambda draft: draft.type.family == "int",
    r"sign bit|bit ?15\W{1,3}(is )?(the )?sign": lambda draft: draft.type.family not in ("float", "signmag"),
    r"sign(ed| and)?[ /-]magnitude": lambda draft: draft.type.family != "signmag",
    r"^\([+-][0-9]{2,}\)": lambda draft: not draft.offset,
    r"\bbcd\b": lambda draft: draft.type.family != "bcd",
    _OFFSET: lambda draft: not draft.offset,
    r"(high|low|upper|lower)[ -]?(byte|8 ?bits)|[高低]字节": _is_whole_register,
    r"(function( code)?|fc) ?0?4\b|input register": _is_in("hr"),
    r"(function( code)?|fc) ?0?3\b|holding register": _is_in("ir"),
    r"read[ -]only|nur lesen|not writ": lambda draft: draft.access != "read-only",
    r"low word first|lsw first": lambda draft: draft.keys.get("word_order") == "high-first",
    r"high word first|msw first": lambda draft: draft.keys.get("word_order") == "low-first",
}


@lru_cache(1024)
def _phrases_in(text: str) -> list[tuple[str, _Test]]:
    return [(found[0], test) for phrase, test in _PHRASES.items() if (found := re.search(phrase, text))]


def check_remarks(regmap: RegisterMap) -> None:
    """A column whose role the user gave is not checked, which is the way to overrule this."""
    columns = [column for column in regmap.columns_for("remarks", "description", "states") if not column.is_given]

    def check(draft: Draft) -> None:
        if not draft.type.is_number:
            return
        for column in columns:
            for phrase, contradicts in _phrases_in(draft.prose(column)[:2000].lower()):
                if contradicts(draft):
                    role = "description" if "description" in column.roles else "ignore"
                    option = shlex.join(["--column", f"{role}={column.title}"])
                    cure = f"Put that in the row's columns, or give {option} if it changes nothing"
                    raise ValueError(f'its remark says "{phrase}", which the row does not. {cure}')

    regmap.for_each(check)
