"""What the status page and the list of problems need of the bridge."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

from bacbridge.clock import Clock
from bacbridge.datalink.interface import NetworkState, Trouble
from bacbridge.datalink.ip.link import IpLink
from bacbridge.datalink.mstp.link import Link
from bacbridge.plc.attendance import Attendance
from bacbridge.plc.line.line import Line
from bacbridge.plc.station.station import Station
from bacbridge.points.point import Point
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site
from bacbridge.status.problems.record import Record
from bacbridge.store.problem import FileProblem

if TYPE_CHECKING:  # a site without alarms imports neither
    from bacbridge.events.event import EventState
    from bacbridge.events.settings import Settings

Json = dict[str, Any]


class Reporter(Protocol):
    """The event state of one point. Each set of three is by the kind of transition."""

    @property
    def point(self) -> Point: ...

    @property
    def state(self) -> "EventState": ...

    @property
    def acked(self) -> Sequence[bool]: ...

    @property
    def stamps(self) -> Sequence[datetime | None]: ...

    @property
    def texts(self) -> Sequence[str]: ...

    @property
    def settings(self) -> "Settings": ...


class Recipient(Protocol):
    """One that is owed notifications, or has lost some."""

    @property
    def name(self) -> str: ...

    @property
    def owed(self) -> int: ...

    @property
    def dropped(self) -> int: ...

    @property
    def unreachable_since(self) -> float | None:
        """On the event loop's clock."""

    @property
    def why(self) -> Trouble | None:
        """Set while it is unreachable."""


class Outbox(Protocol):
    """The queue of notifications. Its counts are since the start."""

    sent: int
    dropped: int
    is_full: bool

    @property
    def owed(self) -> int: ...

    def report(self) -> Sequence[Recipient]: ...


class Alarms(Protocol):
    """The alarms of all the devices. A device's `instance` is None for the bridge's own."""

    @property
    def outbox(self) -> Outbox: ...

    def listed(self) -> Sequence[Reporter]:
        """Those that are not normal, or await an acknowledgement."""

    def reporter_of(self, point: Point) -> Reporter | None: ...

    def instances(self) -> Sequence[int | None]: ...

    def unheard_classes(self, instance: int | None) -> Sequence[int]:
        """The classes of a device that have alarms to send, and no recipient."""


class View(Protocol):
    """A reload may change any of these across an await. It replaces `site` whenever it changes the points."""

    @property
    def site(self) -> Site: ...

    @property
    def table(self) -> PointTable: ...

    @property
    def stations(self) -> Mapping[str, Station]:
        """By name."""

    @property
    def lines(self) -> Mapping[str, Line]:
        """By port."""

    @property
    def link(self) -> Link | None: ...

    @property
    def ip_link(self) -> IpLink | None: ...

    @property
    def record(self) -> Record: ...

    @property
    def clock(self) -> Clock: ...

    @property
    def alarms(self) -> Alarms | None:
        """None for a site without any."""

    @property
    def attendance(self) -> Attendance: ...

    @property
    def network_state(self) -> NetworkState: ...

    @property
    def status_page_error(self) -> str | None: ...

    @property
    def server_faults(self) -> Mapping[str, str]:
        """The error of each Modbus server that lacks its port, by port."""

    @property
    def silent_links(self) -> Mapping[str, str]:
        """The error of each UD Link device that does not answer, by name."""

    @property
    def subscription_count(self) -> int: ...

    @property
    def state_problem(self) -> FileProblem | None: ...

    @property
    def job_states(self) -> list[Json]: ...

    @property
    def network_status(self) -> Json: ...
