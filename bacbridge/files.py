"""Reads a file that somebody has named, without ever waiting on a FIFO or opening a device, and decodes its text."""

import codecs
import contextlib
import errno
import json
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

# All that a guess chooses from. With more, the guesses are much worse. cp950 is Big5 as Windows writes it.
_CODE_PAGES = ["cp1252", "gb18030", "cp950"]
_UTF_16 = ["utf-16-le", "utf-16-be"]  # for a file that has no mark, and does not start with a plain letter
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
    if known := _shown_by_opening(octets) or encoding:
        return _decode_as(octets, known)

    # Valid UTF-8 is never put to the guesser, which takes some of it for a code page and is slow to import.
    # NULs within the text keep out UTF-16, whose plain letters are valid UTF-8 too. NULs at its end are padding.
    if b"\0" not in octets.rstrip(b"\0"):
        with contextlib.suppress(NotText):
            return _decode_as(octets, "utf-8")

    from charset_normalizer import from_bytes

    guess = from_bytes(octets, cp_isolation=_CODE_PAGES + _UTF_16).best()
    if guess is None:
        return _decode_as(octets, "utf-8")  # to name the line
    name = codecs.lookup(guess.encoding).name
    return Decoded(str(guess), name, guessed=name in _CODE_PAGES)


def decode_unicode(octets: bytes) -> str:
    """The text of a file that must be in Unicode, so that nothing is guessed. Raises NotText."""
    return decode(octets, "utf-8").text


def check_encoding(name: str) -> str:
    """Gives the name back if it is that of a text encoding. Raises ValueError with the rest of a sentence."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        cure = "Use a name such as utf-8, cp1252 (Western), gbk or big5 (Chinese)"
        raise ValueError(f"is not an encoding of text files. {cure}") from None
    return name


def _shown_by_opening(octets: bytes) -> str | None:
    """The encoding that a file's start gives away: by a byte-order mark, or by the NULs in its first letter."""
    if octets.startswith(_BYTE_ORDER_MARK.encode("gb18030")):
        return "gb18030"
    name = json.detect_encoding(octets)  # it looks at four octets, and at nothing that is special to JSON
    if name == "utf-8":  # its answer when they show nothing
        return None
    return name.removesuffix("-sig")


def _decode_as(octets: bytes, encoding: str) -> Decoded:
    try:
        return Decoded(octets.decode(encoding).lstrip(_BYTE_ORDER_MARK), encoding)
    except UnicodeError as error:
        offset = getattr(error, "start", 0)  # a few codecs do not say where
        line_ends = re.findall(rb"\r\n?|\n", octets[:offset].replace(b"\0", b""))
        raise NotText(encoding, len(line_ends) + 1, octets[offset]) from None
