"""The zip file that an xlsx or ods workbook is, unpacked within limits before any XML parser sees it."""

import io
import zipfile

from bacbridge.sheets.rows import Unreadable

MAX_PARTS = 1000
MAX_UNPACKED = 40_000_000
MAX_ELEMENTS = 1_200_000  # of cells and their text
MAX_OTHER_ELEMENTS = 100_000  # of styles and the like, each of which costs far more

_CURE = "Copy the points alone to a new workbook, or save them as CSV."
_PARTS_WITH_CELLS = ("worksheets/", "sharedstrings", "calcchain", "content.xml")


def unpack(octets: bytes) -> dict[str, bytes]:
    """A workbook's XML parts, by name. Raises Unreadable at a limit, and whatever zipfile does at damage."""
    with zipfile.ZipFile(io.BytesIO(octets)) as archive:
        members = {each.filename: each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))}
        if len(members) > MAX_PARTS:
            raise Unreadable(f"has more than {MAX_PARTS} parts. {_CURE}")
        if sum(member.file_size for member in members.values()) > MAX_UNPACKED:
            raise Unreadable(f"unpacks to more than the limit of {MAX_UNPACKED // 10**6} MB. {_CURE}")
        parts = {name: _read(archive, member) for name, member in members.items()}
    _check_xml(parts)
    return parts


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than its declared size, which may be a lie. Only these two methods can stop there."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("unusual compression")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _check_xml(parts: dict[str, bytes]) -> None:
    cell_elements = 0
    other_elements = 0
    for name, xml in parts.items():
        if b"<!DOCTYPE" in xml.replace(b"\0", b""):  # the NULs of UTF-16 would hide it
            raise Unreadable(f"declares XML entities, which no spreadsheet program does. {_CURE}")
        elements = xml.count(b"<") - xml.count(b"</")
        if any(word in name.lower() for word in _PARTS_WITH_CELLS):
            cell_elements += elements
        else:
            other_elements += elements
    if cell_elements > MAX_ELEMENTS:
        raise Unreadable(f"is over the limit on cells. {_CURE}")
    if other_elements > MAX_OTHER_ELEMENTS:
        raise Unreadable(f"is over the limit on formatting. {_CURE}")
