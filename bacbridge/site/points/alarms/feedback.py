"""An output's feedback, as a point that is polled and is no object.

A plain address is read as the output's own is: with its type, `invert`, `on_value`, `off_value` and `states`. A named
register is read as its profile says.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from bacbridge.memory.addresses import MemoryAddress
from bacbridge.memory.location import ONLINE
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.entry import Entry, Mistake
from bacbridge.site.points.places import Places, bits_of
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable

PointMaker = Callable[[Entry, PlcSpec], Iterator[PointSpec]]

_KEY = "feedback_address"


def feedbacks_of(entry: Entry, plc: PlcSpec, output: PointSpec, make_points: PointMaker) -> list[PointSpec]:
    """One for each of the entry's points, of which `output` is the first. Raises Mistake."""
    table = entry.table
    keys = table.model_dump(include={"object", "count", "name", "poll", "max_age"}, exclude_unset=True)
    keys |= {"address": table.feedback_address, "access": "read-only"}
    try:
        address = Places(replace(entry, table=MapTable(**keys)), plc).read
        keys |= _reading_keys(table, output, address)
        points = list(make_points(replace(entry, table=MapTable(**keys)), plc))
    except Mistake as mistake:
        raise Mistake(_KEY, f"{_KEY}: {mistake}") from None
    if output.states:
        return [replace(point, kind="MSI", states=_in_order_of(output, point)) for point in points]
    return [replace(point, kind="BI") for point in points]


def _reading_keys(table: MapTable, output: PointSpec, address: MemoryAddress) -> dict[str, Any]:
    register = address.register
    if str(address) == ONLINE.text:
        raise Mistake(_KEY, f"{ONLINE.text} is no feedback: an offline PLC is a fault already. Remove it.")
    if output.states and address.binary:
        raise Mistake(_KEY, f"{output.object} needs a word that holds one of its states, but {address} is a bit.")
    if _explains_itself(address, output):
        return {}
    keys = table.model_dump(include={"byte_order"}, exclude_unset=True)
    if not output.states and bits_of(address) == 1:
        return keys | {"invert": output.invert}
    if not (register or bits_of(address)):
        keys |= table.model_dump(include={"type", "word_order", "invalid"}, exclude_unset=True)
    if output.states:
        return keys | {"states": {str(raw): text for raw, text in output.states}}
    values = {key: getattr(output, key) for key in ("on_value", "off_value") if getattr(output, key) is not None}
    if not values:
        raise Mistake(_KEY, f"{output.object} needs a bit, but {address} is not one. Name the bit that shows it.")
    return keys | values


def _explains_itself(address: MemoryAddress, output: PointSpec) -> bool:
    """Whether it is a named register whose profile says what its values mean."""
    register = address.register
    if register is None:
        return False
    if output.states:
        return register.states is not None
    return bits_of(address) == 1 or register.on_value is not None or register.off_value is not None


def _in_order_of(output: PointSpec, feedback: PointSpec) -> tuple[tuple[int, str], ...]:
    """The feedback's states, so numbered that each of the output's has the same number in both."""
    others = list(feedback.states)
    ordered = []
    for text in output.state_texts:
        same = [state for state in others if state[1].casefold() == text.casefold()]
        if not same:
            cause = f'{feedback.location.text} has no state "{text}", so it could not follow {output.object}.'
            raise Mistake(_KEY, f"{cause} Map it as an MSI with alarm_value.")
        ordered.append(same[0])
        others.remove(same[0])
    if others:
        cause = f'{feedback.location.text} has the state "{others[0][1]}", which {output.object} lacks.'
        raise Mistake(_KEY, f"{cause} Map it as an MSI with alarm_value.")
    return tuple(ordered)
