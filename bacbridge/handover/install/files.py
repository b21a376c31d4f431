"""The files of an installation: the site with its lists and profiles, and the unit."""

import contextlib

from bacbridge.config.source import Source
from bacbridge.errors import BadInput
from bacbridge.handover.install.changes import Access, Changes
from bacbridge.handover.install.places import OWN_FOLDER, Places
from bacbridge.handover.install.state import service_state_file_key
from bacbridge.handover.site_files import STATE_FILE, copy_site, named_files
from bacbridge.handover.site_text import edited
from bacbridge.site.device import DeviceTable
from bacbridge.site.load import load_site
from bacbridge.site.spec import Site
from bacbridge.text import counted


class SiteFiles:
    """Reads all that is to be installed, and changes nothing until `write`. Raises BadInput.

    A site's lists and profiles go into a folder of its own, so that two sites cannot replace each other's.
    """

    def __init__(self, site: Site, places: Places) -> None:
        self._places = places
        self._drops_state_file = bool(site.device.state_file) and not service_state_file_key(site)
        names = named_files(Source.read(site.path)).values()
        if places.is_site(site.path) and all(_may_stay(name, places) for name in names):
            self._text = edited(site.path.read_bytes(), {STATE_FILE: None} if self._drops_state_file else {})
            self._files = {path: path.read_bytes() for path in map(places.named, names)}
        else:
            copy = copy_site(site, below=places.own_folder, keep_state_file=not self._drops_state_file)
            self._text = copy.text
            self._files = {places.sites / name: octets for name, octets in copy.files.items()}

    def write(self, changes: Changes, group: int) -> list[str]:
        """Returns what to tell the user. A site may hold a password, so only root and the service may read it."""
        places = self._places
        replaced = _installed_instance(places)
        for path, octets in (self._files | {places.site: self._text}).items():
            changes.write(path, octets, Access(0o640, group=group))
            for folder in path.parents:
                if folder.is_relative_to(places.sites):
                    changes.let_group_in(folder, group)
        site = load_site(places.site)
        report = [f"Installed {places.site}: device {site.device.instance}, {counted(len(site.points), 'point')}."]
        report += [f"Installed {path}." for path in self._files]
        if replaced not in (None, site.device.instance):
            cure = "To run both, install each from a file with a name of its own."
            report.append(f"This site takes the place of device {replaced}, whose file had the same name. {cure}")
        if self._drops_state_file:
            report.append("Left state_file out of the installed site, because the service could not write there.")
        return report


def write_unit(changes: Changes, places: Places, text: str) -> list[str]:
    changes.write(places.unit, text.encode(), Access(0o644))
    return [f"Installed {places.unit}."]


def _installed_instance(places: Places) -> int | None:
    """The device instance of the site that is installed already, if that can be read."""
    with contextlib.suppress(BadInput):
        source = Source.read(places.site)
        if device := source.table(DeviceTable, "device"):
            return device.instance
    return None


def _may_stay(name: str, places: Places) -> bool:
    """Whether the service finds a file beside its site already: not by a link, nor in the folder of another site."""
    path = places.named(name)
    if not path.is_relative_to(places.sites):
        return False
    from_sites = path.relative_to(places.sites)
    if (places.sites / name).resolve() != places.sites.resolve() / from_sites:
        return False
    first = from_sites.parts[0]
    return first == places.own_folder or not first.endswith(OWN_FOLDER)
