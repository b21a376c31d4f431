"""What clients see a PLC called: the names of its listed points, and the texts of its virtual device."""

import re
from dataclasses import dataclass, replace

DEVICE_TEXTS = {"description": "Description", "location": "Location", "model": "Model_Name"}  # by key of [[plc]]
NAMING_KEYS = frozenset({"point_names", *DEVICE_TEXTS})
LONGEST_TEXT = 400  # octets, so that a reply holds it on any link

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

    @property
    def device_texts(self) -> dict[str, str]:
        """Those that are given and are not empty, by key."""
        return {key: getattr(self, key) for key in DEVICE_TEXTS if getattr(self, key)}

    def on_station(self, plc: str, station: int) -> "Naming":
        """The same, with {plc} and {station} filled in in the device's texts."""
        texts = {key: filled(text, plc=plc, station=str(station)) for key, text in self.device_texts.items()}
        return replace(self, **texts)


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


def filled(pattern: str, **values: str) -> str:
    """Replace each placeholder that is given a value. Braces in what replaces it are only text."""
    return _PLACEHOLDER.sub(lambda found: values.get(found[1].lower(), found[0]), pattern)
