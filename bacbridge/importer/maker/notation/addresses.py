"""Addresses as makers write them, and the object numbers that follow from them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from bacbridge.memory.notation import parse_number

WORD_TABLES = ("hr", "ir")
BIT_TABLES = ("coil", "di")
BIT_AREAS = ("M", "X", "Y", "S", "L", "SM")  # of a PLC's memory
TABLE_BY_DIGIT = {"0": "coil", "1": "di", "3": "ir", "4": "hr"}  # the first digit of a 40001-style reference

# Each area has a block of 100,000 object numbers of its own, for analog or for binary objects.
_BLOCK = 100_000
_WORD_BLOCKS = {"hr": 0, "ir": 1, "D": 0, "DT": 0, "T": 2, "C": 3, "R": 4, "W": 5, "SD": 6, "LD": 7, "FL": 8, "WR": 9}
_BIT_BLOCKS = {"coil": 0, "di": 1, "M": 0, "X": 2, "Y": 3, "S": 4, "T": 5, "C": 6, "R": 7, "L": 8, "SM": 9}
# Where the object numbers of bits within words start.
_FIRST_OF_BITS = {"hr": 1_000_000, "D": 1_000_000, "DT": 1_000_000, "ir": 3_000_000, "R": 3_000_000}
# A relay such as R31A is numbered from here, clear of those whose digits are all decimal.
_FIRST_HEX_RELAY = 50_000

_HEX = r"(?:0x|16#|\$|&h|#)([0-9a-f]{1,5})|([0-9][0-9a-f]{0,4}|[a-f][0-9a-f]{1,3}) ?h(?:ex)?"
_WITH_BITS = r"(?P<word>.+?)(?:(?:\.[bx]?|:x)(?P<first>[0-9]{1,2})(?:-(?P<last>[0-9]{1,2}))?)?"
_BETWEEN_REGISTERS = r"\s*(?:[-–~+/&…\n]|\.{2,3}|to|bis|, )\s*"


@dataclass(frozen=True)
class Address:
    """A register, a bit or a run of bits, in a Modbus table or in a PLC's memory."""

    area: str | None  # a table in lower case, a PLC's area in capitals, or None while it is not known
    number: int
    digits: str = ""  # the number as written. Empty once a Modbus address is as it goes on the wire
    in_hex: bool = False
    bit: int | None = None
    width: int = 1  # in bits, if it has a `bit`
    span: int | None = None  # in registers, if it was written as a range

    @property
    def in_plc_memory(self) -> bool:
        return self.area is not None and self.area.isupper()

    @property
    def is_bare(self) -> bool:
        """Whether it is a Modbus address that may yet count from 0, from 1 or as a reference."""
        return bool(self.digits) and not self.in_plc_memory

    @property
    def is_one_bit_of_word(self) -> bool:
        return self.bit is not None and self.width == 1

    @property
    def as_reference(self) -> "Address | None":
        """What it means as a 40001-style reference, if it can be one."""
        if self.area is not None:  # as in 4x0001
            return replace(self, number=self.number - 1, digits="") if self.number else None
        if self.in_hex or not re.fullmatch("[0134][0-9]{4,5}", self.digits):
            return None
        register = int(self.digits[1:])
        if not 1 <= register <= 65536:
            return None
        return replace(self, area=TABLE_BY_DIGIT[self.digits[0]], number=register - 1, digits="")

    @property
    def word(self) -> str:
        """As a site file writes it, without its bits."""
        if self.in_plc_memory:
            return f"{self.area}{self.digits}"
        if self.in_hex:
            return f"{self.area}:0x{self.number:04X}"
        return f"{self.area}:{self.number}"

    def __str__(self) -> str:
        if self.bit is None:
            return self.word
        if self.width > 1:
            return f"{self.word}.{self.bit}-{self.bit + self.width - 1}"
        return f"{self.word}.{self.bit}"

    def instance(self, binary: bool) -> int:
        """Its object's number. That follows from the address alone, so that no other row can move it."""
        area = self.area or ""
        blocks = _BIT_BLOCKS if binary else _WORD_BLOCKS
        if self.bit is None and area in blocks:
            if self.number < _BLOCK:
                return _BLOCK * blocks[area] + self.number
        elif area in _FIRST_OF_BITS and self.number <= 0xFFFF:
            return _FIRST_OF_BITS[area] + 16 * self.number + (self.bit or 0)
        raise ValueError(f"no object number follows from {self}. Give the list an object column")


