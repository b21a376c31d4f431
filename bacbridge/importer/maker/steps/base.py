"""How bare addresses count: from 0, from 1, or as 40001-style references. Only the user can say for sure."""

from dataclasses import replace
from typing import NamedTuple

from bacbridge.importer.maker.dialects import SUNSPEC_MARKER, SUNSPEC_STARTS
from bacbridge.importer.maker.drafts import Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import Address
from bacbridge.importer.questions import Answer


class BareRow(NamedTuple):
    """A row whose address depends on the base, with the table that its cells or its section name."""

    draft: Draft
    address: Address
    table: str | None


class _Likely(NamedTuple):
    base: str | None
    reason: str


def on_the_wire(address: Address, base: str, table: str | None) -> Address:
    """The address as a request carries it. Raises ValueError if its number cannot count that way."""
    if not address.is_bare:
        return address
    if base != "ref":
        number = address.number - int(base)
        if not 0 <= number <= 0xFFFF:
            raise ValueError(f"there is no register {address.digits} when they count from {base}")
        return replace(address, number=number, digits="")
    if table == "coil" and address.digits.isdigit():  # its leading zeros may be gone
        address = replace(address, digits=address.digits.zfill(5))
    if not address.as_reference:
        raise ValueError(f"{address.digits} is not a reference such as 40001")
    return address.as_reference


def ask_base(regmap: RegisterMap, rows: list[BareRow]) -> str:
    """Asks, with what the file says for and against each answer. Gives the likeliest.

    Whether 32-bit values would start on even registers is no evidence: on Schneider's meters they start on odd ones.
    """
    example = next((row for row in rows if row.address.number), rows[0])
    mostly_references = sum(bool(row.address.as_reference) for row in rows) >= 0.8 * len(rows)
    likely = _likeliest(regmap, rows)
    answers = []
    misfit_counts = {}
    for base in ("ref", "0", "1") if mostly_references else ("0", "1", "ref"):
        try:
            wire = on_the_wire(example.address, base, example.table)
        except ValueError:
            continue
        area = wire.area or example.table or next(iter(regmap.options.table), None)
        if area:
            result = f"{replace(wire, area=area)} on the wire"
        elif mostly_references:
            result = f"register {wire.number} on the wire, with --table"
        else:
            result = f"register {wire.number} on the wire"
        misfits = [f"row {row.draft.row.number}: {cause}" for row in rows if (cause := _misfit(base, row))]
        if misfits:
            result += f". Unlikely, by {misfits[0]}"
        elif base == likely.base:
            result += f". Likely: {likely.reason}"
        misfit_counts[base] = len(misfits)
        answers.append(Answer(("--base", base), result))
    answers.sort(key=lambda answer: (misfit_counts[answer.key], answer.key != likely.base))
    answers = answers or [Answer(("--base", "0"), "as on the wire")]

    question = "How do the addresses count?"
    if example.address.digits.startswith("%"):
        question += " %MW0 is holding register 0 on Schneider's PLCs; on others, neither answer may be right."
    regmap.questions.ask("base", f"{question} {regmap.cite(example.draft)} has {example.address.digits}:", answers)
    return answers[0].key


def _misfit(base: str, row: BareRow) -> str | None:
    """Why the row speaks against this base, if it does."""
    try:
        area = on_the_wire(row.address, base, row.table).area
    except ValueError as error:
        return str(error)
    if area == row.address.area:
        return None
    if row.table and area != row.table:
        return f"{row.address.digits} would be in the table {area}, but the row is in {row.table}"
    if area in ("ir", "di") and row.draft.access != "read-only":
        return f"{row.address.digits} is writable, but would be in the table {area}"
    return None


def _likeliest(regmap: RegisterMap, rows: list[BareRow]) -> _Likely:
    columns = regmap.columns_for("name", "description", "remarks")
    for draft, address, _ in rows:
        for start in SUNSPEC_STARTS:
            base = address.number - start
            if base in (0, 1) and any(SUNSPEC_MARKER.search(draft.prose(column)) for column in columns):
                return _Likely(str(base), f"row {draft.row.number} is SunSpec's marker, which is at {start}")
    return _Likely(regmap.dialect.usual_base, f"{regmap.dialect.name}'s lists usually count so")
