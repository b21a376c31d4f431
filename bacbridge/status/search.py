"""A search of the points: which of them have its words, and which of those the searcher most likely meant."""

import re

from bacbridge.memory.location import Location
from bacbridge.site.points.spec import PointSpec

_TERM = re.compile(r"\w+")


class Search:
    """The words that somebody has typed. A word with a colon may also be a wire address, such as `ir:52`."""

    def __init__(self, text: str) -> None:
        self.words = tuple(text.casefold().split())
        self._phrase = " ".join(self.words)
        self._terms = _TERM.findall(self._phrase)
        self._sorted_terms = sorted(self._terms)
        self._wire_words = [word for word in self.words if ":" in word]

    def rank(self, spec: PointSpec) -> int | None:
        """None unless the point has every word. Otherwise the lowest rank is the best match.

        First comes a point whose whole name, object or address was typed. Then come those that have the most words
        whole, so that "12" prefers "Meter 12" to "AI1214". Of those, the ones with the words in their name are first.
        """
        typed_address = spec.typed_address.partition(" (")[0]
        device = "" if spec.device is None else spec.device
        text = f"{spec.object} {spec.name} {spec.description} {spec.plc} {spec.location.text} {typed_address} {device}"
        text = text.casefold()
        wire_text = _wire_text(spec) if self._wire_words else ""
        for word in self.words:
            if word not in text and not (word in self._wire_words and word in wire_text):
                return None
        addresses = spec.location.text.casefold(), typed_address.casefold(), wire_text.partition(" ")[0]
        if self._phrase in (spec.name.casefold(), spec.object.casefold(), *addresses):
            return 0
        name = _TERM.findall(spec.name.casefold())
        plc = _TERM.findall(spec.plc.casefold())
        if self._sorted_terms in (sorted(name), sorted(plc + name)):
            return 1
        whole = set(_TERM.findall(f"{text} {wire_text}"))
        in_part = sum(term not in whole for term in self._terms)
        is_named = all(term in name or term in plc for term in self._terms)
        return 2 + 2 * in_part + (0 if is_named else 1)


def _wire_text(spec: PointSpec) -> str:
    """Its wire address, and then every other word or bit that it reads or writes."""
    cells = _cells(spec.read_location)
    if spec.write_location is not spec.location:
        cells += _cells(spec.write_location)
    return " ".join([spec.location.wire_address_with_bits, *cells]).casefold()


def _cells(location: Location) -> list[str]:
    return [f"{space}:{number}" for space, number in location.cells()]
