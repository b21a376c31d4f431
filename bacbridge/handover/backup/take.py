"""Takes a backup: the site's files from the disk, and what is stored from the running bridge if there is one."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bacbridge import __version__
from bacbridge.config.source import BadFile, Source
from bacbridge.errors import BadInput
from bacbridge.files import decode_unicode
from bacbridge.handover.backup.archive import Backup, pack, unpack
from bacbridge.handover.backup.folder import PRIVATE_FILE
from bacbridge.handover.backup.ports import ports_of
from bacbridge.handover.backup.restore import prepare
from bacbridge.handover.backup.zip_reader import Unusable
from bacbridge.handover.output import check_apart, check_output, write_output
from bacbridge.handover.site_files import SiteCopy, copy_site, stays_inside
from bacbridge.handover.stored_state import SERVICE_SITES, StoredState, state_files_of, stored_state
from bacbridge.site.load import load_site
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.spec import Site
from bacbridge.site.state_file import inputs_of
from bacbridge.store.disk import DRAFTS, LOCK, sync_folder
from bacbridge.text import printable


@dataclass(frozen=True)
class Taken:
    """A backup that has been written, and what its owner should know."""

    copy: SiteCopy
    state: StoredState
    warnings: tuple[str, ...]


def take_backup(site_file: Path, output: Path) -> Taken:
    """Raises BadInput, DeviceError, or OSError if the output cannot be written. An earlier backup then stays."""
    try:
        return _take(site_file, output)
    except BadFile as bad:
        cause = "no backup was written, because a site that does not load could not be restored."
        raise BadInput(f"{bad}\n{site_file}: {cause} Mend that, and back up again.") from None
    except Unusable as error:
        cause = f"no backup was written, because `restore` would say that it {printable(str(error))}"
        raise BadInput(f"{site_file}: {cause}") from None


def _take(site_file: Path, output: Path) -> Taken:
    check_output(output, ".zip")
    site = load_site(site_file)
    if not stays_inside(site_file.name):
        cure = "Give the site file a name in UTF-8, with no backslash or colon."
        raise BadInput(f"{site_file}: a backup cannot hold this name. {cure}")
    state = stored_state(site)
    check_apart(output, _own_files(site, state))
    copy = copy_site(site, keep_state_file=stays_inside(site.device.state_file or ""))
    ports = ports_of(Source(str(site_file), decode_unicode(copy.text))).values()
    backup = Backup(
        release=__version__,
        taken=datetime.now().astimezone().replace(microsecond=0),
        site_name=site_file.name,
        files={site_file.name: copy.text, **copy.files},
        state=state.octets,
        ports={port: same_port(port) for port in ports},
    )
    octets = pack(backup)
    prepare(unpack(octets))  # all the checks of `restore`
    write_output(output, octets, PRIVATE_FILE)
    sync_folder(output.resolve().parent)
    return Taken(copy, state, (*state.warnings, *_warnings(site, state)))


def _own_files(site: Site, state: StoredState) -> Iterator[Path]:
    for path, _ in inputs_of(site.path, site.plcs):
        yield path
    for path in (state.path, *state_files_of(site)):
        for ending in ("", *DRAFTS, LOCK):
            yield Path(os.path.realpath(path) + ending)


def _warnings(site: Site, state: StoredState) -> Iterator[str]:
    if state.bridge:
        if state.digests != site.digests:
            yield (
                "the site's files have been edited since the bridge loaded them. The backup holds the edited files, "
                "which the bridge is not running. Reload it or undo the edit, and back up again."
            )
        return
    services_copy = Path("/", SERVICE_SITES, site.path.name)
    if os.path.exists(services_copy) and not services_copy.samefile(site.path):
        yield f"the service has its own copy of this site, and its own state. To back those up, name {services_copy}."