@lru_cache(4096)
def address_of(text: str, bare_is_hex: bool = False) -> Address | None:
    if len(text) <= 6 and text.isascii() and text.isdigit() and not bare_is_hex:  # as nearly all are
        return Address(None, int(text), text)
    text = unicodedata.normalize("NFKC", text[:200]).lower().replace("\N{SOFT HYPHEN}", "").strip("' ")
    text = re.sub(r'^="(.*)"$', r"\1", text)

    if twice := re.fullmatch(r"(.+?) ?\((0x[0-9a-f]+|[0-9][0-9a-f]*h?)\)(.*)", text):  # as in "40001 (0x0000)"
        address = address_of(twice[1] + twice[3], bare_is_hex)
        return address if address and _is_same_register(address, twice[2]) else None
    if twice := re.fullmatch("(.+?) ?= ?([0-9]{1,5})", text):  # as in "16#001A = 26"
        address = _single(twice[1], bare_is_hex)
        return address if address and address.number == int(twice[2]) else None

    # A spreadsheet shows 40001 as 40,001. But 99,100 is two registers.
    grouped = re.fullmatch("([1-9][0-9]?|[134][0-9]{2}(?=.0))[, ']([0-9]{3})", text)
    if grouped and grouped[2] != str(int(grouped[1]) + 1):
        text = grouped[1] + grouped[2]
    return _single(text, bare_is_hex) or _several(text, bare_is_hex)


def _is_same_register(address: Address, other: str) -> bool:
    """Whether the other number could be the same register: in hex, counted from 0 or 1, or as a reference."""
    mine = _possible_numbers(address)
    for in_hex in (False, True):
        found = _register(other, in_hex)
        if found and any(abs(one - two) <= 1 for one in mine for two in _possible_numbers(found)):
            return True
    return False


def _possible_numbers(address: Address) -> list[int]:
    reference = address.as_reference
    return [address.number, reference.number] if reference else [address.number]


def _several(text: str, bare_is_hex: bool) -> Address | None:
    """From a range of registers, as in "100-103", or a list of neighbours, as in "100+101"."""
    parts = []
    for written in re.split(_BETWEEN_REGISTERS, text):
        part = _single(written, bare_is_hex)
        if part is None or part.bit is not None:
            return None
        parts.append(part)
    first = parts[0]
    if any(part.area != first.area for part in parts):
        return None
    numbers = [part.number for part in parts]
    is_range = len(numbers) == 2 and numbers[0] < numbers[1] and not re.search("[+/&,\n]", text)
    are_neighbours = numbers == list(range(first.number, first.number + len(numbers)))
    if is_range or are_neighbours:
        return replace(first, span=numbers[-1] - first.number + 1)
    return None


def _single(text: str, bare_is_hex: bool) -> Address | None:
    """From one register, with or without bits, as in "100.8-15"."""
    match = re.fullmatch(_WITH_BITS, text)
    if not match:
        return None
    address = _register(match["word"], bare_is_hex)
    if address is None or match["first"] is None:
        return address
    first = int(match["first"])
    last = int(match["last"] or first)
    return replace(address, bit=first, width=last - first + 1)


def _register(text: str, bare_is_hex: bool) -> Address | None:
    if match := re.fullmatch(r"(hr|ir|coil|di): ?(0x[0-9a-f]{1,4}|[0-9]{1,5})", text):
        return Address(match[1], parse_number(match[2], "decimal"), in_hex="x" in match[2])
    if match := re.fullmatch(_HEX, text):
        return Address(None, int(match[1] or match[2], 16), text, in_hex=True)
    if bare_is_hex and re.fullmatch("[0-9a-f]{1,4}|[0-9a-f]{2} [0-9a-f]{2}", text):
        return Address(None, int(text.replace(" ", ""), 16), text, in_hex=True)
    if re.fullmatch("[0-9]{1,6}", text):
        return Address(None, int(text), text)
    if match := re.fullmatch("([134])x ?([0-9]{1,5})", text):
        return Address(TABLE_BY_DIGIT[match[1]], int(match[2]), text)
    if match := re.fullmatch("%m[wf]([0-9]{1,5})", text):
        return Address(None, int(match[1]), text.upper())
    match = re.fullmatch("%?(sm|sd|dt|ld|fl|wr|[dmxystcrwl])([0-9]{1,5}|[0-9]{1,3}[a-f])", text)
    if match and match[2].isdigit():
        return Address(match[1].upper(), int(match[2]), str(int(match[2])))
    if match and match[1] in ("x", "y", "r", "l"):  # the last digit is a bit, in hex
        return Address(match[1].upper(), _FIRST_HEX_RELAY + parse_number(match[2], "word-bit"), match[2].upper())
    return None


class Bits(NamedTuple):
    """A run of bits in a register."""

    lowest: int
    width: int


def bits_of(text: str) -> Bits | None:
    """From "3", "bit 3", "15-8" or "high byte"."""
    text = text.lower()
    if re.fullmatch("(h|hi|high|upper|msb)( ?byte)?", text):
        return Bits(8, 8)
    if re.fullmatch("(l|lo|low|lower|lsb)( ?byte)?", text):
        return Bits(0, 8)
    bit = r"(?:bits?|b)? ?([0-9]{1,2})"
    match = re.fullmatch(rf"{bit}(?: ?(?:[-–~:…]|\.{{2,3}}|to) ?{bit})?", text)
    if not match:
        return None
    ends = [int(end) for end in match.groups() if end]
    return Bits(min(ends), max(ends) - min(ends) + 1)
