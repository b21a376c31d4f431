"""Where a site's state file is, and what it may not be."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from bacbridge.config.source import MAX_BYTES, Source
from bacbridge.files import NotRegularFile, read_file, require_regular_file
from bacbridge.site.device import DeviceTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.store.disk import DRAFTS, LOCK


def state_file_of(path: Path, device: DeviceTable) -> Path:
    if device.state_file:
        return path.parent / device.state_file
    # systemd sets STATE_DIRECTORY, and lets the service write nowhere else.
    return Path(os.environ.get("STATE_DIRECTORY", "").split(":")[0] or path.parent, default_state_name(path))


def default_state_name(path: Path) -> str:
    return f"{path.stem}.state.json"


def check_state_file(source: Source, path: Path, device: DeviceTable, plcs: Iterable[PlcSpec]) -> None:
    """The bridge replaces that file, so it must be nothing else. `path` is the site file's."""
    state_file = state_file_of(path, device)
    inputs = {identity: role for file, role in inputs_of(path, plcs) if (identity := _identity(file))}
    place = ("device", "state_file")
    cure = f'Give state_file a file of its own, such as "{path.stem}.state.json".'
    if not device.state_file:
        cure = "Move it away, or name another file with state_file in [device]."
    if what := _not_a_file(state_file) or inputs.get(_identity(state_file)):
        source.error(place, f"the state file {state_file} is {what}. {cure}")
        return
    for ending in (*DRAFTS, LOCK):
        beside = os.path.realpath(state_file) + ending
        if what := inputs.get(_identity(beside)):
            source.error(place, f"the state file needs the name {beside} too, which is {what}. {cure}")


def input_digests(path: Path, plcs: Iterable[PlcSpec]) -> frozenset[str]:
    """A digest of each file that a site is read from, by which an edit shows. `path` is the site file's."""
    digests = set()
    for file in {file for file, _ in inputs_of(path, plcs)}:
        with contextlib.suppress(OSError):
            digests.add(hashlib.sha256(read_file(file, MAX_BYTES)).hexdigest())
    return frozenset(digests)


def inputs_of(path: Path, plcs: Iterable[PlcSpec]) -> Iterator[tuple[Path, str]]:
    """Each file that a site is read from, with its role in words. `path` is the site file's."""
    for plc in plcs:
        yield plc.profile_path, f'the profile of "{plc.name}"'
        if plc.points:
            yield path.parent / plc.points, f'the point list of "{plc.name}"'
    yield path, "the site file"


def _identity(path: Path | str) -> tuple[int, ...]:
    """The same for all the names of one file. Empty if there is none."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return ()
    return found.st_dev, found.st_ino


def _not_a_file(path: Path) -> str | None:
    try:
        require_regular_file(path)
    except NotRegularFile as error:
        return error.kind
    except OSError:  # it is yet to be made, or its folder is yet to be mounted
        pass
    return None
