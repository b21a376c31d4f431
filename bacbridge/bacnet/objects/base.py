"""The protocol that every BACnet object follows, whatever its type.

An object usually lives for as long as the site declares its identifier. At the start, and at each reload:

1. The database asks each class in the registry which objects the site has `declared` for this device.
2. It makes those that it lacks, and drops those that are not declared.
3. It asks each of the others for its `successor`. That is the object itself, unless it shows a point that is replaced.
4. It calls `load` on every one.

So `__init__` sets what must outlast a reload, and `load` sets what comes from the site file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

from bacbridge.bacnet.objects.properties import Tables
from bacbridge.bacnet.objects.settings import LinkSettings
from bacbridge.clock import Clock
from bacbridge.datalink.interface import Datalink
from bacbridge.points.table import PointTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site
from bacbridge.values.conversion import Value

_Part = TypeVar("_Part")


class OpenLink(NamedTuple):
    """What only the running bridge knows of a link."""

    link: Datalink
    learned_network: int = 0  # the number that a router has told of


@dataclass(frozen=True)
class Context:
    """The parts of the running bridge that objects use. All the devices share one, and it outlasts reloads."""

    table: PointTable
    # The bits of the services that are executed through a port that can initiate (True), or that cannot.
    service_bits: Callable[[bool], Sequence[int]]
    open_links: dict[str, Callable[[], OpenLink]] = field(default_factory=dict)  # by their names
    reconfigured: Callable[[], None] = lambda: None  # called when a client has written a link's setting
    clock: Clock = field(default_factory=Clock)  # for dates and stamps, and never for a delay
    _parts: dict[object, object] = field(default_factory=dict, init=False)

    def part(self, kind: Callable[["Context"], _Part]) -> _Part:
        """The one instance of a class that only some sites need. It is made at the first call."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return cast(_Part, self._parts[kind])


@dataclass(frozen=True)
class Host:
    """The device that holds an object, as the site file describes it. Each reload makes a new one."""

    context: Context
    site: Site
    plc: PlcSpec | None  # if it is that PLC's virtual device, and not the bridge's own
    object_types: tuple[int, ...]  # the numbers of those that it supports
    link_settings: LinkSettings
    subscriptions: Callable[[], bytes]  # gives Active_COV_Subscriptions

    @property
    def virtual_instance(self) -> int | None:
        """None for the bridge's own device, which is how the point table and the state file know it."""
        return self.plc.device_instance if self.plc else None

    @property
    def instance(self) -> int:
        virtual = self.virtual_instance
        return self.site.device.instance if virtual is None else virtual

    @property
    def protocol_revision(self) -> int:
        return self.site.device.protocol_revision


class Object(ABC):
    """A BACnet object: an identifier, a name and a table of properties."""

    __slots__ = ("identifier", "name", "tables")

    named_by_site: ClassVar[bool] = True  # if not, the name gives way to an object that the site has named alike
    name: str
    tables: Tables

    def __init__(self, identifier: int) -> None:
        self.identifier = identifier

    @classmethod
    @abstractmethod
    def declared(cls, host: Host) -> Mapping[int, Any]:
        """The identifiers of a device's objects of this class, in order, each with the `spec` that `load` will get."""

    @abstractmethod
    def load(self, host: Host, spec: Any) -> None:
        """Set `name`, `tables` and whatever else comes from the site file."""

    def successor(self, spec: Any) -> "Object":
        """The object that carries on after a reload that gives this identifier this `spec`."""
        return self

    @property
    def out_of_service(self) -> bool:
        return False

    @property
    def fingerprint(self) -> object:
        """What a client may have cached of the object. Database_Revision rises when this value changes."""
        return self.identifier, self.name

    @property
    def origin(self) -> str:
        """Where in the plant its value comes from, for an EDE list."""
        return ""


class CovObject(Object):
    """An object to whose changes a client can subscribe. These are the hooks that the COV services use."""

    __slots__ = ()

    is_removed: ClassVar[bool] = False

    @property
    @abstractmethod
    def value(self) -> Value:
        """Present_Value, not encoded."""

    @property
    def awaits_first_value(self) -> bool:
        """Whether its first value is about to come, so that a subscriber need not be told of a fault meanwhile."""
        return False

    @abstractmethod
    def status_flags(self) -> bytes:
        """Status_Flags, encoded."""

    @abstractmethod
    def has_moved(self, told: Value, increment: float | None) -> bool:
        """Whether a `value` that differs from `told` is worth a notification. `increment` is the subscriber's own."""

    @abstractmethod
    def removed(self) -> "CovObject":
        """A copy that is in fault and `is_removed`, for the last notification when a reload removes the object."""
