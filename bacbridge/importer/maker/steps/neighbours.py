"""Finds the rows that claim the same registers: either they are one value, or one of them is wrong."""

from collections import Counter

from bacbridge.importer.maker.drafts import SCALE_ROLES, Column, Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import Address

_MEANING_ROLES = (*SCALE_ROLES, "formula", "offset", "scale_address", "units")  # which say what a raw value means


def check_neighbours(regmap: RegisterMap) -> None:
    """Drops the rows that only repeat a long value's later words, and refuses those that overlap."""
    addresses = {draft: draft.address for draft in regmap.drafts if draft.address and not draft.address.is_bare}
    _refuse_shared_registers(addresses)
    starts: dict[tuple[str | None, int], Draft] = {}
    for draft, address in addresses.items():
        starts.setdefault((address.area, address.number), draft)

    later_words: dict[Draft, Draft] = {}
    for draft, address in sorted(addresses.items(), key=lambda pair: pair[1].number):
        if draft in later_words or not draft.type.is_long or address.area == "C":  # a long counter has one address
            continue
        for word in range(1, (draft.type.bits or 0) // 16):
            other = starts.get((address.area, address.number + word))
            if other is None:
                continue
            if cause := _why_not_one_value(regmap, draft, other):
                draft.refuse(cause)
                other.refuse(cause)
            else:
                later_words[other] = draft
    regmap.join(later_words)


def _why_not_one_value(regmap: RegisterMap, first: Draft, later: Draft) -> str | None:
    """Why a row within a long value cannot be taken for one of its later words."""

    def differs(column: Column | None) -> bool:
        return later.prose(column) not in ("", first.prose(column))

    if differs(regmap.column_for("name")) or differs(regmap.column_for("type")):
        # One of the two has the wrong type, and there is no telling which.
        return f"the {first.type.name} of row {first.row.number} runs into row {later.row.number}'s register."
    for column in regmap.columns_for(*_MEANING_ROLES):
        if differs(column):
            rows = f"rows {first.row.number} and {later.row.number}"
            return f'{rows} are words of one value, but differ in "{column.title}". Make one row of them.'
    return None


def _refuse_shared_registers(addresses: dict[Draft, Address]) -> None:
    """Two 8-bit values in one register have a byte each, but the list does not say which."""
    sharers = Counter(address.word for address in addresses.values() if address.bit is None)
    for draft, address in addresses.items():
        if draft.type.bits == 8 and address.bit is None and sharers[address.word] > 1:
            draft.refuse(f"it shares {address} with another row. Give its bits, as in {address}.8-15.")
