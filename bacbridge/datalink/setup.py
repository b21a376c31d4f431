"""One link as a site file sets it up: what the router, the objects and the exports know of it without opening it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bacbridge.datalink.kind import LinkKind, Settings
from bacbridge.datalink.port_values import PortValue


class Adjustable(NamedTuple):
    """A number in a link's table that a client may also write, as the property of the same name."""

    site_value: int
    allowed: range


class LinkSetup(ABC):
    """A link's table in the site file, read by the link's own folder, which has it as SETUP in its `kind.py`.

    A reload makes a new one. The link stays open if `settings` is the same.
    """

    kind: LinkKind
    settings: Settings
    network: int | None = None  # its number, if the site gives one
    writers: Sequence[int | str] | None = None  # None lets everybody write
    initiates = True  # false for a station that can only answer, and only at once
    fixed_mac: bytes | None = None  # our MAC, if it stays the same whatever happens to the computer

    @abstractmethod
    def __init__(self, table: Any) -> None: ...

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def adjustable(self) -> Mapping[str, Adjustable]:
        """By their keys in the site file."""
        return {}

    def configure(self, link: Any, adjusted: Mapping[str, int]) -> None:
        """Give the link the values in force of what is `adjustable`."""
        return

    def log_opened(self) -> None:
        """Say what an installer should know once the link is open."""
        return

    def port_properties(self, link: Any) -> Mapping[str, PortValue]:
        """The properties of the Network Port object that only this kind of link has. `link` is None until it is open.

        The names, and their order, must not depend on `link`.
        """
        return {}

    def status(self, link: Any) -> Mapping[str, object]:
        """Its keys under "network" in the status report. `link` is None while it is not open."""
        return {}

    def pics_options(self) -> Sequence[str]:
        """Its lines under "Data Link Layer Option" in an EPICS."""
        return [self.name]

    def pics_roles(self) -> Sequence[str]:
        """Its lines under "Special Functionality" in an EPICS."""
        return []
