"""The entries of a state file that make the bridge write to a PLC when it starts.

| Section | Entry | What is written |
|---|---|---|
| commands | A priority array | Its winner |
| properties | A written Relinquish_Default | That value, if nobody commands the point |
| properties | What a point with `on_release = "previous"` held | That value, at the last release |
| pulses | A bit that may be on | Inactive |

These, and no others, are stored with a destination, which starts with the port. Out_Of_Service is not stored.
"""

from collections.abc import Callable, Mapping
from typing import Any

from bacbridge.points.carry_over import DEFAULT_SETTING, PREVIOUS_SETTING, port_of
from bacbridge.store.document import Document

COMMANDS = "commands"
PULSES = "pulses"
_PROPERTIES = "properties"


def commands_in(document: Document) -> dict[str, list[str]]:
    """The points that have such entries, by the kind: COMMANDS, PULSES, DEFAULT_SETTING or PREVIOUS_SETTING."""
    points: dict[str, list[str]] = {}
    for section, entries in document.items():
        if not isinstance(entries, dict):
            continue
        for key in entries:
            if kind := _kind(section, key):
                points.setdefault(kind, []).append(key.partition(".")[0])
    return points


def without_commands(document: Document) -> Document:
    return _with_each_command(document, lambda entry: None)


def with_ports(document: Document, ports: Mapping[str, str]) -> Document:
    """`ports` gives the new name of every port that the site has.

    An entry for any other port is dropped, as it would be at the start. Its port's name may be another line's now.
    """

    def moved(entry: Any) -> Any:
        if isinstance(entry, dict):
            destination = moved(entry.get("destination"))
            return destination and entry | {"destination": destination}
        return on_new_port(entry, ports)

    return _with_each_command(document, moved)


def on_new_port(place: Any, ports: Mapping[str, str]) -> str | None:
    """A stored text that starts with a port, with that port's new name. None if it has none of `ports`."""
    if isinstance(place, str) and (port := port_of(place)) in ports:
        return ports[port] + place.removeprefix(port)
    return None


def _with_each_command(document: Document, change: Callable[[Any], Any]) -> Document:
    """`change` gives the entry that takes the place of one, or None."""
    changed = dict(document)
    for section, entries in document.items():
        if not isinstance(entries, dict):
            continue
        changed[section] = {}
        for key, entry in entries.items():
            if _kind(section, key) is None:
                changed[section][key] = entry
            elif (new := change(entry)) is not None:
                changed[section][key] = new
    return changed


def _kind(section: str, key: str) -> str | None:
    if section in (COMMANDS, PULSES):
        return section
    name = key.partition(".")[2]
    if section == _PROPERTIES and name in (DEFAULT_SETTING, PREVIOUS_SETTING):
        return name
    return None
