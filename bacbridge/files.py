"""Reads a file that somebody has named, without ever waiting on a FIFO or opening a device, and decodes its text."""

import codecs
import contextlib
import errno
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

# All that is tried for a file whose encoding nobody has named. With more to choose from, the guesses are much worse.
_UNICODE = ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_CODE_PAGES = ["cp1252", "gb18030", "big5", "cp950"]  # cp950 is Big5 with the characters that Windows adds
_BYTE_ORDER_MARK = "\ufeff"

_KINDS = {
    stat.S_IFDIR: "a folder",
    stat.S_IFIFO: "a FIFO",
    stat.S_IFCHR: "a device",
    stat.S_IFBLK: "a device",
    stat.S_IFSOCK: "a socket",
}


class NotRegularFile(OSError):
    """A path names something else. `kind` says what, such as "a folder"."""

    def __init__(self, kind: str) -> None:
        super().__init__(errno.EINVAL, f"it is {kind}, not a regular file")
        self.kind = kind


class Decoded(NamedTuple):
    """A file's text, and the encoding that it was read in. A `guessed` one may be wrong, so the user must be told."""

    text: str
    encoding: str
    guessed: bool = False


class NotText(Exception):
    """A file has an octet that means nothing in its encoding."""

    def __init__(self, encoding: str, line: int, octet: int) -> None:
        super().__init__(encoding, line, octet)
        self.encoding = encoding
        self.line = line
        self.octet = octet


def read_file(path: Path, most: int, *, may_be_piped: bool = False) -> bytes:
    """Its first `most` octets. Raises OSError, whose `strerror` says why.

    `may_be_piped` is for a file on the command line, which may be the shell's pipe: /dev/stdin, or <(...).
    """
    if "\0" in str(path):
        raise OSError(errno.EINVAL, "its name holds a NUL")
    if may_be_piped and _is_shells_pipe(path):
        flags = os.O_RDONLY
    else:
        require_regular_file(path)
        flags = os.O_RDONLY | os.O_NONBLOCK  # some files in /proc wait for news
    with open(os.open(path, flags), "rb") as file:
        return file.read(most) or b""


def require_regular_file(path: Path) -> None:
    """Raises NotRegularFile, or another OSError. Call it before opening: merely opening a serial port disturbs it."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        raise NotRegularFile(_KINDS.get(stat.S_IFMT(mode), "something else"))


def _is_shells_pipe(path: Path) -> bool:
    """Unlike a FIFO, it has no name in any folder, and was made with its writer."""
    return path.is_fifo() and not os.path.exists(os.path.realpath(path))


def decode(octets: bytes, encoding: str | None = None) -> Decoded:
    """A file's text. `encoding` takes the place of a guess, but a byte-order mark outranks it. Raises NotText."""
    # Valid UTF-8 is UTF-8. Nearly every file ends here, and start-up does not wait for the library's import.
    # The NULs keep out UTF-16, whose plain letters are valid UTF-8 too.
    if encoding is None and b"\0" not in octets:
        with contextlib.suppress(UnicodeDecodeError):
            return Decoded(octets.decode().lstrip(_BYTE_ORDER_MARK), "utf-8")

    from charset_normalizer import from_bytes

    found = from_bytes(octets, cp_isolation=_UNICODE + _CODE_PAGES).best()
    if found is not None and (found.bom or encoding is None):
        name = codecs.lookup(found.encoding).name
        return Decoded(str(found).lstrip(_BYTE_ORDER_MARK), name, guessed=name in _CODE_PAGES and not found.bom)
    return _decode_as(octets, encoding or "utf-8")


def decode_unicode(octets: bytes) -> str:
    """The text of a file that may not be in a code page. Raises NotText."""
    decoded = decode(octets)
    if decoded.guessed:
        decoded = _decode_as(octets, "utf-8")  # fails, with the line
    return decoded.text


def check_encoding(name: str) -> str:
    """Gives the name back if it is that of a text encoding. Raises ValueError with the rest of a sentence."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        cure = "Use a name such as utf-8, cp1252 (Western), gbk or big5 (Chinese)"
        raise ValueError(f"is not an encoding of text files. {cure}") from None
    return name


def _decode_as(octets: bytes, encoding: str) -> Decoded:
    try:
        return Decoded(octets.decode(encoding).lstrip(_BYTE_ORDER_MARK), encoding)
    except UnicodeError as error:
        offset = getattr(error, "start", 0)  # a few codecs do not say where
        line_ends = re.findall(rb"\r\n?|\n", octets[:offset].replace(b"\0", b""))
        raise NotText(encoding, len(line_ends) + 1, octets[offset]) from None
