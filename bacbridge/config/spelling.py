"""Offers the word that was meant, but only for a typo or a part of a name."""

import difflib
import re
from collections.abc import Iterable

_CLOSE = 0.8  # of difflib's ratio. "location" and "station" have 0.67


def misspelt(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is a typo."""
    return next((choice for choice in _closest(word, choices) if _is_typo(word.lower(), choice.lower())), None)


def likely(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the name that `word` is a typo or a part of, or nothing."""
    for choice in _closest(word, choices):
        if _is_typo(word.lower(), choice.lower()) or _is_part(word.lower(), choice.lower()):
            return f' Did you mean "{choice}"?'
    return ""


def _closest(word: str, choices: Iterable[str]) -> list[str]:
    spelt = {choice.lower(): choice for choice in choices}
    return [spelt[choice] for choice in difflib.get_close_matches(word[:100].lower(), spelt, n=5, cutoff=0.5)]


def _is_typo(typed: str, choice: str) -> bool:
    """In a short word, two swapped letters or one wrong one already bring the ratio down."""
    if len(typed) == len(choice):
        wrong = sum(ours != theirs for ours, theirs in zip(typed, choice, strict=True))
        if (wrong == 1 and len(typed) > 3) or (wrong == 2 and sorted(typed) == sorted(choice)):
            return True
    return difflib.SequenceMatcher(None, choice, typed).ratio() > _CLOSE


def _is_part(typed: str, choice: str) -> bool:
    """Such as "sdm630" of "eastron-sdm630"."""
    return set(_words(typed)) <= set(_words(choice))


def _words(name: str) -> list[str]:
    return re.split(r"[\s_-]+", name)
