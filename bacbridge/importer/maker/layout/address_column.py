"""Finds the column that holds the addresses, and whether they are in hex."""

import re

from bacbridge.importer.maker.drafts import Column, RegisterMap
from bacbridge.importer.maker.notation.addresses import address_of
from bacbridge.importer.maker.notation.kinds import is_address
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import role_of
from bacbridge.sheets.rows import Sheet, Unreadable, heading


def choose_address(regmap: RegisterMap, sheet: Sheet) -> None:
    """Leaves exactly one column with the role "address". Raises Unreadable if none can have it."""
    if not any(column.texts for column in regmap.columns):
        raise Unreadable("there are no points below the column names.", sheet.header.number)
    headed = _headed_as_address(regmap)
    candidates = headed or _unheaded_candidates(regmap)
    if not candidates:
        cause = 'there is no column named "address", nor one that holds addresses.'
        cure = "Name it with --column address=HEADING, or put a row of column names above the points."
        raise Unreadable(f"{cause} {cure}", sheet.header.number)
    if regmap.options.base == "ref":
        candidates = [column for column in candidates if column.share(_is_reference) >= 0.8] or candidates

    best = candidates[0]
    is_sure = bool(headed) or best.share(_is_in_plc_memory) >= 0.8
    is_sure = is_sure or (best.roles == ["number"] and not _counts_rows(best))
    if not is_sure or any(_numbers(column) != _numbers(best) for column in candidates[1:]):
        row = next(iter(best.texts))
        answers = [each.answer("address", f'row {row} is at "{each.texts.get(row, "")}"') for each in candidates]
        regmap.questions.ask("address", "Which column holds the address?", answers)

    _demote_rivals(regmap, best)
    best.in_hex = _is_hex(best)
    if best.is_given:
        return
    best.roles = ["address"]
    if not best.in_hex and (text := _address_that_may_be_hex(best, sheet)):
        answers = [best.answer("address", f"{int(text)}"), best.answer("hex", f"{int(text, 16)}")]
        regmap.questions.ask("hex", f'Is "{best.title}" in decimal or in hex? Its {text} is the number:', answers)


def _headed_as_address(regmap: RegisterMap) -> list[Column]:
    if headed := regmap.columns_for("address"):
        return headed
    if not all(map(_counts_rows, _holding_addresses(regmap))):
        return []
    # Its addresses are not understood. It is better to refuse its rows than to take an index for it.
    for column in regmap.columns:
        if role_of(column.title) == "address" and not column.is_given:
            return [column] if column.texts and column.roles in (["name"], ["unknown"]) else []
    return []


def _holding_addresses(regmap: RegisterMap) -> list[Column]:
    """The columns under other headings whose cells could be addresses."""
    columns = regmap.columns_for("number", "offset", "unknown")
    return [each for each in columns if not each.is_given and each.share(is_address) >= 0.8 and each.variety > 0.5]


def _unheaded_candidates(regmap: RegisterMap) -> list[Column]:
    if columns := _holding_addresses(regmap):
        return sorted(columns, key=_counts_rows)
    if regmap.column_for("table"):  # where each table counts from its own start, the addresses repeat
        return regmap.columns_for("number")
    return []


def _demote_rivals(regmap: RegisterMap, best: Column) -> None:
    for column in regmap.columns_for("address", "number"):
        if column is best or column.is_given:
            continue
        # Numbers that repeat are no index of the rows: they may be stations or pages.
        is_index = column.variety > 0.8 and heading(column.title) != "device"
        column.roles = ["ignore" if column.roles == ["address"] or is_index else "unknown"]
    for column in regmap.columns_for("ignore"):
        if not column.is_given and role_of(column.title) == "address" and _refers_to(column, best):
            column.roles = ["reference"]
            column.remark = ""


def _refers_to(column: Column, addresses: Column) -> bool:
    """Whether it gives the same registers again as 40001-style references, which name their table."""
    numbers = _numbers(addresses)
    alike = 0
    for row, text in column.texts.items():
        address = address_of(text)
        if address and address.as_reference and numbers.get(row, -1) - address.as_reference.number in (0, 1):
            alike += 1
    return alike > 0.8 * len(column.texts)


def _address_that_may_be_hex(column: Column, sheet: Sheet) -> str | None:
    """An address that could be hex with no letter in it: a title speaks of hex, or they are padded to four digits."""
    texts = [text for text in column.texts.values() if re.fullmatch("[0-9]{1,4}", text)]
    if len(texts) < 0.8 * len(column.texts):
        return None
    numbers = set(map(int, texts))
    if any(number % 10 == 0 and {number - 1, number - 2} & numbers for number in numbers):
        return None  # 10 follows 9, so they are decimal
    titles = " ".join(shown(cell) for row in sheet.rows if row.number < sheet.header.number for cell in row.cells)
    is_padded = all(len(text) == 4 for text in texts) and any(text[0] == "0" for text in texts)
    if is_padded or re.search(r"\bhex(adecimal|adezimal)?\b|十六进制", titles.lower()):
        return next((text for text in texts if int(text) > 9), None)
    return None


def _is_hex(column: Column) -> bool:
    """Whether its bare digits are hex: --column or its heading says so, or some of them can be nothing else."""
    if column.in_hex:
        return True
    title = column.title.lower()
    if re.search("hex|十六进制|16进制", title):
        return not re.search("de[cz](?!imal)|(?<!hexa)de[cz]imal", title)
    bare = [text for text in column.texts.values() if re.fullmatch("[0-9A-Fa-f]{1,4}", text)]
    if len(bare) < 0.8 * len(column.texts):
        return False
    return any(re.search(r"\d", text) and not address_of(text) for text in bare)


def _numbers(column: Column) -> dict[int, int]:
    """The number of each row's address."""
    in_hex = _is_hex(column)
    return {row: address.number for row, text in column.texts.items() if (address := address_of(text, in_hex))}


def _counts_rows(column: Column) -> bool:
    return list(column.texts.values()) == [str(number + 1) for number in range(len(column.texts))]


def _is_reference(text: str) -> bool:
    address = address_of(text)
    return address is not None and address.as_reference is not None


def _is_in_plc_memory(text: str) -> bool:
    address = address_of(text)
    return address is not None and address.in_plc_memory
