"""Names the text formats that people take for a point list, so that none of them is misread as CSV.

The title above a list can look like anything: "<Table 1>", or "Project: Plant room". So the start of a text never
settles its format alone. It must also end as that format does, or keep to it down to where column names would be.
"""

import re
from typing import NamedTuple

from bacbridge.sheets.rows import MAX_TITLE_ROWS


class _Format(NamedTuple):
    """A format, with patterns for how its texts start and end."""

    name: str
    opening: str
    ending: str


_CLOSING_TAG = r"(</[\w:.-]+|/|--)>"
# A table's name, or a key and the start of a value. Bare words, as in the title "Parity = even", are no value.
_TOML_LINE = r"""(\[\[?[\w.]+\]\]?.*|[A-Za-z_]\w* *= *(["'\[{0-9+-]|true|false).*)"""
_FORMATS = (
    _Format(
        "JSON",
        opening=r'(//.*\s*)?(\{\s*"[^"\n]*"\s*:|\[\s*[\[{]\s*["\[{0-9]|\[\s*"[^"\n]*"\s*,)',
        ending=r'([]}"\s0-9]|true|false|null)[]}]',
    ),
    _Format("HTML", opening=r"(?i)<(!doctype html|html|table)\b", ending=_CLOSING_TAG),
    _Format("XML", opening=r"<(\?xml|[\w:]+ xmlns|[\w:]+>\s*<)", ending=_CLOSING_TAG),
    _Format("TOML", opening=rf"({_TOML_LINE}\n\s*){{2}}{_TOML_LINE}", ending=rf"\n *({_TOML_LINE}|\])"),
)

_YAML_KEY = r"""\{? *+["']?[\w .-]++["']?:"""
_YAML_PAIR = re.compile(rf" *+(- ++)?{_YAML_KEY}(\s|$)")
_YAML_NESTING = re.compile(rf"- ++{_YAML_KEY}|{_YAML_KEY}\s*$")  # an item of a list, or a key whose value is below it

_COMMENT = re.compile(r"#+( |$)|#[#=-]|---|%YAML")  # but not "#,Name", whose first column numbers the rows
_LONGEST_LINE = 500  # characters that are looked at, so that no pattern takes long


def other_format(text: str) -> str | None:
    """The name of the text's format, if that is plainly not CSV."""
    count = MAX_TITLE_ROWS + 1
    top = _content(text.split("\n", count)[:count])
    bottom = _content(text.rsplit("\n", count)[-count:])
    top = [line[:_LONGEST_LINE] for line in top]
    opening = "\n".join(top).lstrip()
    ending = "\n".join(line[-_LONGEST_LINE:] for line in bottom[-2:])
    for each in _FORMATS:
        if re.match(each.opening, opening) and re.search(rf"{each.ending}\Z", ending):
            return each.name
    if _is_yaml(top):
        return "YAML"
    return None


def _content(lines: list[str]) -> list[str]:
    """The lines that are neither blank nor comments."""
    lines = [line.rstrip() for line in lines]
    return [line for line in lines if line and not _COMMENT.match(line)]


def _is_yaml(lines: list[str]) -> bool:
    """It starts with a key and nests. Most lines have a key, and the rest are list items or run-on text."""
    if not lines or not _YAML_PAIR.match(lines[0]):
        return False
    unindented_pairs = [line for line in lines if _YAML_PAIR.match(line) and not line.startswith(" ")]
    if not any(_YAML_NESTING.match(line) for line in unindented_pairs):
        return False
    others = [line for line in lines if not _YAML_PAIR.match(line)]
    return len(others) < len(lines) / 2 and all(line.startswith(("  ", "- ")) for line in others)
