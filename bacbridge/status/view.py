"""What the status page and the list of problems need of the bridge."""

from collections.abc import Mapping
from typing import Any, Protocol

from bacbridge.datalink.interface import NetworkState
from bacbridge.datalink.ip.link import IpLink
from bacbridge.datalink.mstp.link import Link
from bacbridge.plc.attendance import Attendance
from bacbridge.plc.line.line import Line
from bacbridge.plc.station.station import Station
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site
from bacbridge.status.problems.record import Record
from bacbridge.store.problem import FileProblem

Json = dict[str, Any]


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
