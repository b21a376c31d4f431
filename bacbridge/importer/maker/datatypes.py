"""Data types as makers and other programs spell them."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from bacbridge.sheets.headings import plain
from bacbridge.sheets.terms import order_of


@dataclass(frozen=True)
class Spelt:
    """`bits` is None where the spelling gives no width. A string's `size` may count words or characters."""

    family: str  # int, uint, float, signmag, bcd, mod10k, string or bit
    bits: int | None = None
    order: str | None = None
    size: int | None = None

    @property
    def name(self) -> str:
        return self.family if self.family in ("string", "mod10k") else f"{self.family}{max(self.bits or 0, 16)}"


UNTYPED = Spelt("")

_NAMES = {
    Spelt("bit"): "bool boolean bit 1bit binary digital coil flag booleen 布尔",
    Spelt("uint", 8): "byte usint uchar unsignedchar ubyte",
    Spelt("int", 8): "sint8 sbyte signedchar",
    Spelt("uint", 16): "word ushort unsignedshort wordunsigned uword wort mot",
    Spelt("int", 16): "short signedshort shortint wordsigned signedword sword sunssf",
    Spelt("uint", 32): """dword udint ulong unsignedlong doubleword udword doublewordunsigned doppelwort
        wordunsignedbitstring32bit""",
    Spelt("int", 32): "dint long signedlong slong longint doublewordsigned",
    Spelt("uint", 64): "qword lword ulint ulong64",
    Spelt("int", 64): "lint llong long64 longlong",
    Spelt(
        "float", 32
    ): """float real single ieee754 ieeefloat floatieee754 floatingpoint floatsingleprecision flt fp32 real4
        gleitkomma fliesskomma flottant 浮点 浮点数 浮点型""",
    Spelt("float", 64): "double lreal real8 dfloat floatdoubleprecision",
    Spelt("int"): "int integer signed signedint signedinteger sint ganzzahl entier intero entero 有符号",
    Spelt(
        "uint"
    ): "uint unsigned unsignedint unsignedinteger enum enumeration bitfield bitmap bitmask mixedbits 无符号",
    Spelt("bcd"): "bcd",
    Spelt("bcd", 32): "lbcd",
    Spelt("mod10k", 32): "mod10k m10k modulo10000 mod10000 uint32m10k",
    Spelt("string"): "string str ascii utf8 text 字符串",
}
_BY_NAME = {name: spelt for spelt, names in _NAMES.items() for name in names.split()}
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
_STRUCT = {"h": "int16", "i": "int32", "l": "int32", "q": "int64", "f": "float32", "d": "float64"}
_ENDINGS = {"be": "ABCD", "le": "little", "sw": "CDAB", "sb": "BADC"} | {
    order.lower(): order for order in ("ABCD", "CDAB", "BADC", "DCBA")
}


@lru_cache(4096)
def type_of(text: str) -> Spelt | None:
    """None for what is not known, or says two things."""
    if packed := re.fullmatch(r"([<>!])(?:([hHiIlLqQfd])|([0-9]{1,3})s)", text):  # a format of Python's struct
        if packed[3]:
            return Spelt("string", bits=8 * int(packed[3]))
        spelt = type_of(("u" if packed[2].isupper() else "") + _STRUCT[packed[2].lower()])
        return spelt and replace(spelt, order="DCBA" if packed[1] == "<" else "ABCD")
    text = plain(text[:100])
    if string := re.fullmatch(r"(?:string|str|ascii|utf-?8|char)[ _]?[\[(]?([0-9]{1,3})[\])]?", text):
        return Spelt("string", size=int(string[1]))
    if "[" in text and re.search(r"\[[0-9. ]+\]|array", text):
        return None
    if spelt := _one_word(re.sub(r"[\W_]", "", text)):
        return spelt
    if twice := re.fullmatch(r"([^()]+)\(([^()]+)\)", text):  # as in "UINT (Unsigned16)"
        first, second = type_of(twice[1].strip()), type_of(twice[2].strip())
        if first and (order := order_of(twice[2])):
            return replace(first, order=order)
        if first and second and first.family == second.family and len({first.bits, second.bits} - {None}) < 2:
            return second if second.bits else first
    return None


def _one_word(word: str) -> Spelt | None:
    word = re.sub(r"(?<=[0-9])t$", "", word)  # uint16_t
    if word in _BY_NAME:
        return _BY_NAME[word]
    if width := re.search("8|16|32|64", word):
        shape, bits = f"{word[: width.start()]}#{word[width.end() :]}", int(width[0])
        for family, pattern in _WITH_WIDTH.items():
            if bits in _WIDTHS[family] and re.fullmatch(pattern, shape):
                return Spelt(family, bits)
    for ending, order in _ENDINGS.items():
        if word.endswith(ending) and (spelt := _one_word(word.removesuffix(ending))) and not spelt.order:
            return replace(spelt, order=order)
    return None
