"""Addresses as makers write them, and the object numbers that follow from them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from bacbridge.memory.notation import parse_number

WORD_TABLES, BIT_TABLES = ("hr", "ir"), ("coil", "di")
BY_DIGIT = {"0": "coil", "1": "di", "3": "ir", "4": "hr"}

# Each area has 100,000 object numbers of its own, for analog or for binary objects.
_WORD_BLOCKS = {"hr": 0, "ir": 1, "D": 0, "DT": 0, "T": 2, "C": 3, "R": 4, "W": 5, "SD": 6, "LD": 7, "FL": 8, "WR": 9}
_BIT_BLOCKS = {"coil": 0, "di": 1, "M": 0, "X": 2, "Y": 3, "S": 4, "T": 5, "C": 6, "R": 7, "L": 8, "SM": 9}
_FIELDS = {"hr": 1_000_000, "D": 1_000_000, "DT": 1_000_000, "ir": 3_000_000, "R": 3_000_000}
BIT_DEVICES = ("M", "X", "Y", "S", "L", "SM")

_HEX = r"(?:0x|16#|\$|&h|#)([0-9a-f]{1,5})|([0-9][0-9a-f]{0,4}|[a-f][0-9a-f]{1,3}) ?h(?:ex)?"
_BITS = r"(?:(?:\.[bx]?|:x)([0-9]{1,2})(?:-([0-9]{1,2}))?)?"


@dataclass(frozen=True)
class Place:
    """`digits` is the number as written, where its table or its base is still to be settled or it is a PLC's."""

    area: str | None
    number: int
    digits: str = ""
    in_hex: bool = False
    bit: int | None = None
    width: int = 1
    span: int | None = None  # of a range of registers

    @property
    def is_device(self) -> bool:
        return self.area is not None and self.area.isupper()

    @property
    def is_bare(self) -> bool:
        return bool(self.digits) and not self.is_device

    @property
    def reference(self) -> "Place | None":
        """What it means as a 40001-style reference."""
        if self.area is not None:  # 4x0001
            return replace(self, number=self.number - 1, digits="") if self.number else None
        if self.in_hex or not re.fullmatch("[0134][0-9]{4,5}", self.digits) or not 0 < int(self.digits[1:]) <= 65536:
            return None
        return replace(self, area=BY_DIGIT[self.digits[0]], number=int(self.digits[1:]) - 1, digits="")

    @property
    def word(self) -> str:
        if self.is_device:
            return f"{self.area}{self.digits}"
        return f"{self.area}:{f'0x{self.number:04X}' if self.in_hex else self.number}"

    def __str__(self) -> str:
        last = f"-{self.bit + self.width - 1}" if self.bit is not None and self.width > 1 else ""
        return self.word + ("" if self.bit is None else f".{self.bit}{last}")

    def instance(self, binary: bool) -> int:
        """From the address alone, so that no other row can move it."""
        area, blocks = self.area or "", _BIT_BLOCKS if binary else _WORD_BLOCKS
        if (self.bit is not None or area not in blocks) and area in _FIELDS and self.number <= 0xFFFF:
            return _FIELDS[area] + 16 * self.number + (self.bit or 0)
        if self.bit is None and area in blocks and self.number < 100_000:
            return 100_000 * blocks[area] + self.number
        raise ValueError(f"no object number follows from {self}. Give the list an object column")


