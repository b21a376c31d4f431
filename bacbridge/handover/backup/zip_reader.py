"""Reads a zip file that cannot be trusted, in memory and within limits."""

import contextlib
import io
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from bacbridge.handover.site_files import stays_inside

MAX_BYTES = 100_000_000  # of the file, and of all its members unpacked
MAX_MEMBERS = 2000

_DIRECTORY_MARK = b"PK\1\2"
_MOST_MARKS = 50 * MAX_MEMBERS  # a workbook is a zip file too, so a member may hold some
_ENCRYPTED = 0x1
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile sets no bound on what the others unpack to
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, NotImplementedError, OverflowError, ValueError)
_TOO_MANY = f"has more than the limit of {MAX_MEMBERS} members."


class Unusable(Exception):
    """An archive cannot be restored. The message says why, as the rest of a sentence that starts with its name."""


def read_zip(octets: bytes) -> dict[str, bytes]:
    """The content of each file in an archive, by its name. Raises Unusable."""
    if len(octets) > MAX_BYTES:
        raise Unusable(f"is over the size limit of {MAX_BYTES // 10**6} MB.")
    if not octets.startswith(b"PK"):
        raise Unusable("is not a backup: it is no zip file, or its start is damaged.")
    if octets.count(_DIRECTORY_MARK) > _MOST_MARKS:  # zipfile would list them all before they could be counted
        raise Unusable(_TOO_MANY)
    with _damage_as("is damaged or cut short: its list of members cannot be read."):
        archive = zipfile.ZipFile(io.BytesIO(octets))
    return {name: _content(archive, member) for name, member in _checked_files(archive.infolist()).items()}


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more is unpacked than the header claims. If there is more, the checksum fails."""
    cause = f'is damaged: "{member.filename:.200}" does not unpack to its stated size and checksum.'
    with _damage_as(cause), archive.open(member) as file:
        return file.read(member.file_size + 1)


def _checked_files(members: list[zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
    if len(members) > MAX_MEMBERS:
        raise Unusable(_TOO_MANY)
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise Unusable(f"unpacks to more than the size limit of {MAX_BYTES // 10**6} MB.")
    files = {}
    for member in members:
        if fault := _fault_of(member):
            raise Unusable(f'is refused: "{member.orig_filename:.200}" {fault}.')
        name = str(PurePosixPath(member.filename))
        if name in files:
            raise Unusable(f'is refused: it has two members with the name "{name:.200}".')
        if not member.is_dir():
            files[name] = member
    return files


def _fault_of(member: zipfile.ZipInfo) -> str | None:
    name = member.orig_filename
    kind = stat.S_IFMT(member.external_attr >> 16)  # 0 from Windows
    if "\\" in name:
        return "has a backslash, so its path may lead outside the folder"
    if name != "./" and not stays_inside(name):
        return "is a path that leads outside the folder"
    if kind == stat.S_IFLNK:
        return "is a symbolic link"
    if kind not in (0, stat.S_IFREG, stat.S_IFDIR):
        return "is a device, or something else that is not a file"
    if member.flag_bits & _ENCRYPTED:
        return "is encrypted. Unzip the backup, and zip it again without a password"
    if member.compress_type not in _METHODS:
        return "is compressed with another method than Deflate. Unzip the backup, and zip it again with that"
    return None


@contextlib.contextmanager
def _damage_as(cause: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise Unusable(f"{cause} Use another copy.") from None
