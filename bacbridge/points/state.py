"""What the points and the BACnet devices keep through a restart, in their sections of the state file.

| Section | Key | Entry |
|---|---|---|
| commands | "AV0" | A priority array |
| properties | "AV0.description" | What a client wrote to a property of a point |
| pulses | "BV0" | The destination of a bit that may be on |
| settings | "location" | What a client wrote to a property of a device |
| subscriptions | "device" | The COV subscriptions of a device |
| revisions | "device" | Its Database_Revision |

A key that belongs to a virtual device starts with its instance: "1005/AV0". `store/` reads and writes the file.
"""

import contextlib
import logging
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from bacbridge.errors import DoesNotFit, NotStored
from bacbridge.points import stored
from bacbridge.points.carry_over import (
    DEFAULT_SETTING,
    PREVIOUS_SETTING,
    carried_commands,
    carried_setting,
    with_present_port_name,
)
from bacbridge.points.priority_array import NO_COMMANDS
from bacbridge.points.stored import Commands, Revision, Setting
from bacbridge.points.values import as_kept
from bacbridge.site.points.spec import PointSpec
from bacbridge.store.disk import MAX_BYTES, FileDisk
from bacbridge.store.saver import SAVE_TIME
from bacbridge.store.section import Section
from bacbridge.store.store import Store
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Family

log = logging.getLogger(__name__)

# The sections of alarms. They are named here so that looking for them imports none of their owners.
ALARMS = "alarms"
ALARM_SETTINGS = "alarm_settings"
NOTIFICATIONS = "notifications"
AUDIENCES = "audiences"

_V = TypeVar("_V", bound=Value)
_E = TypeVar("_E")


