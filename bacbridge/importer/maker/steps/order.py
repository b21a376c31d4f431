"""Settles the order of a row's words, and of the bytes in each."""

from dataclasses import dataclass

from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.questions import Answer
from bacbridge.sheets import terms

_LOW_WORD_FIRST = {"ABCD": False, "CDAB": True, "BADC": False, "DCBA": True}
_LOW_BYTE_FIRST = {"ABCD": False, "CDAB": False, "BADC": True, "DCBA": True}


@dataclass
class _Order:
    """Each field is None for as long as nothing has said."""

    low_word_first: bool | None = None
    low_byte_first: bool | None = None


def settle_orders(regmap: RegisterMap) -> None:
    """A row's own cells outrank --set."""
    given_words = str(regmap.settings.get("word_order", "")).upper()
    given_bytes = regmap.settings.get("byte_order")

    def settle(draft: Draft) -> None:
        if "type" not in draft.keys or draft.type.family == "bit":
            return
        order = _order_in_row(regmap, draft)
        if order.low_word_first is None and given_words in _LOW_WORD_FIRST:
            order = _Order(_LOW_WORD_FIRST[given_words], _LOW_BYTE_FIRST[given_words])
        elif order.low_word_first is None and given_words:
            order.low_word_first = given_words == "LOW-FIRST"
        if order.low_byte_first is None:
            order.low_byte_first = given_bytes == "low-first"

        if draft.type.is_long and order.low_word_first is not None:
            word_order = "low-first" if order.low_word_first else "high-first"
            draft.keys["word_order"] = word_order
            draft.use("word_order", *regmap.columns_for("word_order", "word_swap"))
        if order.low_byte_first:
            draft.keys["byte_order"] = "low-first"
        draft.use("byte_order", *regmap.columns_for("byte_order", "byte_swap"))
        for column in regmap.columns_for("order"):
            if terms.order_of(draft.prose(column)) != "little":  # which by itself settles nothing
                draft.use("byte_order", column)

    regmap.for_each(settle)


def _order_in_row(regmap: RegisterMap, draft: Draft) -> _Order:
    order = _Order()
    patterns = set()  # such as ABCD, which speak of both the words and the bytes
    if draft.type.order == "little" and (regmap.dialect.little_endian_swaps_bytes or (draft.type.bits or 0) <= 16):
        patterns.add("DCBA")
    elif draft.type.order:
        patterns.add(draft.type.order)

    for column in regmap.columns_for("order", "word_order", "byte_order"):
        text = draft.text(column)
        if not text:
            continue
        pattern = terms.order_of(text)
        if not pattern:
            raise ValueError(f'"{text[:60]}" is not an order such as ABCD or low-first')
        is_low_first = pattern in ("little", "CDAB")
        if "byte_order" in column.roles and terms.squeezed(text) in ("lowfirst", "highfirst"):
            order.low_byte_first = is_low_first
        elif "word_order" in column.roles and pattern in ("little", "CDAB", "ABCD"):
            order.low_word_first = is_low_first
        else:
            patterns.add(pattern)
    if len(patterns) > 1:
        raise ValueError("its columns disagree on the order of its bytes")

    for pattern in patterns:
        if pattern != "little":
            order.low_byte_first = _LOW_BYTE_FIRST[pattern]
            if order.low_word_first is None:
                order.low_word_first = _LOW_WORD_FIRST[pattern]
        elif order.low_word_first is not None:  # the words have a column of their own, so this is of the bytes
            order.low_byte_first = True

    order.low_word_first = _after_swap(order.low_word_first, draft.text(regmap.column_for("word_swap")))
    order.low_byte_first = _after_swap(order.low_byte_first, draft.text(regmap.column_for("byte_swap")))
    return order


def _after_swap(is_low_first: bool | None, swap: str) -> bool | None:
    """Applies the cell of a column such as "Word swap"."""
    if not swap:
        return is_low_first
    is_swapped = terms.truth_of(swap)
    if is_swapped is None:
        raise ValueError(f'"{swap[:60]}" is neither yes nor no')
    return not is_low_first if is_swapped else bool(is_low_first)


def ask_about_word_order(regmap: RegisterMap) -> None:
    """Asks if a long value is still without one. An address in a PLC's memory has the order of the PLC's profile."""
    for draft in regmap.good:
        if "type" not in draft.keys or not draft.type.is_long or "word_order" in draft.keys:
            continue
        if draft.address is None or draft.address.in_plc_memory:
            continue
        if draft.type.name == "float32":
            high_first = "the words 4366 0000 show as 230"
            low_first = "the words 4366 0000 show as 2.4e-41"
        else:
            high_first = "the words 0001 0000 show as 65536"
            low_first = "the words 0001 0000 show as 1"
        answers = [
            Answer(("--set", "word_order=high-first"), high_first),
            Answer(("--set", "word_order=low-first"), low_first),
            Answer(("--set", "word_order=DCBA"), "as low-first, with the bytes of each word swapped too"),
        ]
        question = f"Which word of a long value comes first? {regmap.cite(draft)} has the type {draft.type.name}:"
        regmap.questions.ask("word_order", question, answers)
        return
