"""Settles whether each row is read, written or both."""

from bacbridge.importer.maker.work import Column, Draft, Work
from bacbridge.sheets import terms
from bacbridge.sheets.headings import role_of

WRITING = {5, 6, 15, 16, 22, 23}


def read_access(work: Work) -> None:
    """A row is read-only unless it is marked writable."""
    columns, readable = work.all("access", "writable", "read_only"), work.one("readable")
    functions = work.all("function")
    for column in work.all("access"):
        marked = {terms.access_of(text): (row, text) for row, text in reversed(column.samples.items())}
        if "write-only" in marked and "read-write" not in marked and not column.chosen:
            _ask_about_w(work, column, *marked["write-only"])

    def read(draft: Draft) -> None:
        said = {_access(column, text) for column in columns if (text := draft.text(column))}
        if len(said) > 1:
            raise ValueError("its columns disagree on whether it may be written")
        codes = functions_in(draft, functions)
        if said:
            draft.access = said.pop()
        elif codes & WRITING and not columns:
            draft.access = "read-write" if codes - WRITING or 23 in codes else "write-only"
        if draft.access == "read-write" and readable and not terms.truth_of(draft.text(readable)):
            draft.access = "write-only"

    work.each(read)


def _ask_about_w(work: Work, column: Column, row: int, text: str) -> None:
    """In a list with no R/W, a W may only mean "writable"."""
    if text.lower() == "w" and role_of(column.title) != "writable":
        readings = [column.reading("writable", "it is read and written")]
        readings.append(column.reading("access", "it is written, and never read"))
        work.questions.ask(column.topic, f'What does the "{text}" of row {row} mean?', readings)


def _access(column: Column, text: str) -> str:
    role = "writable" if "writable" in column.roles else role_of(column.title)
    access, truth = terms.access_of(text), terms.truth_of(text)
    if access == "write-only" and role == "writable":  # a W in the column "Writable"
        return "read-write"
    if access is None and (truth is None or (role == "access" and not column.chosen)):
        raise ValueError(f'"{text[:60]}" is not an access such as R or R/W')
    return access or ("read-write" if truth != (role == "read_only") else "read-only")


def functions_in(draft: Draft, columns: list[Column]) -> set[int]:
    codes: set[int] = set()
    for text in map(draft.text, columns):
        if text not in ("", "0") and not terms.table_of(text):
            if not (found := terms.functions_of(text)):
                raise ValueError(f'"{text[:60]}" is not a Modbus function that reads or writes')
            codes |= found
    return codes
