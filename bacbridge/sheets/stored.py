"""Turns a workbook's stored values into the cells that the person who saved it saw.

A spreadsheet changes what is typed into it: the parameter 02-15 becomes a date, and the hex address 2E01 becomes 20.
Only the cell's number format shows that this has happened, so each reader passes the format along with the value.
"""

import re

from bacbridge.sheets.rows import Cell, Unusable

NO_RESULT = Unusable("is a formula with no saved result. Open the workbook in a spreadsheet program and save it")

_RETYPE = "Format the column as text and type it again"
_SCIENTIFIC_TEXT = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?E[+-][0-9]+", re.I)
_LITERALS = re.compile(r'"[^"]*"|\\.')  # the parts of a number format that are shown as they stand


class Scientific(float):
    """A number that is shown in scientific format. It is good as a number, but may have been typed as an address."""


def as_date(value: object) -> Unusable:
    return Unusable(f"has been turned into a date or time ({value}). {_RETYPE}")


def as_number(value: float, number_format: str) -> Cell:
    """`number_format` is in Excel's notation, such as "0.00%"."""
    codes = _LITERALS.sub("", number_format)
    if "%" in codes:
        return Unusable(f"is a percentage, which could mean {value:g} or {value * 100:g}. Format it as a number")
    if re.fullmatch("00+", number_format) and value % 1 == 0:
        return str(int(value)).zfill(len(number_format))
    shown = float(f"{value:.15g}")  # the digits that a spreadsheet keeps
    if re.search(r"E[+-]?[0#]", codes, re.I):
        return Scientific(shown)
    return shown


def is_scientific(cell: Cell) -> bool:
    """Whether it is a number in scientific format: in a workbook, or as a spreadsheet writes one to CSV."""
    if isinstance(cell, str):
        return bool(_SCIENTIFIC_TEXT.fullmatch(cell))
    return isinstance(cell, Scientific)


def refuse_scientific(address: Cell) -> None:
    """Raises ValueError, with the rest of a sentence, if a spreadsheet has taken the address for a power of ten."""
    if is_scientific(address):
        raise ValueError(f"has been turned into a number in scientific format, as 2E01 is into 20. {_RETYPE}")