@lru_cache(4096)
def place_of(text: str, bare_is_hex: bool = False) -> Place | None:
    if len(text) <= 6 and text.isascii() and text.isdigit() and not bare_is_hex:  # as nearly all are
        return Place(None, int(text), text)
    text = unicodedata.normalize("NFKC", text[:200]).lower().strip("' ")
    text = re.sub(r'^="(.*)"$', r"\1", text)
    # As in "40001 (0x0000)", where the second number is the same register.
    text = re.sub(r" ?\((?:0x[0-9a-f]+|[0-9][0-9a-f]*h?)\)", "", text)
    if twice := re.fullmatch("(.+?) ?= ?([0-9]{1,5})", text):  # as in "16#001A = 26"
        place = _single(twice[1], bare_is_hex)
        return place if place and place.number == int(twice[2]) else None
    grouped = re.fullmatch("([1-9][0-9]?)[, ']([0-9]{3})", text)  # as a spreadsheet shows 40001; but 99,100 is two
    if grouped and int(grouped[2]) != int(grouped[1]) + 1:
        text = grouped[1] + grouped[2]
    if place := _single(text, bare_is_hex):
        return place
    parts = [_single(part, bare_is_hex) for part in re.split(r"\s*(?:[-–~+/&…\n]|\.{2,3}|to|bis|, )\s*", text)]
    first, numbers = parts[0], [part.number for part in parts if part and part.bit is None]
    if not first or len(numbers) < len(parts) or any(part and part.area != first.area for part in parts):
        return None
    is_range = len(numbers) == 2 and numbers[0] < numbers[1] and not re.search("[+/&,\n]", text)
    if is_range or numbers == list(range(first.number, first.number + len(numbers))):
        return replace(first, span=numbers[-1] - first.number + 1)
    return None


def _single(text: str, bare_is_hex: bool) -> Place | None:
    match = re.fullmatch(rf"(.+?){_BITS}", text)
    place = match and _whole(match[1], bare_is_hex)
    if not match or not place or match[2] is None:
        return place or None
    return replace(place, bit=int(match[2]), width=int(match[3] or match[2]) - int(match[2]) + 1)


def _whole(text: str, bare_is_hex: bool) -> Place | None:
    if match := re.fullmatch(r"(hr|ir|coil|di): ?(0x[0-9a-f]{1,4}|[0-9]{1,5})", text):
        return Place(match[1], parse_number(match[2], "decimal"), in_hex="x" in match[2])
    if match := re.fullmatch(_HEX, text):
        return Place(None, int(match[1] or match[2], 16), text, in_hex=True)
    if bare_is_hex and re.fullmatch("[0-9a-f]{1,4}|[0-9a-f]{2} [0-9a-f]{2}", text):
        return Place(None, int(text.replace(" ", ""), 16), text, in_hex=True)
    if re.fullmatch("[0-9]{1,6}", text):
        return Place(None, int(text), text)
    if match := re.fullmatch("([134])x ?([0-9]{1,5})", text):
        return Place(BY_DIGIT[match[1]], int(match[2]), text)
    if match := re.fullmatch("%m[wf]([0-9]{1,5})", text):
        return Place(None, int(match[1]), text.upper())
    match = re.fullmatch("%?(sm|sd|dt|ld|fl|wr|[dmxystcrwl])([0-9]{1,5}|[0-9]{1,3}[a-f])", text)
    if match and match[2].isdigit():
        return Place(match[1].upper(), int(match[2]), str(int(match[2])))
    if match and match[1] in ("x", "y", "r", "l"):  # the last digit is a bit, in hex
        return Place(match[1].upper(), 50_000 + parse_number(match[2], "word-bit"), match[2].upper())
    return None


def bits_of(text: str) -> tuple[int, int] | None:
    """The lowest bit and the width, from "3", "bit 3", "15-8" or "high byte"."""
    if half := re.fullmatch("(?:(h|hi|high|upper|msb)|l|lo|low|lower|lsb)(?: ?byte)?", text.lower()):
        return 8 if half[1] else 0, 8
    bit = r"(?:bits?|b)? ?([0-9]{1,2})"
    if not (match := re.fullmatch(rf"{bit}(?: ?(?:[-–~:…]|\.{{2,3}}|to) ?{bit})?", text.lower())):
        return None
    low, high = sorted((int(match[1]), int(match[2] or match[1])))
    return low, high - low + 1
