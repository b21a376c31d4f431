"""The order of a value's words, and of the octets in each."""

from typing import Annotated, Literal, NamedTuple

from bacbridge.config.fields import Folded, WordOrder

AnyWordOrder = Annotated[Literal["low-first", "high-first", "abcd", "cdab", "badc", "dcba"], Folded]


class Orders(NamedTuple):
    word_order: WordOrder = "low-first"
    byte_order: WordOrder = "high-first"

    def changed(self, word_order: AnyWordOrder | None, byte_order: WordOrder | None) -> "Orders":
        """With what a table gives in place of these. Raises ValueError if its two keys disagree.

        The error's sentence has no full stop, as is the rule for a table's own checks.
        """
        if word_order is None or word_order == "low-first" or word_order == "high-first":
            return Orders(word_order or self.word_order, byte_order or self.byte_order)
        spelt = LETTERS[word_order]
        if byte_order not in (None, spelt.byte_order):
            raise ValueError(f'word_order = "{word_order.upper()}" already sets the byte order. Remove byte_order')
        return spelt


# A is the highest octet.
LETTERS = {
    "abcd": Orders("high-first", "high-first"),
    "cdab": Orders("low-first", "high-first"),
    "badc": Orders("high-first", "low-first"),
    "dcba": Orders("low-first", "low-first"),
}
