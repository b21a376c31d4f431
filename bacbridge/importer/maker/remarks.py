"""Refuses a row whose remark says that it is stored, placed or written otherwise than its columns do."""

import re
import shlex
from collections.abc import Callable
from functools import lru_cache

from bacbridge.importer.maker.work import Draft, Work

# Each phrase, and whether a row that has it may have been read wrongly.
_PHRASES: dict[str, Callable[[Draft], bool]] = {
    r"(?<![a-z])signed|two.?s.compl|mit vorzeichen|vorzeichenbehaftet": lambda draft: draft.spelt.family == "uint",
    r"unsigned|ohne vorzeichen|vorzeichenlos": lambda draft: draft.spelt.family == "int",
    r"sign bit|bit ?15\W{1,3}(is )?(the )?sign": lambda draft: draft.spelt.family not in ("float", "signmag"),
    r"sign(ed| and)?[ /-]magnitude": lambda draft: draft.spelt.family != "signmag",
    r"^\([+-][0-9]{2,}\)": lambda draft: not draft.offset,
    r"\bbcd\b": lambda draft: draft.spelt.family != "bcd",
    r"offset\W{0,2}(of )?[+-]?[0-9]{2,}|\b(raw|value|wert) ?[+-] ?[0-9]{2,}(?![0-9]| ?[=:])|(add|subtract) [0-9]{2,}": (
        lambda draft: not draft.offset
    ),
    r"(high|low|upper|lower)[ -]?(byte|8 ?bits)|[高低]字节": (
        lambda draft: draft.spelt.bits in (8, 16) and draft.place is not None and draft.place.bit is None
    ),
    r"(function( code)?|fc) ?0?4\b|input register": lambda draft: draft.place is not None and draft.place.area == "hr",
    r"(function( code)?|fc) ?0?3\b|holding register": lambda draft: (
        draft.place is not None and draft.place.area == "ir"
    ),
    r"read[ -]only|nur lesen|not writ": lambda draft: draft.access != "read-only",
    r"low word first|lsw first": lambda draft: draft.keys.get("word_order") == "high-first",
    r"high word first|msw first": lambda draft: draft.keys.get("word_order") == "low-first",
}


@lru_cache(1024)
def _phrases_in(text: str) -> list[tuple[str, Callable[[Draft], bool]]]:
    return [(found[0], doubt) for phrase, doubt in _PHRASES.items() if (found := re.search(phrase, text))]


def check_remarks(work: Work) -> None:
    columns = [column for column in work.all("remarks", "description", "states") if not column.chosen]

    def check(draft: Draft) -> None:
        for column in columns if draft.spelt.family not in ("bit", "string") else []:
            text = draft.prose(column)[:2000].lower()
            for found, doubt in _phrases_in(text):
                if doubt(draft):
                    key = "description" if "description" in column.roles else "ignore"
                    option = shlex.join(["--column", f"{key}={column.title}"])
                    cure = f"Put that in the row's columns, or give {option} if it changes nothing"
                    raise ValueError(f'its remark says "{found}", which the row does not. {cure}')

    work.each(check)
