"""What the status page needs of the bridge."""

from collections.abc import Mapping
from typing import Any, Protocol

from bacbridge.datalink.mstp.link import Link
from bacbridge.plc.line.line import Line
from bacbridge.plc.station.station import Station
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site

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
    def subscription_count(self) -> int: ...

    @property
    def state_problem(self) -> str | None:
        """Why the state file cannot be read or written, as a sentence with no full stop."""

    @property
    def job_states(self) -> list[Json]: ...

    @property
    def network_status(self) -> Json: ...
