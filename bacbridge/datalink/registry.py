"""The data links that there are. A link's folder is imported when it is first asked for.

To add one, make a folder whose `kind.py` has a KIND and a SETUP, and give it a line in LINKS. That is all that the
BACnet stack needs. For users to set the link up, it also needs a table in the site file, which `site/` reads, and an
entry in `reservations.py` if it holds a port.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

from bacbridge.datalink.kind import LinkKind
from bacbridge.datalink.setup import LinkSetup
from bacbridge.site.spec import Site

LONGEST_APDU = 1476  # that a request can say it accepts


class Entry(NamedTuple):
    folder: str
    table: Callable[[Site], object]  # finds the link's table in a site, or None


# They are opened from the last to the first, so a taken port stops the bridge before it has joined a token ring.
# The order also numbers the router's ports, and our device's home is the first link that has a fixed MAC.
LINKS = {
    "MS/TP": Entry("bacbridge.datalink.mstp", lambda site: site.mstp),
    "BACnet/IP": Entry("bacbridge.datalink.ip", lambda site: site.bacnet_ip),
}


@cache
def kind_named(name: str) -> LinkKind:
    kind: LinkKind = import_module(f"{LINKS[name].folder}.kind").KIND
    return kind


def links_of(site: Site) -> list[LinkSetup]:
    """The links that a site has, in the registry's order."""
    links = []
    for entry in LINKS.values():
        if table := entry.table(site):
            links.append(import_module(f"{entry.folder}.kind").SETUP(table))
    return links


def longest_apdu(site: Site) -> int:
    """A device has one limit, whichever link a client uses."""
    return min((link.kind.longest_apdu for link in links_of(site)), default=LONGEST_APDU)
