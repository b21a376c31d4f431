"""The format of a backup. It is released, so whatever has once been written must stay readable.

    manifest.json        the format's version, the site file's name, and a digest of every other member
    site/...             the site file and the files that it names
    stored/state.json    the state file

Another part below `stored/`, or another field in the manifest, needs no new version: a release that does not know
it passes it over.
"""

import hashlib
import io
import json
import stat
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ValidationError

from bacbridge.handover.backup.zip_reader import Unusable, read_zip

FORMAT = "bacbridge backup"
VERSION = 1
MANIFEST = "manifest.json"
SITE = "site/"
STATE = "stored/state.json"

_LONGEST_MANIFEST = 1_000_000  # octets
_FIRST_ZIP_YEAR = 1980  # a computer with no clock starts before it


@dataclass(frozen=True)
class Backup:
    """What a backup holds."""

    release: str
    taken: datetime
    site_name: str
    files: Mapping[str, bytes]  # by their paths from the site file's folder. The site file is among them
    state: bytes
    ports: Mapping[str, str]  # what each port's name led to, so that two names of one adapter are known for that
    passed_over: tuple[str, ...] = ()  # the members that this release has no use for


class _Manifest(BaseModel):
    release: str
    taken: datetime
    site: str
    ports: dict[str, str]
    sha256: dict[str, str]  # by member


def pack(backup: Backup) -> bytes:
    members = {SITE + name: content for name, content in backup.files.items()}
    members[STATE] = backup.state
    manifest = _Manifest(
        release=backup.release,
        taken=backup.taken,
        site=backup.site_name,
        ports=dict(backup.ports),
        sha256={name: _digest(content) for name, content in members.items()},
    )
    fields = {"format": FORMAT, "version": VERSION, **manifest.model_dump(mode="json")}
    members = {MANIFEST: json.dumps(fields, indent=2).encode() + b"\n", **members}
    year, month, day, hour, minute, second = backup.taken.timetuple()[:6]
    octets = io.BytesIO()
    with zipfile.ZipFile(octets, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name, (max(year, _FIRST_ZIP_YEAR), month, day, hour, minute, second))
            member.external_attr = (stat.S_IFREG | 0o600) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return octets.getvalue()


def unpack(octets: bytes) -> Backup:
    """Raises Unusable."""
    found = read_zip(octets)
    top = _top_folder(list(found))
    manifest = _manifest(found[top + MANIFEST])
    members = {}
    for name in dict.fromkeys([SITE + manifest.site, STATE, *manifest.sha256]):
        if top + name not in found:
            raise Unusable(f'is not whole: "{name}" is missing.')
        members[name] = found[top + name]
        if _digest(members[name]) != manifest.sha256.get(name):
            cure = "Restore the backup as it was taken, and edit the files afterwards."
            raise Unusable(f'has been altered: "{name}" is not what was backed up. {cure}')
    files = {name.removeprefix(SITE): content for name, content in members.items() if name.startswith(SITE)}
    used = {top + name for name in (MANIFEST, STATE, *(SITE + file for file in files))}
    return Backup(
        release=manifest.release,
        taken=manifest.taken,
        site_name=manifest.site,
        files=files,
        state=members[STATE],
        ports=manifest.ports,
        passed_over=tuple(name for name in found if name not in used),
    )


def _top_folder(names: list[str]) -> str:
    """Somebody who unzips a backup and zips its folder puts that folder's name before every member."""
    if MANIFEST in names:
        return ""
    manifests = [name for name in names if name.partition("/")[2] == MANIFEST]
    if len(manifests) > 1:
        raise Unusable("holds several backups. Zip each by itself.")
    if not manifests:
        raise Unusable(f"is not a backup: it has no {MANIFEST}. Give a file that `bacbridge backup` wrote.")
    return manifests[0].removesuffix(MANIFEST)


def _manifest(octets: bytes) -> _Manifest:
    """The version comes first, since a later one may have changed any other field."""
    if len(octets) > _LONGEST_MANIFEST:
        raise Unusable(f"is not a backup: its {MANIFEST} is over the limit of {_LONGEST_MANIFEST // 10**6} MB.")
    try:
        fields: Any = json.loads(octets)
    except (ValueError, RecursionError):
        raise Unusable(f"is damaged, or is not a backup: its {MANIFEST} is not JSON.") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise Unusable(f"is not a backup: its {MANIFEST} is not bacbridge's.")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise Unusable(f"is damaged: its {MANIFEST} has no version.")
    if version > VERSION:
        cause = f"has version {version} of the backup format, and this release reads version {VERSION}."
        raise Unusable(f"{cause} Upgrade to bacbridge {fields.get('release')!s:.40}, which wrote it.")
    try:
        return _Manifest.model_validate_json(octets)
    except ValidationError as invalid:
        field = ".".join(map(str, invalid.errors()[0]["loc"]))
        raise Unusable(f'is damaged: its {MANIFEST} has no valid "{field}".') from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
