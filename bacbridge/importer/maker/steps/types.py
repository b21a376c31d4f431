"""Reads each row's type as it is spelt. What a spelling leaves open, such as the width of INT, is for `sizes`."""

import re
from dataclasses import replace
from fractions import Fraction

from bacbridge.errors import BadInput
from bacbridge.importer.maker.drafts import Draft, RegisterMap, TypeWord
from bacbridge.importer.maker.notation.datatypes import BIT, UNKNOWN_TYPE, UNTYPED, DataType, type_of
from bacbridge.importer.options import Options
from bacbridge.sheets.rows import Unreadable
from bacbridge.sheets.terms import sign_of


def type_words(options: Options) -> dict[str, TypeWord]:
    """The meaning that each --type gives to a maker's own word, by the word in lower case."""
    words: dict[str, TypeWord] = {}
    for pair in options.type:
        word, _, name = pair.rpartition("=")
        word = word.strip()
        if not word:
            raise BadInput(f'--type "{pair}" needs a word, "=" and a type, as in --type Analog=int16.')
        meaning = _meaning(name.strip())
        if words.setdefault(word.casefold(), meaning) != meaning:
            raise BadInput(f'--type: "{word}" is given twice. Give it once.')
    return words


def _meaning(text: str) -> TypeWord:
    """From "int16", or from "int16/10" for a value in tenths."""
    name, slash, divisor = text.partition("/")
    datatype = type_of(name)
    if datatype is None:
        raise BadInput(f'--type: "{name}" is not a data type such as int16 or float32.')
    if not slash:
        return TypeWord(datatype)
    if not datatype.is_number or not re.fullmatch(r" ?[0-9]{1,9}(\.[0-9]{1,9})?", divisor) or not Fraction(divisor):
        raise BadInput(f'--type: "{text}" is not a number\'s type and a divisor, as in int16/10.')
    return TypeWord(datatype, 1 / Fraction(divisor))


def read_types(regmap: RegisterMap) -> None:
    types = regmap.column_for("type")
    signs = regmap.column_for("sign")
    objects = regmap.column_for("object")
    _check_type_words(regmap)

    def read(draft: Draft) -> None:
        if word := regmap.type_word(draft):
            draft.type = word.type
        elif text := draft.text(types):
            # An unknown type is refused later, once the row has the address that its neighbours are checked against.
            draft.type = type_of(text) or UNKNOWN_TYPE
        sign = draft.text(signs)
        if sign and draft.type.family in ("", "int", "uint", "signmag"):
            draft.type = _with_sign(draft.type, sign)
            draft.use("type", signs)
        if draft.type == UNTYPED and draft.prose(objects).upper().startswith("B"):
            draft.type = BIT

    regmap.for_each(read)


def _check_type_words(regmap: RegisterMap) -> None:
    """A word that no row has is a typing mistake, which would leave the meant word as it was."""
    if not regmap.type_words:
        return
    types = regmap.column_for("type")
    if types is None:
        raise Unreadable("--type: no column holds types. Name it with --column type=HEADING.")
    written = {text.casefold() for text in types.texts.values()}
    for word in regmap.type_words:
        if word not in written:
            regmap.note(None, f'--type: no row has "{word}" in the column "{types.title}".')


def _with_sign(datatype: DataType, sign: str) -> DataType:
    is_signed = sign_of(sign)
    # WORD is often said of any register, so only a 16-bit unsigned type can be overruled.
    contradicts = is_signed and datatype.family == "uint" and datatype.bits != 16
    if is_signed is None or contradicts:
        raise ValueError(f'"{sign[:60]}" does not say whether it is signed')
    return replace(datatype, family="int" if is_signed else "uint")
