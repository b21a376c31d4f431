"""Names the text formats that people take for a point list, so that none of them is misread as CSV."""

import re

from bacbridge.sheets.rows import MAX_TITLE_ROWS

_OPENINGS = {
    "JSON": re.compile(r'\s*(//.*\s*)?(\{\s*"[^"\n]*"\s*:|\[\s*[\[{]\s*["\[{0-9]|\[\s*"[^"\n]*"\s*,)'),
    "HTML": re.compile(r"\s*<(!doctype html|html|table)\b", re.I),
    "XML": re.compile(r"\s*<(\?xml|[\w:]+ xmlns|[\w:]+>\s*<)"),
}
_TOML_TABLE = re.compile(r"^\[\[\w+\]\]\s*\n\w+ *=", re.M)
_YAML_KEY = re.compile(r"""(?P<nesting> *+(- ++)?)\{? *+["']?[\w .-]++["']?:(\s|$)""")

_OPENING_LENGTH = 2000  # characters


def other_format(text: str) -> str | None:
    """The name of the text's format, if that is plainly not CSV."""
    opening = text[:_OPENING_LENGTH]
    for name, pattern in _OPENINGS.items():
        if pattern.match(opening):
            return name
    if _TOML_TABLE.search(opening):
        return "TOML"
    if _is_yaml(text):
        return "YAML"
    return None


def _is_yaml(text: str) -> bool:
    """Titles such as "Project: Plant room" look like YAML, so it must go on to where the column names would be."""
    top = text.split("\n", MAX_TITLE_ROWS + 1)[: MAX_TITLE_ROWS + 1]
    lines = [line for line in top if line.strip() and not line.startswith(("#", "---", "%YAML"))]
    keys = [key for line in lines if (key := _YAML_KEY.match(line))]
    others = [line for line in lines if not _YAML_KEY.match(line)]
    if len(keys) <= len(others) or not any(key["nesting"] for key in keys):
        return False
    return all(line.startswith(("  ", "- ")) for line in others)
