"""Finds a PLC's profile, and checks it against the protocols that exist."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from bacbridge.config.positions import Key
from bacbridge.config.source import BadFile, Source
from bacbridge.config.spelling import likely
from bacbridge.memory.addresses import BadAddress, Memory
from bacbridge.memory.profile import FOLDER, Area, Profile, read_profile, shipped, shipped_profile
from bacbridge.protocols.registry import ADDRESSINGS, PROTOCOLS


class Profiles:
    """Reads each profile once, however many PLCs name it."""

    def __init__(self, source: Source, folder: Path) -> None:
        self._source, self._folder, self._shipped = source, folder, shipped()
        self._own: dict[str, Profile | None] = {}

    def path(self, name: str) -> Path:
        return FOLDER / f"{name.lower()}.toml" if name.lower() in self._shipped else self._folder / name

    def find(self, place: Key, name: str) -> Profile | None:
        if name.lower() in self._shipped:
            return shipped_profile(name.lower())
        if not os.path.isfile(self.path(name)):
            hint = likely(name, self._shipped) or f" Use {', '.join(self._shipped)} or the path of your own."
            self._source.error((*place, "profile"), f'there is no profile "{name}".{hint}')
            return None
        if name not in self._own:
            try:
                self._own[name] = read_profile(self.path(name), check_protocols)
            except BadFile as bad:
                self._own[name] = None
                self._source.errors += bad.problems
        return self._own[name]


def check_protocols(source: Source, profile: Profile) -> None:
    """Every protocol and space that it names must exist."""
    for name in profile.protocols:
        if name not in PROTOCOLS:
            source.error(("protocols",), _unknown(name, PROTOCOLS))
    for name in profile.link:
        if name not in PROTOCOLS and name not in ADDRESSINGS:
            source.error(("link", name), _unknown(name, PROTOCOLS | ADDRESSINGS))
    for index, area in enumerate(profile.area):
        _check_area(source, ("area", index), area)


def _check_area(source: Source, place: Key, area: Area) -> None:
    for key in area.model_extra or ():
        if key not in ADDRESSINGS:
            source.error((*place, key), f'unknown key "{key}".{likely(key, [*Area.model_fields, *ADDRESSINGS])}')
        elif key not in area.wires:
            source.error((*place, key), f'{key} must be a table, such as {{ space = "...", base = 0 }}.')
    for name, addressing in ADDRESSINGS.items():
        usable = [key for key, space in addressing.spaces.items() if space.bits == (area.kind == "bit")]
        if (wire := area.wire(addressing)) and wire.space not in usable:
            source.error(
                place, f'area has the {name} space "{wire.space}", but {area.kind}s lie in {", ".join(usable)}.'
            )


def _unknown(name: str, known: Iterable[str]) -> str:
    return f'there is no protocol "{name}".' + (likely(name, known) or f" Use {', '.join(known)}.")


def check_addresses(source: Source, place: Key, memory: Memory) -> None:
    """The addresses that the bridge will use of its own accord must exist."""
    profile, place = memory.profile, (*place, "profile")
    if profile.probe is None and any(region.area.access in ("write-only", "split") for region in memory.regions):
        source.error(place, "the profile has registers that cannot be read back, so it needs a probe.")
    for name, register in profile.named.items():
        with contextlib.suppress(BadAddress):  # reported if a point uses it
            if register.role and len(memory.parse(name, binary=True).region.area.run_bits or ()) != 2:
                source.error(place, f"the profile's {name} has a role, so its area needs 2 run_bits.")
    for text in filter(None, [profile.probe, profile.store, *(region.area.recall for region in memory.regions)]):
        try:
            memory.location(text)
        except BadAddress as error:
            source.error(place, f"the profile refers to {text}, but {error}")
