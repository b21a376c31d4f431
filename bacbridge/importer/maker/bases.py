"""How bare addresses count, and what the file itself says about that."""

import re
from collections.abc import Callable
from dataclasses import replace

from bacbridge.importer.maker.places import Place
from bacbridge.importer.maker.work import Draft, Work
from bacbridge.importer.options import Reading

_USUAL = {"Kepware": "ref", "VOLTTRON": "0", "ModbusManager": "0"}
_SUNSPEC_MARKER = re.compile(r"sunspec[ _]?id|^sid$|\bsuns\b|53756e53", re.I)


def counted(place: Place, base: str, table: str | None) -> Place:
    """As it goes on the wire. Raises ValueError if the number cannot count that way."""
    if not place.is_bare:
        return place
    if base != "ref":
        if not 0 <= (number := place.number - int(base)) <= 0xFFFF:
            raise ValueError(f"there is no register {place.digits} when they count from {base}")
        return replace(place, number=number, digits="")
    if table == "coil" and place.digits.isdigit() and len(place.digits) < 5:  # its leading zeros are gone
        place = replace(place, digits=place.digits.zfill(5))
    if not place.reference:
        raise ValueError(f"{place.digits} is not a reference such as 40001")
    return place.reference


def ask_base(work: Work, table_of: Callable[[Draft], str | None]) -> str:
    """Gives the likeliest, with which the reading goes on.

    Whether 32-bit values would start on even registers is no evidence: on Schneider's meters they start on odd ones.
    """
    bare = [(draft, draft.place, table_of(draft)) for draft in work.good if draft.place and draft.place.is_bare]
    if not bare:
        return "0"
    mostly_references = sum(bool(place.reference) for _, place, _ in bare) >= 0.8 * len(bare)
    draft, place, table = next((each for each in bare if each[1].number), bare[0])
    likely, reason = _likeliest(work, bare)
    ranked = []
    for base in ("ref", "0", "1") if mostly_references else ("0", "1", "ref"):
        try:
            wire = counted(place, base, table)
        except ValueError:
            continue
        area = wire.area or table or next(iter(work.options.table), None)
        result = f"{replace(wire, area=area) if area else f'register {wire.number}'} on the wire"
        result += ", with --table" * (mostly_references and not area)
        misfits = [(each[0].row.number, cause) for each in bare if (cause := _misfit(base, *each))]
        if misfits:
            result += f". Unlikely, by row {misfits[0][0]}: {misfits[0][1]}"
        elif base == likely:
            result += f". Likely: {reason}"
        ranked.append(((len(misfits), base != likely), Reading(("--base", base), result)))
    readings = [reading for _, reading in sorted(ranked, key=lambda each: each[0])]
    readings = readings or [Reading(("--base", "0"), "as on the wire")]
    question = "How do the addresses count?"
    if place.digits.startswith("%"):
        question += " %MW0 is holding register 0 on Schneider's PLCs; on others, neither answer may be right."
    work.questions.ask("base", f"{question} {work.show(draft)} has {place.digits}:", readings)
    return readings[0].options[1]


def _misfit(base: str, draft: Draft, place: Place, table: str | None) -> str | None:
    try:
        area = counted(place, base, table).area
    except ValueError as error:
        return str(error)
    if area == place.area:
        return None
    if table and area != table:
        return f"{place.digits} would be in the table {area}, but the row is in {table}"
    if area in ("ir", "di") and draft.access != "read-only":
        return f"{place.digits} is writable, but would be in the table {area}"
    return None


def _likeliest(work: Work, bare: list[tuple[Draft, Place, str | None]]) -> tuple[str | None, str]:
    texts = work.all("name", "description", "remarks")
    for draft, place, _ in bare:
        is_start = place.number in (40000, 40001, 50000, 50001)
        if is_start and any(_SUNSPEC_MARKER.search(draft.prose(column)) for column in texts):
            wire = place.number // 10 * 10
            return str(place.number - wire), f"row {draft.row.number} is SunSpec's marker, which is at {wire}"
    return _USUAL.get(work.program or ""), f"{work.program}'s lists usually count so"
