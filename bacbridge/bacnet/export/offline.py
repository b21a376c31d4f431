"""A site's objects without the plant behind them, for the files that describe a device."""

from collections.abc import Callable, Sequence
from typing import Any

from bacpypes3.primitivedata import Real

from bacbridge.bacnet.client import notation
from bacbridge.bacnet.objects.base import Context, Object
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import Property, property_number
from bacbridge.bacnet.services.registry import service_bits
from bacbridge.datalink.registry import links_of
from bacbridge.errors import DeviceError, NoReply
from bacbridge.memory.location import Location, Reading, Shown
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.points.target import Target
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site
from bacbridge.write_queue import Purpose, Ticket


class _Absent(Target):
    """A PLC that is never heard from."""

    def watch(
        self,
        location: Location,
        period: float,
        listener: Callable[[Reading | DeviceError], None],
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Callable[[], None]:
        return lambda: None

    async def read(
        self, location: Location, *, deadline: float | None = None, purpose: Purpose = Purpose.REQUEST
    ) -> Reading:
        raise NoReply("the site is not running")

    async def write(
        self,
        location: Location,
        values: Sequence[int],
        *,
        deadline: float | None = None,
        ticket: Ticket | None = None,
        once: bool = False,
    ) -> None:
        raise NoReply("the site is not running")


class Offline:
    """A device that is not running: the bridge's own, or with `plc` a virtual one.

    It is seen through its most capable link. The state file belongs to the running bridge, and is not opened.
    """

    def __init__(self, site: Site, plc: PlcSpec | None = None) -> None:
        virtual_instance = plc.device_instance if plc else None
        points = [point for point in site.points if point.device == virtual_instance]
        table = PointTable(StateFile(None))
        table.load(points, {point.plc: _Absent() for point in points})
        self.database = Database(site, plc, Context(table, service_bits))
        links = links_of(site)
        self.initiates = not links or any(link.initiates for link in links)

    def find(self, subject: Object, name: str) -> Property | None:
        return subject.tables[self.initiates].get(property_number(name))

    def read(self, subject: Object, name: str) -> Any:
        """The decoded value that a client would be told, or None if there is no such property."""
        found = self.find(subject, name)
        if found is None:
            return None
        return notation.decode(subject.identifier, property_number(name), None, found.read(subject))


def number_text(value: float) -> str:
    """A number that `read` gave, in the fewest digits that keep it exact in its own datatype."""
    if type(value) is Real:  # a Double is a subclass
        return notation.shortest(value)
    if isinstance(value, float):
        return repr(float(value))
    return repr(int(value))
