"""What clients see a PLC called: the names of its listed points, and the texts of its virtual device."""

import re
from dataclasses import dataclass, replace

from bacbridge.site.plcs.stations import named

DEVICE_TEXTS = {"description": "Description", "location": "Location", "model": "Model_Name"}  # by key of [[plc]]
NAMING_KEYS = frozenset({"point_names", *DEVICE_TEXTS})

_PLACEHOLDER = re.compile(r"\{(plc|station|name)\}", re.IGNORECASE | re.ASCII)
_IN_BRACES = re.compile(r"\{+[^{}]*\}+")
_CURE = 'Use {plc}, {station} and {name}, as in "{plc}-{name}"'


@dataclass(frozen=True)
class Naming:
    """The naming keys of one [[plc]] table. One that is left out is None."""

    point_names: str | None = None
    description: str | None = None
    location: str | None = None
    model: str | None = None

    def on_station(self, station: int) -> "Naming":
        """The same, with this station's number for {station} in the device's texts."""
        texts = {key: getattr(self, key) for key in DEVICE_TEXTS}
        return replace(self, **{key: named(text, station) for key, text in texts.items() if text})


def check_pattern(pattern: str) -> str:
    """Give back a value of `point_names`. Raises ValueError if it has a brace that belongs to no placeholder."""
    rest = _PLACEHOLDER.sub("", pattern)
    for found in _IN_BRACES.findall(pattern):
        if not _PLACEHOLDER.fullmatch(found):
            raise ValueError(f"has the unknown placeholder {found}. {_CURE}")
    if "{" in rest or "}" in rest:
        raise ValueError(f"has a brace that lacks its partner. {_CURE}")
    return pattern


def has_placeholder(pattern: str, placeholder: str) -> bool:
    return placeholder in map(str.lower, _PLACEHOLDER.findall(pattern))


def filled(pattern: str, plc: str, station: int, name: str) -> str:
    """Replace each placeholder. Braces in what replaces it are only text."""
    values = {"plc": plc, "station": str(station), "name": name}
    return _PLACEHOLDER.sub(lambda found: values[found[1].lower()], pattern)
