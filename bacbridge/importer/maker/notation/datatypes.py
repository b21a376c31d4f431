"""Data types as makers and other programs spell them."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from bacbridge.sheets.headings import plain
from bacbridge.sheets.terms import order_of


@dataclass(frozen=True)
class DataType:
    """A data type, as far as its spelling settles it."""

    family: str  # int, uint, float, signmag, bcd, mod10k, string or bit
    bits: int | None = None  # None where the spelling gives no width
    order: str | None = None  # such as ABCD
    size: int | None = None  # of a string, in words or in characters

    @property
    def name(self) -> str:
        """As the key `type` spells it. An 8-bit value takes a whole register."""
        if self.family in ("string", "mod10k"):
            return self.family
        return f"{self.family}{max(self.bits or 0, 16)}"

    @property
    def is_integer(self) -> bool:
        return self.family in ("int", "uint")

    @property
    def is_number(self) -> bool:
        return self.family not in ("bit", "string")

    @property
    def is_long(self) -> bool:
        """Whether it is a number of more than one word."""
        return self.is_number and (self.bits or 0) > 16


UNTYPED = DataType("")
UNKNOWN_TYPE = DataType("unknown")
BIT = DataType("bit")

_NAMES = {
    DataType("bit"): "bool boolean bit 1bit binary digital coil flag booleen 布尔",
    DataType("uint", 8): "byte usint uchar unsignedchar ubyte",
    DataType("int", 8): "sint8 sbyte signedchar",
    DataType("uint", 16): "word ushort unsignedshort wordunsigned uword wort mot",
    DataType("int", 16): "short signedshort shortint wordsigned signedword sword sunssf",
    DataType("uint", 32): """dword udint ulong unsignedlong doubleword udword doublewordunsigned doppelwort
        wordunsignedbitstring32bit""",
    DataType("int", 32): "dint long signedlong slong longint doublewordsigned",
    DataType("uint", 64): "qword lword ulint ulong64",
    DataType("int", 64): "lint llong long64 longlong",
    DataType(
        "float", 32
    ): """float real single ieee754 ieeefloat floatieee754 floatingpoint floatsingleprecision flt fp32 real4
        gleitkomma fliesskomma flottant 浮点 浮点数 浮点型""",
    DataType("float", 64): "double lreal real8 dfloat floatdoubleprecision",
    DataType("int"): "int integer signed signedint signedinteger sint ganzzahl entier intero entero 有符号",
    DataType(
        "uint"
    ): "uint unsigned unsignedint unsignedinteger enum enumeration bitfield bitmap bitmask mixedbits 无符号",
    DataType("bcd"): "bcd",
    DataType("bcd", 32): "lbcd",
    DataType("mod10k", 32): "mod10k m10k modulo10000 mod10000 uint32m10k",
    DataType("string"): "string str ascii utf8 text 字符串",
}
_BY_NAME = {name: datatype for datatype, names in _NAMES.items() for name in names.split()}
# Spellings that hold the width, which stands where the "#" does.
_WITH_WIDTH = {
    "uint": r"(?:u|ui|uint|unsigned(?:int|integer)?|word|enum|bitfield|bitmap|bitstring|acc)#(?:bits?)?|(?:int|i)?#u"
    r"|#(?:bits?)?(?:uint|unsigned(?:int|integer)?)|(?:wordunsigned|doublewordunsigned)bitstring#bit|#位无符号.*",
    "int": r"(?:s|i|si|int|sint|integer|signed(?:int|integer)?)#(?:bits?)?|(?:int|i)?#s"
    r"|#(?:bits?)?(?:int|sint|signed(?:int|integer)?)|#位有符号.*",
    "float": r"(?:f|float|real|ieee)#(?:bits?)?|#(?:bits?)?(?:float|real|floatingpoint|ieee754)",
    "signmag": r"sign(?:ed|and)?mag(?:nitude)?#(?:bits?)?|#(?:bits?)?sign(?:ed|and)?mag(?:nitude)?",
    "bcd": r"bcd#|#(?:bits?)?bcd",
}
_WIDTHS = {"uint": (8, 16, 32, 64), "int": (8, 16, 32, 64), "float": (32, 64), "signmag": (16, 32), "bcd": (16, 32)}
# The letters of Python's struct formats. A capital is unsigned.
_STRUCT = {"h": "int16", "i": "int32", "l": "int32", "q": "int64", "f": "float32", "d": "float64"}
# Endings that give the order, as in "int32sw".
_ENDINGS = {"be": "ABCD", "le": "little", "sw": "CDAB", "sb": "BADC"} | {
    order.lower(): order for order in ("ABCD", "CDAB", "BADC", "DCBA")
}


@lru_cache(4096)
def type_of(text: str) -> DataType | None:
    """The type that a cell names. None for what is not known, or says two things."""
    if packed := re.fullmatch(r"[<>!]([0-9]{1,3})s", text):
        return DataType("string", bits=8 * int(packed[1]))
    if packed := re.fullmatch(r"([<>!])([hHiIlLqQfd])", text):
        return _struct_format(packed[1], packed[2])
    text = plain(text[:100])
    if string := re.fullmatch(r"(?:string|str|ascii|utf-?8|char)[ _]?[\[(]?([0-9]{1,3})[\])]?", text):
        return DataType("string", size=int(string[1]))
    if "[" in text and re.search(r"\[[0-9. ]+\]|array", text):
        return None
    if found := _one_word(re.sub(r"[\W_]", "", text)):
        return found
    if twice := re.fullmatch(r"([^()]+)\(([^()]+)\)", text):
        return _with_brackets(twice[1].strip(), twice[2].strip())
    return None


def _struct_format(mark: str, letter: str) -> DataType | None:
    name = _STRUCT[letter.lower()]
    found = type_of(f"u{name}" if letter.isupper() else name)
    return found and replace(found, order="DCBA" if mark == "<" else "ABCD")


def _with_brackets(before: str, within: str) -> DataType | None:
    """From "float (CDAB)", or from "UINT (Unsigned16)" if the two agree."""
    first = type_of(before)
    if first is None:
        return None
    if order := order_of(within):
        return replace(first, order=order)
    second = type_of(within)
    if second is None or second.family != first.family:
        return None
    if second.bits is None:
        return first
    return second if first.bits in (None, second.bits) else None


def _one_word(word: str) -> DataType | None:
    word = re.sub(r"(?<=[0-9])t$", "", word)  # uint16_t
    if word in _BY_NAME:
        return _BY_NAME[word]
    if width := re.search("8|16|32|64", word):
        shape = f"{word[: width.start()]}#{word[width.end() :]}"
        bits = int(width[0])
        for family, pattern in _WITH_WIDTH.items():
            if bits in _WIDTHS[family] and re.fullmatch(pattern, shape):
                return DataType(family, bits)
    for ending, order in _ENDINGS.items():
        if word.endswith(ending):
            found = _one_word(word.removesuffix(ending))
            if found and not found.order:
                return replace(found, order=order)
    return None
