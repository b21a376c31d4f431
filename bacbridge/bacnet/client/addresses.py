"""A device's address as people write it."""

import contextlib
import re

from bacbridge.bacnet.network.npdu import Medium, Peer, ip_station
from bacbridge.bacnet.objects.properties import WILDCARD
from bacbridge.config.fields import endpoint
from bacbridge.datalink.mstp.frame import BROADCAST
from bacbridge.errors import BadInput
from bacbridge.site.links import station_address


def parse_peer(medium: Medium, text: str) -> Peer:
    """A MAC on MS/TP; an address with an optional port on IP."""
    if medium == "MS/TP":
        if re.fullmatch("[0-9]{1,3}", text) and int(text) < BROADCAST:
            return Peer(medium, int(text))
        cure = "Give the device's MAC, from 0 to 254, or its instance, as in device:2005."
        raise BadInput(f'"{text}" is not an MS/TP address. {cure}')
    with contextlib.suppress(ValueError):
        return Peer(medium, ip_station(*endpoint(station_address(text))))
    cure = "For a MAC, name the --port. Write an instance as in device:2005."
    raise BadInput(f'"{text}" is not a device\'s IP address, such as 192.168.1.20:47808. {cure}')


def parse_instance(text: str) -> int | None:
    """Of `device:2005`. None for anything else."""
    if not (match := re.fullmatch(r"device[-:, ]?([0-9]{1,12})", text.strip().lower())):
        return None
    if int(match[1]) >= WILDCARD:
        raise BadInput(f'"{text}" is no device. An instance is from 0 to {WILDCARD - 1}.')
    return int(match[1])
