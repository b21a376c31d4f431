"""The alarm settings that clients have written, in the section "alarm_settings" of the state file.

Each has an entry such as "AI1.high_limit", and applies until the site file's own value of that setting changes.
The alarm values of a multi-state object are stored as the PLC's numbers, so that they follow a reordering of `states`.
Each bit of Limit_Enable applies until the site file adds or removes that one limit.
"""

import logging
from collections.abc import Iterable
from functools import cache
from typing import Any, get_type_hints

from pydantic import BaseModel, ConfigDict, JsonValue, TypeAdapter
from pydantic_core import to_json, to_jsonable_python

from bacbridge.events.settings import Settings, is_allowed, site_values
from bacbridge.points.state import ALARM_SETTINGS, StateFile, point_key
from bacbridge.site.points.spec import PointSpec
from bacbridge.store.section import Section

log = logging.getLogger(__name__)

_TYPES = get_type_hints(Settings)  # by the settings' names


class Written(BaseModel):
    """One setting that a client has written. `site_value` is None if the site file does not give it."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    value: JsonValue
    site_value: JsonValue = None


class WrittenSettings:
    """The written settings of all the site's points."""

    def __init__(self, state: StateFile) -> None:
        self._state = state
        self._section: Section[Written] = state.store.section(ALARM_SETTINGS, Written)
        self._points = {key.partition(".")[0] for key in self._section}  # the keys of those that may have any

    def of(self, spec: PointSpec) -> dict[str, Any]:
        """Those that apply to a point, by name."""
        key = point_key(spec)
        if key not in self._points:
            return {}
        found = {name: _carried(self._section.get(f"{key}.{name}"), spec, name) for name in _TYPES}
        return {name: value for name, value in found.items() if value is not None}

    async def keep(self, spec: PointSpec, name: str, value: Any) -> None:
        """Wait for the disk, and forget the change after NotStored. Even the site's own value is a choice."""
        key = point_key(spec)
        self._points.add(key)
        await self._state.keep_entry(self._section, f"{key}.{name}", _entry(spec, name, value))

    def prune(self, points: Iterable[PointSpec]) -> None:
        """Forget those that do not apply, so that they cannot return with an older site file."""
        if not self._section:
            return
        specs = {point_key(spec): spec for spec in points if spec.alarm}
        for key, entry in list(self._section.items()):
            point, _, name = key.partition(".")
            value = _carried(entry, specs[point], name) if point in specs else None
            if value is None:
                log.info("%s has changed in the site file, so its stored %s is dropped", point, name)
                self._section.put(key, None)
            else:
                self._section.put(key, _entry(specs[point], name, value))
        self._state.save_soon()


def _entry(spec: PointSpec, name: str, value: Any) -> Written:
    return Written(value=_as_stored(spec, name, value), site_value=_site_value(spec, name))


def _carried(entry: Written | None, spec: PointSpec, name: str) -> Any:
    """The value of an entry. None if the site's has changed since, or the point cannot take it."""
    if entry is None or name not in _TYPES:
        return None
    try:
        value = _parsed(name, entry.value)
        if name == "limit_enable":
            bits = zip(value, _parsed(name, entry.site_value), _parsed(name, _site_value(spec, name)), strict=True)
            return tuple(written if before == now else now for written, before, now in bits)
    except ValueError:
        return None
    if entry.site_value != _site_value(spec, name):
        return None
    if name == "alarm_values" and spec.states:
        numbers = {raw: number for number, (raw, _) in enumerate(spec.states, start=1)}
        value = tuple(numbers[raw] for raw in value if raw in numbers)
    return value if is_allowed(spec, name, value) else None


def _site_value(spec: PointSpec, name: str) -> JsonValue:
    assert spec.alarm
    value = site_values(spec.alarm).get(name)
    if name == "alarm_values" and value and spec.states:  # in an order that does not depend on that of `states`
        value = sorted(value, key=lambda number: spec.states[number - 1])
    return None if value is None else _as_stored(spec, name, value)


def _as_stored(spec: PointSpec, name: str, value: Any) -> JsonValue:
    if name == "alarm_values" and spec.states:
        value = [spec.states[number - 1][0] for number in value]
    stored: JsonValue = to_jsonable_python(value)
    return stored


def _parsed(name: str, stored: JsonValue) -> Any:
    """Raises ValueError."""
    return _adapter(name).validate_json(to_json(stored), strict=True)


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_TYPES[name])
