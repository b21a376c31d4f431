"""From a file to its rows. The kind of file is told by its content, not its name."""

from pathlib import Path

from bacbridge.files import Decoded, NotText, check_encoding, decode, read_file
from bacbridge.sheets.delimited import NOT_TEXT, read_text
from bacbridge.sheets.formats import other_format
from bacbridge.sheets.rows import Finder, Sheet, Unreadable, find_header

MAX_BYTES = 8_000_000

_NAME_IT = "name its code page: --encoding for import, or encoding in [[plc]]."
_OLE = b"\xd0\xcf\x11\xe0"


def read_sheet(
    path: Path,
    encoding: str | None = None,
    name: str | None = None,
    finders: tuple[Finder, ...] = (find_header,),
    *,
    may_be_piped: bool = False,
) -> Sheet:
    """`finders` are ways of finding the column names, the best first. Raises Unreadable."""
    try:
        octets = read_file(path, MAX_BYTES + 1, may_be_piped=may_be_piped)
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror}.") from None
    if len(octets) > MAX_BYTES:
        raise Unreadable(f"is over the limit of {MAX_BYTES // 10**6} MB. Copy the points alone to a new file.")
    if octets.startswith((_OLE, b"PK\3\4")):
        from bacbridge.sheets.workbook import read_workbook  # its libraries are slow to import

        return read_workbook(octets, name, finders)
    if octets.startswith(b"%PDF-"):
        raise _not_read("PDF")
    if name is not None:
        raise Unreadable("is not a workbook, so it has no sheets. Leave --sheet out.")
    text, used, guessed = _decode(octets, encoding)
    if other := other_format(text):
        raise _not_read(other)
    try:
        sheet = read_text(text, finders)
    except Unreadable as error:
        if not guessed:
            raise
        # A wrong guess garbles the column names.
        raise Unreadable(f"{error} It was read as {used}. If that is wrong, {_NAME_IT}", error.row) from None
    return sheet._replace(encoding=used, code_page=used if guessed else None)


def _not_read(format_name: str) -> Unreadable:
    return Unreadable(f"is {format_name}, which is not a format that is read. Save the points as CSV or xlsx.")


def _decode(octets: bytes, encoding: str | None) -> Decoded:
    if encoding is not None:
        try:
            check_encoding(encoding)
        except ValueError as error:
            raise Unreadable(f'--encoding: "{encoding}" {error}.') from None
    try:
        return decode(octets, encoding)
    except NotText as error:
        if encoding is None and error.encoding == "utf-8" and b"\0" in octets:
            raise Unreadable(NOT_TEXT) from None
        cure = f'Save the file as "CSV UTF-8", or {_NAME_IT}'
        raise Unreadable(f"is not {error.encoding} text. {cure}", error.line) from None
