"""Settles whether each row is read, written or both. A row is read-only unless it is marked writable."""

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap
from bacbridge.sheets import terms
from bacbridge.sheets.headings import role_of

WRITING_FUNCTIONS = {5, 6, 15, 16, 22, 23}

_READ_AND_WRITE_FUNCTION = 23
_ACCESS_ROLES = ("access", "writable", "read_only")


def read_access(regmap: RegisterMap) -> None:
    """Takes what the row's own cells say."""
    columns = regmap.columns_for(*_ACCESS_ROLES)
    functions = regmap.columns_for("function")
    readable = regmap.column_for("readable")
    for column in regmap.columns_for("access"):
        _ask_about_bare_w(regmap, column)

    def read(draft: Draft) -> None:
        said = {column: _access_in(column, text) for column in columns if (text := draft.text(column))}
        codes = functions_in(draft, functions)
        if said:
            draft.access = _agreed(said)
        elif codes & WRITING_FUNCTIONS and not columns:
            is_read = codes - WRITING_FUNCTIONS or _READ_AND_WRITE_FUNCTION in codes
            draft.access = "read-write" if is_read else "write-only"
        is_marked_readable = terms.truth_of(draft.prose(readable))
        if draft.access == "read-write" and readable and not terms.truth_of(draft.text(readable)):
            draft.access = "write-only"
        draft.use("access", *said, value=draft.access)
        if is_marked_readable == (draft.access != "write-only"):
            draft.use("access", readable, value=draft.access)

    regmap.for_each(read)


def settle_access(regmap: RegisterMap) -> None:
    """Applies --set access, and refuses a row whose access its address does not allow."""
    wanted = regmap.settings.get("access")

    def settle(draft: Draft) -> None:
        address = draft.address
        is_fixed = address is not None and (address.area in ("ir", "di", "X") or draft.type.family == "string")
        if wanted and (wanted == "read-only" or not is_fixed):
            draft.access = str(wanted)
        if address is None:
            return
        if draft.access == "write-only" and address.bit is not None:
            raise ValueError(f"{address} cannot be write-only, since its word must be read to keep the other bits")
        if address.area in ("ir", "di") and draft.access != "read-only":
            raise ValueError(f"it is marked writable, but {address} cannot be written")

    regmap.for_each(settle)


def ask_about_write_marks(regmap: RegisterMap) -> None:
    """Asks about a column that says how another program writes a row: as a pulse, or again and again."""
    has_access = any(not column.is_given for column in regmap.columns_for(*_ACCESS_ROLES))
    for column in regmap.columns_for("writing"):
        for draft in regmap.good:
            if not terms.truth_of(draft.prose(column)):
                continue
            question = f'{regmap.cite(draft)} is written as a pulse or again and again, by "{column.title}".'
            once = "written once; add pulse or refresh to its table afterwards"
            if draft.access != "read-only":
                regmap.questions.ask(column.topic, question, [column.answer("ignore", f"it is {once}")])
            elif not has_access and "access" not in regmap.settings:
                answers = [column.answer("writable", f"it is {once}"), column.answer("ignore", "it is read-only")]
                regmap.questions.ask(column.topic, question, answers)


def _ask_about_bare_w(regmap: RegisterMap, column: Column) -> None:
    """In a list with no R/W, a W may only mean "writable"."""
    if column.is_given or role_of(column.title) == "writable":
        return
    if any(terms.access_of(text) == "read-write" for text in column.texts.values()):
        return
    for row, text in column.texts.items():
        if text.lower() == "w":
            answers = [
                column.answer("writable", "it is read and written"),
                column.answer("access", "it is written, and never read"),
            ]
            regmap.questions.ask(column.topic, f'What does the "{text}" of row {row} mean?', answers)
            return


def _access_in(column: Column, text: str) -> str:
    role = "writable" if "writable" in column.roles else role_of(column.title)
    access = terms.access_of(text)
    if access == "write-only" and role == "writable":  # a W in the column "Writable"
        return "read-write"
    if access:
        return access
    is_yes = terms.truth_of(text)
    if is_yes is None or (role == "access" and not column.is_given):  # a "yes" under "Access" could mean either
        raise ValueError(f'"{text[:60]}" is not an access such as R or R/W')
    is_writable = not is_yes if role == "read_only" else is_yes
    return "read-write" if is_writable else "read-only"


def _agreed(said: dict[Column, str]) -> str:
    accesses = set(said.values())
    if len(accesses) == 1:
        return accesses.pop()
    if all(column.is_given and "writable" in column.roles for column in said):  # each marks some of the rows
        return "read-write"
    raise ValueError("its columns disagree on whether it may be written")


def functions_in(draft: Draft, columns: list[Column]) -> set[int]:
    """The Modbus function codes that the row lists in these columns."""
    codes: set[int] = set()
    for column in columns:
        text = draft.text(column)
        if text in ("", "0") or terms.table_of(text):
            continue
        found = terms.functions_of(text)
        if not found:
            raise ValueError(f'"{text[:60]}" is not a Modbus function that reads or writes')
        codes |= found
    return codes
