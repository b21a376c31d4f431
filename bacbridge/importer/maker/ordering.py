"""Settles the order of a row's words, and of the octets in each."""

from bacbridge.importer.maker.work import Draft, Work
from bacbridge.importer.options import Reading
from bacbridge.sheets import terms

_SWAPS = {"ABCD": (False, False), "CDAB": (True, False), "BADC": (False, True), "DCBA": (True, True)}


def settle_order(work: Work, draft: Draft) -> None:
    spelt = draft.spelt
    words, octets = _swaps(work, draft)
    given = str(work.settings.get("word_order", "")).upper()
    is_long = (spelt.bits or 0) > 16 and spelt.family != "string"
    if words is None and given:
        words, octets = _SWAPS.get(given, (given == "LOW-FIRST", octets))
    if octets is None and "byte_order" in work.settings:
        octets = work.settings["byte_order"] == "low-first"
    if is_long and words is None and draft.place and not draft.place.is_device:  # a PLC's profile has its order
        _ask_order(work, draft)
    if is_long and words is not None:
        draft.keys["word_order"] = "low-first" if words else "high-first"
    if octets:
        draft.keys["byte_order"] = "low-first"


def _swaps(work: Work, draft: Draft) -> tuple[bool | None, bool | None]:
    """Whether the row says that its words, and the octets in each, come low first."""
    orders = [draft.spelt.order] if draft.spelt.order else []
    if orders == ["little"] and (work.program == "ioBroker" or (draft.spelt.bits or 0) <= 16):
        orders = ["DCBA"]
    words = octets = None
    for column in work.all("order", "word_order", "byte_order"):
        if not (text := draft.text(column)):
            continue
        if not (order := terms.order_of(text)):
            raise ValueError(f'"{text[:60]}" is not an order such as ABCD or low-first')
        low = order in ("little", "CDAB")
        if "byte_order" in column.roles and terms.squeezed(text) in ("lowfirst", "highfirst"):
            octets = low
        elif "word_order" in column.roles and order in ("little", "CDAB", "ABCD"):
            words = low
        else:
            orders.append(order)
    if len(set(orders)) > 1:
        raise ValueError("its columns disagree on the order of its bytes")
    if orders == ["little"] and words is not None:  # the words have a column of their own
        octets = True
    elif orders and orders[0] in _SWAPS:
        words, octets = _SWAPS[orders[0]][0] if words is None else words, _SWAPS[orders[0]][1]
    if (swap := _switch(work, draft, "word_swap")) is not None:
        words = swap != bool(words)
    if (swap := _switch(work, draft, "byte_swap")) is not None:
        octets = swap != bool(octets)
    return words, octets


def _switch(work: Work, draft: Draft, role: str) -> bool | None:
    text = draft.text(work.one(role))
    if text and terms.truth_of(text) is None:
        raise ValueError(f'"{text[:60]}" is neither yes nor no')
    return terms.truth_of(text)


def _ask_order(work: Work, draft: Draft) -> None:
    is_float = draft.spelt.name == "float32"
    words, values = ("4366 0000", ("230", "2.4e-41")) if is_float else ("0001 0000", ("65536", "1"))
    readings = [
        Reading(("--set", f"word_order={order}"), f"the words {words} show as {value}")
        for order, value in zip(("high-first", "low-first"), values, strict=True)
    ]
    readings.append(Reading(("--set", "word_order=DCBA"), "as low-first, with the bytes of each word swapped too"))
    question = f"Which word of a long value comes first? {work.show(draft)} has the type {draft.spelt.name}:"
    work.questions.ask("word_order", question, readings)
