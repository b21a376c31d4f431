"""The habits of programs and makers whose lists leave something unsaid. Steps read these fields, and never a name."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Dialect:
    """How one program's lists are recognised, and what can then be taken for granted."""

    name: str = ""
    heading: str | None = None  # a heading that only its lists have, without capitals or spaces
    first_cell: str | None = None  # how its files start
    usual_base: str | None = None  # marked as likely in the question, but never assumed
    factor_multiplies: bool = False  # a factor of 10 is a multiplier, and no divisor
    offset_is_added: bool = False  # a column "offset" is added to the value, and is no address
    little_endian_swaps_bytes: bool = False  # and not only the words
    read_only_is_input: bool = False  # rows that are not writable are in the input tables
    text_may_imply_scale: bool = True  # a range such as "0.00-80.00" shows that an integer holds hundredths


UNKNOWN = Dialect()

_DIALECTS = (
    Dialect("ModbusManager", first_cell="ModbusManager", usual_base="0", text_may_imply_scale=False),  # NIBE's
    Dialect("Kepware", heading="respectdatatype", usual_base="ref", text_may_imply_scale=False),
    Dialect(
        "VOLTTRON", heading="volttronpointname", usual_base="0", read_only_is_input=True, text_may_imply_scale=False
    ),
    Dialect(
        "ioBroker",
        heading="isscale",
        factor_multiplies=True,
        offset_is_added=True,
        little_endian_swaps_bytes=True,
        text_may_imply_scale=False,
    ),
)

# SMA's display formats, and the scale that each stands for.
FIXED_POINT_FORMATS = {f"FIX{places}": Fraction(1, 10**places) for places in range(10)} | {"TEMP": Fraction(1, 10)}

# A SunSpec map starts with a marker at a known address, which shows how the list counts.
SUNSPEC_MARKER = re.compile(r"sunspec[ _]?id|^sid$|\bsuns\b|53756e53", re.I)
SUNSPEC_STARTS = (40000, 50000)

# The numbers of the 32-bit counters in the C area of Mitsubishi's and Delta's PLCs.
LONG_COUNTERS = range(200, 256)


def dialect_of(first_cell: str, headings: Collection[str]) -> Dialect:
    for dialect in _DIALECTS:
        if dialect.first_cell and first_cell.startswith(dialect.first_cell):
            return dialect
        if dialect.heading in headings:
            return dialect
    return UNKNOWN
