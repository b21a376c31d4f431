"""Which stored commands and settings still apply to a point after the site file has been edited.

A command is stored with its *destination*: a text that names the port, the station, the address and the conversion.
It carries over only to a point with the same destination, so that an edit can never send it to the wrong place.
Two edits change that text without changing the place, and are seen through:

- The port has another name, such as its link in /dev/serial/by-id.
- `states` has been reordered or extended. A command is a state's number, so it is renumbered.
"""

from collections.abc import Sequence

from bacbridge.errors import DoesNotFit
from bacbridge.points.stored import Setting
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import check
from bacbridge.values.conversion import Value

# The two settings of a point that may be written to the PLC, and so are stored with a destination.
DEFAULT_SETTING = "relinquish_default"
PREVIOUS_SETTING = "previous"

_AFTER_THE_PORT = " station "  # in a destination
_BEFORE_THE_STATES = " states="  # they are its last part: the raw numbers, with commas between


def carried_commands(values: Sequence[Value | None], destination: str, point: PointSpec) -> list[Value | None]:
    """Stored commands as the point must be given them now, with None for each that it cannot be given."""
    carried = []
    for value in _renumbered(values, with_present_port_name(destination, point), point):
        carried.append(value if _can_be_commanded(point, value) else None)
    return carried


def carried_setting(setting: Setting, name: str, point: PointSpec) -> Value | None:
    """What a client wrote to a setting of the point. None if the site file's own value has changed since."""
    destination = setting.destination or ""
    if name == DEFAULT_SETTING:
        value, site_value = carried_commands([setting.value, setting.site_value], destination, point)
        return value if site_value == point.relinquish_default else None
    if name == PREVIOUS_SETTING:
        if point.on_release != "previous":
            return None
        (value,) = carried_commands([setting.value], destination, point.exactly())
        return value
    if isinstance(setting.value, str) != isinstance(setting.site_value, str):
        return None
    return setting.value if setting.site_value == getattr(point, name, None) else None


def writes_alike(old: PointSpec, new: PointSpec) -> bool:
    """Whether every value that `old` takes is written by `new` as it was."""
    if not old.states:
        return old.destination == new.destination
    numbers = list(range(1, len(old.states) + 1))
    return _renumbered(numbers, old.destination, new) == numbers


def port_of(destination: str) -> str:
    return destination.rpartition(_AFTER_THE_PORT)[0]


def with_present_port_name(destination: str, point: PointSpec) -> str:
    """A stored destination with the point's name for its port, if both names lead to the same port."""
    stored_port = port_of(destination)
    present_port = port_of(point.home)
    if stored_port == present_port or "\0" in stored_port:  # no file has a NUL in its name
        return destination
    if same_port(stored_port) != same_port(present_port):
        return destination
    return present_port + destination.removeprefix(stored_port)


def _renumbered(values: Sequence[Value | None], destination: str, point: PointSpec) -> list[Value | None]:
    """The values at which `point` writes what `values` wrote at `destination`. None for each that has none."""
    if destination == point.destination:
        return list(values)
    old_place, _, old_states = destination.rpartition(_BEFORE_THE_STATES)
    new_place, _, _ = point.destination.rpartition(_BEFORE_THE_STATES)
    if not point.states or old_place != new_place:
        return [None] * len(values)
    number_by_raw = {str(raw): number for number, (raw, _) in enumerate(point.states, start=1)}
    new_by_old: dict[Value | None, int | None] = {}
    for old_number, raw in enumerate(old_states.split(","), start=1):
        new_by_old[old_number] = number_by_raw.get(raw)
    return [new_by_old.get(value) for value in values]


def _can_be_commanded(point: PointSpec, value: Value | None) -> bool:
    if value is None or point.access != "commandable":
        return False
    if point.pulse and value:  # a stored command must never start a pulse
        return False
    try:
        check(point, value)
    except DoesNotFit:
        return False
    return True
