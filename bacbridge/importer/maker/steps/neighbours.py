"""Finds the rows that claim the same registers: either they are one value, or one of them is wrong."""

from collections import Counter
from dataclasses import replace
from math import ceil

from bacbridge.importer.maker.drafts import LATER_WORDS, Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import Address
from bacbridge.importer.maker.notation.datatypes import UNTYPED
from bacbridge.importer.maker.notation.sizes import size_of


def join_string_rows(regmap: RegisterMap) -> None:
    """Makes one point of a string and the rows without a type that list its later registers.

    Their number must be just what the string's size needs, as words or as characters. That also settles which.
    """
    untyped = {}
    for draft in regmap.good:
        if draft.type == UNTYPED and draft.address and draft.address.bit is None:
            untyped[draft.address.area, draft.address.number] = draft
    sizes = regmap.column_for("size", "length", "bytes")
    joined: set[Draft] = set()
    for draft in regmap.good:
        address = draft.address
        if draft.type.family != "string" or address is None:
            continue
        later: list[Draft] = []
        while other := untyped.get((address.area, address.number + 1 + len(later))):
            later.append(other)
        written = size_of(draft.prose(sizes))
        size = draft.type.size or (draft.type.bits or 0) // 8 or (written.number if written else 0)
        words = 1 + len(later)
        if later and words in (size, ceil(size / 2)):
            draft.type = replace(draft.type, bits=16 * words, size=None)
            draft.has_row_per_word = True
            joined.update(later)
        elif later and size > 2:
            for other in later[: size - 1]:
                other.refuse(f"it has no type, and may be part of the string in row {draft.row.number}.")
    regmap.drop(joined, LATER_WORDS)


def check_neighbours(regmap: RegisterMap) -> None:
    """Drops the rows that only repeat a long value's later words, and refuses those that overlap."""
    addresses = {draft: draft.address for draft in regmap.drafts if draft.address and not draft.address.is_bare}
    _refuse_shared_registers(addresses)
    starts: dict[tuple[str | None, int], Draft] = {}
    for draft, address in addresses.items():
        starts.setdefault((address.area, address.number), draft)

    later_words: set[Draft] = set()
    for draft, address in sorted(addresses.items(), key=lambda pair: pair[1].number):
        if draft in later_words or not draft.type.is_long or address.area == "C":  # a long counter has one address
            continue
        for word in range(1, (draft.type.bits or 0) // 16):
            other = starts.get((address.area, address.number + word))
            if other is None:
                continue
            if _only_repeats(regmap, other, draft):
                later_words.add(other)
            else:  # one of the two has the wrong type, and there is no telling which
                cause = f"the {draft.type.name} of row {draft.row.number} runs into row {other.row.number}'s register."
                draft.refuse(cause)
                other.refuse(cause)
    regmap.drop(later_words, LATER_WORDS)


def _only_repeats(regmap: RegisterMap, later: Draft, first: Draft) -> bool:
    """Whether the later row's name and type are each empty, or the same as the first's."""
    columns = (regmap.column_for("name"), regmap.column_for("type"))
    return all(later.prose(column) in ("", first.prose(column)) for column in columns)


def _refuse_shared_registers(addresses: dict[Draft, Address]) -> None:
    """Two 8-bit values in one register have a byte each, but the list does not say which."""
    sharers = Counter(address.word for address in addresses.values() if address.bit is None)
    for draft, address in addresses.items():
        if draft.type.bits == 8 and address.bit is None and sharers[address.word] > 1:
            draft.refuse(f"it shares {address} with another row. Give its bits, as in {address}.8-15.")
