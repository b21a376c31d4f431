"""A search of the points: which of them have its words, and which of those the searcher most likely meant."""

import re

from bacbridge.site.points.spec import PointSpec

_TERM = re.compile(r"[^\W_]+")
_FIRST_UNNAMED_RANK = 5  # after all those that `_name_rank` gives


class Search:
    """The words that somebody has typed. A word with a colon may also be a wire address, such as `ir:52`."""

    def __init__(self, text: str) -> None:
        self.words = tuple(text.casefold().split())
        self._phrase = " ".join(self.words)
        self._terms = _terms(self._phrase)
        self._whole_words = [_whole_word(word) for word in self.words]
        self._wire_words = [word for word in self.words if ":" in word]

    def rank(self, spec: PointSpec) -> int | None:
        """None unless the point has every word. Otherwise the lowest rank is the best match.

        First comes a point whose whole name, object or address was typed. Then come those with all the words in
        their names. Then those that have the most words whole, so that "12" prefers "Meter 12" to "AI1214".
        """
        typed_address = spec.typed_address.partition(" (")[0]
        device = "" if spec.device is None else spec.device
        text = f"{spec.object} {spec.name} {spec.description} {spec.plc} {spec.location.text} {typed_address} {device}"
        text = text.casefold()
        wire_text = _wire_text(spec) if self._wire_words else ""
        for word in self.words:
            if word not in text and not (word in self._wire_words and word in wire_text):
                return None
        name = spec.name.casefold()
        addresses = spec.location.text.casefold(), typed_address.casefold(), wire_text.partition(" ")[0]
        if self._phrase in (name, spec.object.casefold(), *addresses):
            return 0
        full_name = f"{spec.plc.casefold()} {name}"
        not_named = [pattern for pattern in self._whole_words if not pattern.search(full_name)]
        if not not_named:
            return min(self._name_rank(name), self._name_rank(full_name))
        return _FIRST_UNNAMED_RANK + sum(not pattern.search(f"{text} {wire_text}") for pattern in not_named)

    def _name_rank(self, name: str) -> int:
        """The order of the words counts, so that "AHU 2 Zone 1" does not find "AHU 1 Zone 2" first."""
        terms = _terms(name)
        if terms == self._terms:
            return 1
        if self._terms in terms:
            return 2
        if sorted(terms.split()) == sorted(self._terms.split()):
            return 3
        return 4


def _terms(text: str) -> str:
    """Its runs of letters and digits, each between spaces: "meter_12.power" gives " meter 12 power "."""
    return f" {' '.join(_TERM.findall(text))} "


def _whole_word(word: str) -> re.Pattern[str]:
    """Finds a word where no letter or digit touches it. It starts with the word itself, since that is quick to find."""
    literal = re.escape(word)
    return re.compile(rf"{literal}(?<![^\W_]{literal})(?![^\W_])")


def _wire_text(spec: PointSpec) -> str:
    """Its wire address, and then every word or bit that it reads or writes."""
    spans = spec.read_location.spans
    if spec.write_location.spans != spec.location.spans:
        spans += spec.write_location.spans
    cells = [f"{space}:{number}" for space, start, size in spans for number in range(start, start + size)]
    return " ".join([spec.location.wire_address_with_bits, *cells]).casefold()
