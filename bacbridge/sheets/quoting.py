"""Apostrophes that carry any text through a spreadsheet, and through our own trimming, unchanged."""

import re

_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_INVISIBLE = r"[\s\u200b-\u200f\u2060\ufeff]*"
_DAMAGE = re.compile(r"#(?:N/A|NV|NAME\?|[A-Z/0]{3,8}!|#{3,})|.*\ufffd.*")


def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def trim(cell: str) -> str:
    """Without the spaces and invisible marks at its ends."""
    if cell.isascii() and cell.isprintable():  # as nearly every cell is
        return cell.strip()
    return cell[_blanks_at_start(cell) : len(cell) - _blanks_at_start(cell[::-1])]


def _blanks_at_start(text: str) -> int:
    blanks = re.match(_INVISIBLE, text)
    return blanks.end() if blanks else 0


def is_damaged(cell: str) -> bool:
    """Whether it is a spreadsheet's error value, or has lost characters to an earlier wrong encoding."""
    return bool(_DAMAGE.fullmatch(cell))


def quote(text: str) -> str:
    """A cell that reads back as exactly this text, even if that is empty or has spaces at its ends."""
    return as_text(f"'{text}'" if _is_delicate(text) else text)


def unquote(cell: str) -> str:
    """The inverse of `quote`. Any other apostrophe is part of the text."""
    if cell.startswith("'") and _FORMULA.match(cell):
        cell = cell[1:]
    is_quoted = len(cell) > 1 and cell.startswith("'") and cell.endswith("'")
    if is_quoted and _is_delicate(cell):
        return cell[1:-1]
    return cell


def _is_delicate(text: str) -> bool:
    """Whether, inside any pairs of apostrophes, it is something that a bare cell cannot say."""
    pairs = min(len(text) - len(text.lstrip("'")), len(text) - len(text.rstrip("'")), len(text) // 2)
    core = text[pairs : len(text) - pairs]
    return not core or core != trim(core) or is_damaged(core)
