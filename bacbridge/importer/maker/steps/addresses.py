"""Reads each row's address as it is written. Its base and its table are for `tables`."""

import re
from dataclasses import replace

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import Address, Bits, address_of, bits_of
from bacbridge.sheets.cells import convert
from bacbridge.sheets.stored import refuse_scientific

_WHOLE_VALUE = (Bits(0, 16), Bits(0, 32))


def read_addresses(regmap: RegisterMap) -> None:
    regmap.for_each(_AddressReader(regmap).read)


def address_text(draft: Draft, column: Column | None) -> str:
    """A cell that holds an address. Raises ValueError if a spreadsheet has changed it."""
    try:
        refuse_scientific(draft.cell(column))
    except ValueError as error:
        raise ValueError(f"the address {error}") from None
    return draft.text(column)


class _AddressReader:
    """Reads each address in the light of the others in its column."""

    def __init__(self, regmap: RegisterMap) -> None:
        self._regmap = regmap
        self._column = regmap.columns_for("address")[0]
        self._has_objects = bool(regmap.column_for("object"))

        found = (address_of(text, self._column.in_hex) for text in self._column.texts.values())
        addresses = [address for address in found if address]
        self._mostly_hex = sum(address.in_hex for address in addresses if address.is_bare) * 2 > len(addresses)
        self._has_table_prefixes = any(address.area and address.is_bare for address in addresses)
        self._has_memory_words = any(address.digits.startswith("%") for address in addresses)
        # A program that holds every number as a fraction writes 40001.0.
        self._all_end_in_zero = {address.bit for address in addresses} == {0} and not self._has_objects

        column = regmap.column_for("bit")
        bits = {bits_of(text) for text in column.texts.values()} if column else set()
        self._bits_count_from_one = Bits(16, 1) in bits and not any(each and each.lowest == 0 for each in bits)

    def read(self, draft: Draft) -> None:
        text = address_text(draft, self._column)
        if not text:
            raise ValueError("the address is missing")
        draft.use("address", self._column)
        address = self._parse(text)
        if self._has_objects and (not address or address.span or address.in_plc_memory):
            draft.keys["address"] = convert("address", draft.cell(self._column), self._regmap.decimal_marks)
            return
        if not address and re.match("%MD", text, re.I):
            raise ValueError(f"{text[:60]} counts words on some PLCs and pairs of words on others. Write it as %MW")
        if not address:
            raise ValueError(f'"{text[:60]}" is not an address')
        if isinstance(draft.cell(self._column), float) and address.bit == 1:
            raise ValueError(f"{text} is stored as a number, so it could be bit 1 or bit 10")
        if self._mostly_hex and address.is_bare and not address.in_hex and address.number > 9:
            raise ValueError(f"{text} could be hex, as most of the addresses are. Write it as they are written")

        if self._all_end_in_zero and self._regmap.column_for("type") and draft.type.family != "bit":
            address = replace(address, bit=None)
        address = self._with_bits(draft, address, text)
        if address.bit is not None and not 0 < address.width <= 16 - address.bit:
            raise ValueError("a register's bits are numbered 0 to 15")
        draft.address = address

    def _parse(self, text: str) -> Address | None:
        if self._has_table_prefixes and re.fullmatch("0[xX][0-9]{1,5}", text):
            return Address("coil", int(text[2:]), text)  # beside 4x0001, 0x0001 is a coil and not hex
        address = address_of(text, self._column.in_hex)
        if self._has_memory_words and address and address.area == "M":
            return Address(None, address.number, text)  # beside %MW1, %M1 is a coil and not a PLC's relay
        return address

    def _with_bits(self, draft: Draft, address: Address, text: str) -> Address:
        """Adds the bits that another column gives: one for bits, or one for sizes that says "bit 3"."""
        column = self._regmap.column_for("bit")
        if not draft.text(column):
            column = self._regmap.column_for("size")
            if not draft.prose(column).lower().startswith("bit"):
                return address
        written = draft.prose(column)
        bits = bits_of(written)
        if not bits or address.bit is not None:
            raise ValueError(f'"{written[:60]}" is not a bit of {text}')
        if self._bits_count_from_one:
            raise ValueError("the bits seem to count from 1 to 16. Number them from 0")
        draft.use("address", column)
        if bits in _WHOLE_VALUE:
            return address
        return replace(address, bit=bits.lowest, width=bits.width)
