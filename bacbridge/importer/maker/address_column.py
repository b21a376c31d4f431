"""Finds the column that holds the addresses, and whether they are in hex."""

import re

from bacbridge.importer.maker.looks import is_place
from bacbridge.importer.maker.places import place_of
from bacbridge.importer.maker.work import Column, Work
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Sheet, Unreadable, heading


def choose_address(work: Work, sheet: Sheet) -> None:
    named = work.all("address")
    others = [column for column in work.all("number", "offset", "unknown") if column.share(is_place) >= 0.8]
    others = [column for column in others if not column.chosen and column.distinct > 0.5]
    if not named and all(map(_is_count, others)):  # rather its rows refused than an index taken for it
        named = [column for column in work.columns if role_of(column.title) == "address" and not column.chosen][:1]
        named = [column for column in named if column.samples and column.roles in (["name"], ["unknown"])]
    # Where each table counts from its own start, the addresses repeat.
    found = named or sorted(others, key=_is_count) or [c for c in work.all("number") if work.one("table")]
    if not found:
        cure = "Name it with --column address=HEADING, or put a row of column names above the points."
        raise Unreadable(
            f'there is no column named "address", nor one that holds addresses. {cure}', sheet.header.number
        )
    if work.options.base == "ref":
        found = [c for c in found if c.share(lambda text: (at := place_of(text)) and at.reference) >= 0.8] or found
    best = found[0]
    devices = best.share(lambda text: (place := place_of(text)) and place.is_device) >= 0.8
    sure = named or devices or (best.roles == ["number"] and not _is_count(best))
    if not sure or any(_numbers(column) != _numbers(best) for column in found[1:]):
        row = next(iter(best.samples))
        readings = [column.reading("address", f'row {row} is at "{column.samples.get(row, "")}"') for column in found]
        work.questions.ask("address", "Which column holds the address?", readings)
    for column in {*named, *found, *work.all("number")} - {best}:
        if not column.chosen and column.roles[0] in ("address", "number"):
            # Numbers that repeat are no index of the rows: they may be stations or pages.
            is_index = column.roles == ["address"] or (column.distinct > 0.8 and heading(column.title) != "device")
            column.roles = ["ignore" if is_index else "unknown"]
    best.roles = best.roles if best.chosen else ["address"]
    for column in work.all("ignore"):
        if not column.chosen and role_of(column.title) == "address" and _refers_to(column, best):
            column.roles, column.remark = ["reference"], ""
    if not best.chosen and not is_hex(best) and (text := _maybe_hex(best, sheet)):
        readings = [best.reading("address", f"{int(text)}"), best.reading("hex", f"{int(text, 16)}")]
        work.questions.ask("hex", f'Is "{best.title}" in decimal or in hex? Its {text} is the number:', readings)


def _refers_to(column: Column, address: Column) -> bool:
    """Whether it gives the same registers again as 40001-style references, which name their table."""
    numbers = _numbers(address)
    places = {row: place.reference for row, text in column.samples.items() if (place := place_of(text))}
    alike = sum(1 for row, place in places.items() if place and numbers.get(row, -1) - place.number in (0, 1))
    return alike > 0.8 * len(column.samples)


def _maybe_hex(column: Column, sheet: Sheet) -> str | None:
    """An address that could be hex with no letter in it: a title speaks of hex, or they are padded to four digits."""
    texts = [text for text in column.samples.values() if re.fullmatch("[0-9]{1,4}", text)]
    numbers = set(map(int, texts))
    if len(texts) < 0.8 * len(column.samples) or any(n % 10 == 0 and {n - 1, n - 2} & numbers for n in numbers):
        return None  # as where 10 follows 9
    titles = " ".join(shown(cell) for row in sheet.rows if row.number < sheet.header.number for cell in row.cells)
    is_padded = all(len(text) == 4 for text in texts) and any(text[0] == "0" for text in texts)
    if is_padded or re.search(r"\bhex(adecimal|adezimal)?\b|十六进制", titles.lower()):
        return next((text for text in texts if int(text) > 9), None)
    return None


def is_hex(column: Column) -> bool:
    """Whether its bare digits are hex: its heading says so, or some of them can be nothing else."""
    if column.in_hex:
        return True
    if re.search("hex|十六进制|16进制", column.title.lower()):
        return not re.search("de[cz](?!imal)|(?<!hexa)de[cz]imal", column.title.lower())
    bare = [text for text in column.samples.values() if re.fullmatch("[0-9A-Fa-f]{1,4}", text)]
    return len(bare) >= 0.8 * len(column.samples) and any(not place_of(text) for text in bare if re.search(r"\d", text))


def _numbers(column: Column) -> dict[int, int]:
    in_hex = is_hex(column)
    return {row: place.number for row, text in column.samples.items() if (place := place_of(text, in_hex))}


def _is_count(column: Column) -> bool:
    return list(column.samples.values()) == [str(number + 1) for number in range(len(column.samples))]