class StateFile:
    """The stored state of a site's points and devices. It answers from memory.

    The async `keep_` methods wait for the disk, and forget the change if they raise NotStored. The others change the
    memory alone, and leave the disk to `save`, unless they say that they save in the background.
    A `device` is a virtual device's instance, or None for the bridge's own device.
    """

    def __init__(self, store: Store | Path | None) -> None:
        """A path in place of a store is read at once, without taking its lock. With None, nothing is kept."""
        if not isinstance(store, Store):
            store = Store(FileDisk(store) if store else None)
            store.read()
        self._store = store
        self._commands: Section[Commands] = store.section("commands", Commands, stored.merge_commands)
        self._settings: Section[Setting] = store.section("settings", Setting)
        self._properties: Section[Setting] = store.section("properties", Setting)
        self._pulses: Section[str] = store.section("pulses", str)
        self._subscriptions = store.section("subscriptions", stored.Subscriptions, stored.merge_subscriptions)
        self._revisions: Section[Revision] = store.section("revisions", Revision, stored.merge_revisions)

    @property
    def store(self) -> Store:
        return self._store

    @property
    def path(self) -> Path | None:
        return self._store.path

    @property
    def problem(self) -> str | None:
        """Why nothing can be saved at present."""
        return self._store.problem

    async def check_room(self) -> None:
        """Raise NotStored if a save would fail, so that a command can be refused before the PLC has it."""
        await self._store.check_room()

    async def save(self, wait: float = SAVE_TIME) -> bool:
        """Whether the changes have reached the disk within `wait`. After NotStored they are kept, and tried again."""
        return await self._store.save(wait)

    def save_soon(self) -> None:
        self._store.save_soon()

    async def close(self) -> None:
        """Save what can be saved. A store that was opened is closed by whoever opened it."""
        with contextlib.suppress(NotStored):
            await self.save()

    async def keep_entry(self, section: Section[_E], key: str, entry: _E | None) -> None:
        """Store an entry of any section, or with None remove it."""
        await self.check_room()
        before = section.get(key)
        if entry is None and before is None:
            return
        section.put(key, entry)
        try:
            await self.save()
        except NotStored:
            if section.get(key) == entry:  # else another client has written it meanwhile
                section.put(key, before)
            raise

    # Points

    def commands(self, point: PointSpec) -> list[Value | None]:
        """The 16 slots of a point's priority array, without any command that the point can no longer be given."""
        found = self._commands.get(point_key(point))
        if found is None:
            return list(NO_COMMANDS)
        slots = carried_commands(found.priorities, found.destination, point)
        return [None if slot is None else as_kept(point, slot) for slot in slots]

    def keep_commands(self, point: PointSpec, priorities: list[Value | None], relinquish_default: Value) -> None:
        self._put_commands(point, priorities)
        setting = None
        if relinquish_default != point.relinquish_default:
            setting = _setting_for_the_plc(point, relinquish_default)
        self._properties.put(_property_key(point, DEFAULT_SETTING), setting)

    def previous(self, point: PointSpec) -> Value | None:
        """What the PLC held before the commands of a point with `on_release = "previous"`."""
        found = self._properties.get(_property_key(point, PREVIOUS_SETTING))
        if found is None or tuple(self.commands(point)) == NO_COMMANDS:
            return None
        value = carried_setting(found, PREVIOUS_SETTING, point)
        if value is None or point.object_type.family is Family.ANALOG:
            return value
        return int(value)

    def keep_previous(self, point: PointSpec, value: Value | None) -> None:
        setting = None if value is None else _setting_for_the_plc(point, value)
        self._properties.put(_property_key(point, PREVIOUS_SETTING), setting)

    def point_setting(self, point: PointSpec, name: str) -> Any:
        """The value in force of a field of the spec: what a client wrote, unless the site's has changed since."""
        found = self._properties.get(_property_key(point, name))
        written = carried_setting(found, name, point) if found else None
        if written is None:
            return getattr(point, name)
        return written

    async def keep_point_setting(self, point: PointSpec, name: str, value: Value) -> None:
        await self._keep(self._properties, _property_key(point, name), value, getattr(point, name))

    def pulse_may_be_on(self, point: PointSpec) -> bool:
        return self._pulses.get(point_key(point)) == point.destination

    def note_pulse(self, point: PointSpec, may_be_on: bool) -> None:
        if may_be_on:
            self._pulses.put(point_key(point), point.destination)
        elif self.pulse_may_be_on(point):  # else the entry, if there is one, is for another bit
            self._pulses.put(point_key(point), None)

    def has_alarms(self) -> bool:
        """Whether the file holds any that have yet to be loaded."""
        return self._store.has_unowned(ALARMS) or self._store.has_unowned(ALARM_SETTINGS)

    # Devices

    def setting(self, name: str, site_value: _V, device: int | None = None) -> _V:
        """The value in force of a device's setting. What a client wrote is forgotten if the site's has changed."""
        key = _key(device, name)
        found = self._settings.get(key)
        if found and found.site_value == site_value and type(found.value) is type(site_value):
            return cast(_V, found.value)
        self._settings.put(key, None)
        return site_value

    async def keep_setting(self, name: str, value: Value, site_value: Value, device: int | None = None) -> None:
        await self._keep(self._settings, _key(device, name), value, site_value)

    def subscriptions(self, device: int | None = None) -> list[Any]:
        return list(self._subscriptions.get(_key(device, "device")) or ())

    def keep_subscriptions(self, items: Iterable[Any], device: int | None = None) -> None:
        """Keep JSON values, which the caller must not change afterwards. They are saved in the background."""
        self._subscriptions.put(_key(device, "device"), list(items) or None)
        self.save_soon()

    def revision(self, fingerprint: int, device: int | None = None) -> int:
        """A Database_Revision, which goes up whenever the fingerprint changes. It is saved in the background.

        The first is the fingerprint itself, which is what a bridge without a stored revision has always shown.
        """
        key = _key(device, "device")
        found = self._revisions.get(key)
        if found is None:
            number = fingerprint % 2**31  # some clients store it signed
        elif found.fingerprint != fingerprint:
            number = (found.number + 1) % 2**32
        else:
            return found.number
        self._revisions.put(key, Revision(number=number, fingerprint=fingerprint))
        self.save_soon()
        return number

    # After the site file has been read

    def prune(self, points: Iterable[PointSpec]) -> None:
        """Forget what belongs to points that have gone or moved, so that it cannot return with an older site file.

        Revisions stay: a device that comes back must not count from a lower number.
        """
        specs = {point_key(point): point for point in points}
        self._prune_commands(specs)
        self._prune_properties(specs)
        self._prune_pulses(specs)
        self._prune_subscriptions(specs)
        self.save_soon()

    def _prune_commands(self, specs: Mapping[str, PointSpec]) -> None:
        for key, found in list(self._commands.items()):
            if point := specs.get(key):
                kept = self.commands(point)
                self._put_commands(point, kept)
            else:
                kept = list(NO_COMMANDS)
                self._commands.put(key, None)
            dropped = {}
            for priority, command in enumerate(found.priorities, start=1):
                if command is not None and kept[priority - 1] is None:
                    dropped[priority] = command
            if dropped:
                what = "its stored commands" if tuple(kept) == NO_COMMANDS else "some of its stored commands"
                log.warning("%s has changed in the site file, so %s are dropped: %s", key, what, dropped)

    def _prune_properties(self, specs: Mapping[str, PointSpec]) -> None:
        for key, setting in list(self._properties.items()):
            owner, _, name = key.partition(".")
            point = specs.get(owner)
            if point is None or carried_setting(setting, name, point) is None:
                log.info("%s has changed in the site file, so its stored %s is dropped", owner, name)
                self._properties.put(key, None)
            elif setting.destination:
                destination = with_present_port_name(setting.destination, point)
                self._properties.put(key, setting.model_copy(update={"destination": destination}))

    def _prune_pulses(self, specs: Mapping[str, PointSpec]) -> None:
        for key, destination in list(self._pulses.items()):
            point = specs.get(key)
            if point is None or not point.pulse or point.destination != destination:
                log.warning("%s has changed in the site file, and its last pulse may be on: %s", key, destination)
                self._pulses.put(key, None)

    def _prune_subscriptions(self, specs: Mapping[str, PointSpec]) -> None:
        devices = {None, *(point.device for point in specs.values())}
        prefixes = {_key(device, "") for device in devices}
        for key in list(self._subscriptions):
            instance, slash, _ = key.rpartition("/")
            if instance + slash not in prefixes:
                self._subscriptions.put(key, None)

    def _put_commands(self, point: PointSpec, priorities: list[Value | None]) -> None:
        commands = None
        if tuple(priorities) != NO_COMMANDS:
            commands = Commands(destination=point.destination, priorities=priorities)
        self._commands.put(point_key(point), commands)

    async def _keep(self, section: Section[Setting], key: str, value: Value, site_value: Value) -> None:
        """Store what a client has written. The site's own value needs no entry."""
        self._check_storable(value, site_value)
        setting = None if value == site_value else Setting(value=value, site_value=site_value)
        await self.keep_entry(section, key, setting)

    def _check_storable(self, value: Value, site_value: Value) -> None:
        if isinstance(value, float) and not math.isfinite(value):
            raise DoesNotFit(f"{value} is not a finite number")
        if not isinstance(value, str):
            return
        if value.encode(errors="replace").decode() != value:
            raise DoesNotFit("the text is not valid Unicode")
        if value != site_value and self._store.size > MAX_BYTES / 2:  # the other half is kept for commands
            raise NotStored(f"the state file {self.path} is too large to take more texts")


def _key(device: int | None, name: str) -> str:
    return name if device is None else f"{device}/{name}"


def point_key(point: PointSpec) -> str:
    return _key(point.device, point.object)


def _property_key(point: PointSpec, name: str) -> str:
    return f"{point_key(point)}.{name}"


def _setting_for_the_plc(point: PointSpec, value: Value) -> Setting:
    return Setting(value=value, site_value=point.relinquish_default, destination=point.destination)
