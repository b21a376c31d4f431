"""The files that a site names, and a copy of the site that needs nothing outside its own folder."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from bacbridge.config.positions import Key
from bacbridge.config.source import MAX_BYTES, Source
from bacbridge.errors import BadInput
from bacbridge.files import decode_unicode, read_file
from bacbridge.handover.site_text import edited, texts_of
from bacbridge.memory.profile import shipped
from bacbridge.site.plcs.table import OWN_LIST
from bacbridge.site.spec import Site

STATE_FILE: Key = ("device", "state_file")
_OUTSIDE = "outside"  # the folder for the files that lie elsewhere


@dataclass(frozen=True)
class SiteCopy:
    """A site file's content, and the content of each file that it names, by its path from the site file's folder."""

    text: bytes
    files: Mapping[str, bytes]
    renamed: Mapping[str, str]  # the name in the copy, by the name in the original, where they differ


def named_files(source: Source) -> dict[Key, str]:
    """Each key that names a file of the user's own, with the name as written. Those files name no others."""
    built_in = {"profile": shipped(), "points": [OWN_LIST]}  # by each key that may name a file
    names: dict[Key, str] = {}
    for key, words in built_in.items():
        names |= {place: name for place, name in texts_of(source, key) if name.lower() not in words}
    return names


def stays_inside(name: str) -> bool:
    """Whether a path leads to something below the folder that it starts from, on Windows too.

    A name that is not valid Unicode does not, since neither a site file nor a zip file can hold it.
    """
    path = PurePosixPath(name)
    if not path.parts or path.is_absolute() or ".." in path.parts:
        return False
    return not re.search(r"[\\\0\ud800-\udfff]|^[A-Za-z]:", str(path))


def copy_site(site: Site, *, below: str = "", keep_state_file: bool = True) -> SiteCopy:
    """Raises BadInput. The site file's content is the same, octet for octet, unless a key has to change.

    A file in or below the site's folder keeps its name, and a link becomes a file. Any other goes into `outside/`.
    With `below`, all of them go into that sub-folder, unless they are in it already.
    Without `keep_state_file`, the copy has no `state_file`.
    """
    text = _content(site.path)
    source = Source(str(site.path), decode_unicode(text))
    names = named_files(source)
    new_names = _new_names(site.path, list(dict.fromkeys(names.values())), PurePosixPath(below))
    renamed = {name: str(new) for name, new in new_names.items() if new != PurePosixPath(name)}
    changes: dict[Key, str | None] = {place: renamed[name] for place, name in names.items() if name in renamed}
    if site.device.state_file and not keep_state_file:
        changes[STATE_FILE] = None
    files = {str(new): _content(site.path.parent / name) for name, new in new_names.items()}
    return SiteCopy(edited(text, changes), files, renamed)


def _content(path: Path) -> bytes:
    try:
        return read_file(path, MAX_BYTES + 1)  # a site with a larger file does not load
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}.") from None


def _new_names(site_file: Path, names: list[str], below: PurePosixPath) -> dict[str, PurePosixPath]:
    """The files that can keep their names choose first."""
    folder = site_file.parent
    holders = {PurePosixPath(site_file.name): os.path.realpath(site_file)}
    new_names = {}
    for name in sorted(names, key=lambda name: not _is_within(name, below)):
        real = os.path.realpath(folder / name)
        new = next(choice for choice in _choices(folder, name, below) if _is_free(choice, real, holders))
        holders[new] = real
        new_names[name] = new
    return new_names


def _is_within(name: str, below: PurePosixPath) -> bool:
    return stays_inside(name) and PurePosixPath(name).is_relative_to(below)


def _choices(folder: Path, name: str, below: PurePosixPath) -> Iterator[PurePosixPath]:
    """Names for a file in the copy, the best first. Each keeps the last part, which is what a profile is called."""
    path = folder / name
    from_folder = name
    if not stays_inside(name):
        from_folder = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    if _is_within(from_folder, below):
        yield PurePosixPath(from_folder)
    elif stays_inside(from_folder):
        yield below / from_folder
    last_part = path.name.replace("\\", "_")
    yield below / _OUTSIDE / last_part
    for number in itertools.count(2):
        yield below / f"{_OUTSIDE}-{number}" / last_part


def _is_free(name: PurePosixPath, real: str, holders: Mapping[PurePosixPath, str]) -> bool:
    """`holders` gives the real path of the file that has each name so far."""
    if name in holders:
        return holders[name] == real
    if str(name).lower() in (*shipped(), OWN_LIST):  # it would not be taken for a file's name
        return False
    return not any(name.is_relative_to(taken) or taken.is_relative_to(name) for taken in holders)
