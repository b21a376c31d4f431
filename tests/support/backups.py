"""A small site with something of every stored kind, and ways to spoil its backup."""

import hashlib
import io
import json
import warnings
import zipfile

from bacbridge.handover.backup.take import take_backup
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table, point_table

LIST = "object,address,type\nAI0,D20,int16\n"
SITE = (
    "# The roof\n"
    + plc_table(points="lists/ahu.csv")
    + point_table("AO0", "D0", type="int16", plc="ahu")
    + point_table("AO1", "D1", type="int16", plc="ahu", on_release="previous")
    + point_table("BV0", "M0", pulse=1, plc="ahu")
    + "# The second line\n"
    + plc_table(name="fan", port="/dev/fan")
    + point_table("AO2", "D0", type="int16", plc="fan")
    + TRUNK
)


def stored_for(site):
    at = {point.object: point.destination for point in site.points}
    commanded = [None] * 7 + [60.0] + [None] * 8
    return {
        "version": 2,
        "commands": {name: {"destination": at[name], "priorities": commanded} for name in ("AO1", "AO2")},
        "properties": {
            "AO0.relinquish_default": {"value": 7.0, "site_value": 0.0, "destination": at["AO0"]},
            "AO0.description": {"value": "Roof", "site_value": ""},
            "AO1.previous": {"value": 35.0, "site_value": 0.0, "destination": at["AO1"]},
        },
        "pulses": {"BV0": at["BV0"]},
        "settings": {"location": {"value": "Leeds", "site_value": ""}},
        "revisions": {"device": {"number": 5, "fingerprint": 1}},
        "of a later release": {"key": [1, None]},
    }


def stopped_site(folder, text=SITE):
    (folder / "lists").mkdir(parents=True)
    (folder / "lists/ahu.csv").write_text(LIST)
    (folder / "ahu.toml").write_text(text)
    site = load_site(folder / "ahu.toml")
    site.state_file.parent.mkdir(exist_ok=True)
    site.state_file.write_text(json.dumps(stored_for(site)))
    return site


def backup_in(folder, text=SITE):
    take_backup(stopped_site(folder / "old", text).path, folder / "ahu.zip")
    return folder / "ahu.zip"


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    """`members` are pairs of a name or a ZipInfo, and the content."""
    octets = io.BytesIO()
    with zipfile.ZipFile(octets, "w", method) as archive, warnings.catch_warnings(action="ignore"):
        for member, content in members:
            archive.writestr(member, content)
    return octets.getvalue()


def resealed(members, **fields):
    """An archive whose manifest agrees with its members."""
    digests = {name: hashlib.sha256(members[name]).hexdigest() for name in members.keys() - {"manifest.json"}}
    manifest = json.loads(members["manifest.json"]) | {"sha256": digests} | fields
    return zipped((members | {"manifest.json": json.dumps(manifest)}).items())


def tree(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}
