"""Restores a backup: `prepare` works out and checks every file, and only then is anything written to the folder."""

import errno
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from bacbridge.config.source import BadFile, Problem, Source
from bacbridge.errors import BadInput
from bacbridge.files import NotText, decode_unicode, read_file
from bacbridge.handover.backup.alarms import with_alarms_moved, without_old_news
from bacbridge.handover.backup.archive import Backup, unpack
from bacbridge.handover.backup.commands import commands_in, with_ports, without_commands
from bacbridge.handover.backup.folder import check_folder, write_files
from bacbridge.handover.backup.ports import new_ports, ports_of
from bacbridge.handover.backup.zip_reader import MAX_BYTES, Unusable
from bacbridge.handover.site_files import STATE_FILE, named_files, stays_inside
from bacbridge.handover.site_text import edited, texts_of
from bacbridge.site.load import load_site
from bacbridge.site.spec import Site
from bacbridge.site.state_file import default_state_name
from bacbridge.store.document import Damaged, Document, FromLaterRelease, decode, encode
from bacbridge.text import printable

_BAD_NAMES = (errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG)


@dataclass(frozen=True)
class Restoration:
    """A backup that has been checked, as it is to be written."""

    backup: Backup
    site: Site  # its paths lead into a temporary folder, which has gone
    files: Mapping[str, bytes]  # the site file comes last, so that half a site can never be run
    ports: Mapping[str, str]  # each port's new name, by its old one. It may be the same
    commands: Mapping[str, list[str]]  # in the backup, as `commands_in` gives them


def restore_backup(archive: Path, folder: Path, port_options: Sequence[str], *, with_commands: bool) -> Restoration:
    """Raises BadInput, or OSError if the disk fails or is full. Either way, nothing is left behind."""
    target = check_folder(folder)
    try:
        octets = read_file(archive, MAX_BYTES + 1, may_be_piped=True)
    except OSError as error:
        raise BadInput(f"{archive}: cannot be read: {error.strerror}.") from None
    try:
        restoration = prepare(unpack(octets), port_options, with_commands=with_commands)
    except Unusable as error:
        raise BadInput(f"{archive} {printable(str(error))} Nothing was restored.") from None
    except BadFile as bad:
        subject = "its site, with the ports that --port gives," if port_options else "its site"
        raise BadInput(f"{bad}\n{archive}: {subject} would not load, so nothing was restored.") from None
    write_files(target, restoration.files)
    return restoration


def prepare(backup: Backup, port_options: Iterable[str] = (), *, with_commands: bool = False) -> Restoration:
    """Raises Unusable, BadFile for a site that would not load, and BadInput for a bad option."""
    source = _source(backup)
    places = ports_of(source)
    changes = new_ports(port_options, places.values(), backup.ports)
    ports = {port: changes.get(port, port) for port in places.values()}

    state = without_old_news(_state(backup))
    if changes:
        state = with_ports(state, ports)
        state = with_alarms_moved(state, ports)
    commands = commands_in(state)
    if not with_commands:
        state = without_commands(state)

    files = {_state_name(source): encode(state)}
    files |= _named_files(source, backup)
    edits = {place: changes[port] for place, port in places.items() if port in changes}
    files[backup.site_name] = edited(backup.files[backup.site_name], edits)
    return Restoration(backup, _trial_load(backup.site_name, files), files, ports, commands)


def _source(backup: Backup) -> Source:
    if "/" in backup.site_name:
        raise Unusable(f'is damaged: its site file "{backup.site_name}" is not at the top of its folder.')
    try:
        source = Source(backup.site_name, decode_unicode(backup.files[backup.site_name]))
    except NotText:
        raise Unusable(f'is damaged: its site file "{backup.site_name}" is not text.') from None
    source.raise_errors()
    return source


def _state(backup: Backup) -> Document:
    try:
        return decode(backup.state)
    except Damaged as damage:
        raise Unusable(f"is damaged: its state file cannot be read, because {damage}.") from None
    except FromLaterRelease:
        raise Unusable(f"has a state file from a later release. Upgrade to bacbridge {backup.release:.40}.") from None


def _state_name(source: Source) -> str:
    """Where the restored site looks for its state file."""
    name = dict(texts_of(source, "state_file")).get(STATE_FILE, default_state_name(Path(source.name)))
    if not stays_inside(name):
        raise Unusable(f'is refused: its state_file "{name}" is a path that leads outside the folder.')
    return str(PurePosixPath(name))


def _named_files(source: Source, backup: Backup) -> dict[str, bytes]:
    """No other file is restored: one with the name of a state file's draft would bring commands unasked."""
    files = {}
    for written in named_files(source).values():
        name = str(PurePosixPath(written))
        if name not in backup.files:
            raise Unusable(f'is not whole: its site names "{written}", which it does not hold.')
        files[name] = backup.files[name]
    return files


def _trial_load(site_name: str, files: Mapping[str, bytes]) -> Site:
    """Load the site in a temporary folder. Its mistakes name the files as they are in the backup."""
    with tempfile.TemporaryDirectory(prefix="bacbridge-") as trial:
        for name, content in files.items():
            path = Path(trial, name)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            except OSError as error:
                if error.errno in _BAD_NAMES:
                    raise Unusable(f'is refused: "{name:.200}" cannot be a file: {error.strerror}.') from None
                raise OSError(error.errno, error.strerror, tempfile.gettempdir()) from None
        try:
            return load_site(Path(trial, site_name))
        except BadFile as bad:
            raise BadFile(_without_folder(problem, trial) for problem in bad.problems) from None


def _without_folder(problem: Problem, folder: str) -> Problem:
    start = folder + os.sep
    return replace(problem, file=problem.file.removeprefix(start), message=problem.message.replace(start, ""))
