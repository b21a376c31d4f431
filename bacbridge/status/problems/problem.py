"""A problem, and the kinds that there are."""

from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.status.view import Json

FAULT = "fault"  # a whole device, link, server, recipient or file of the site is out of action
WARNING = "warning"  # anything less, which a working site can have for years

MOST_NAMED = 5  # in one sentence

# The severity of each kind. The kinds are public: scripts and the metrics go by them.
SEVERITIES = {
    "reload-refused": FAULT,
    "state-file": FAULT,
    "off-trunk": FAULT,
    "duplicate-mac": FAULT,
    "alone-on-trunk": FAULT,
    "ip-address": FAULT,
    "bbmd": FAULT,
    "duplicate-instance": FAULT,
    "communication-disabled": FAULT,
    "server-port": FAULT,
    "nothing-answered": FAULT,
    "plc-offline": FAULT,
    "recipient-unreachable": FAULT,
    "state-lost": WARNING,
    "internal-error": WARNING,
    "control-socket": WARNING,
    "trunk": WARNING,
    "network-number": WARNING,
    "initiation-disabled": WARNING,
    "plc-waiting": WARNING,
    "line-overloaded": WARNING,
    "second-master": WARNING,
    "write-failing": WARNING,
    "job-failing": WARNING,
    "points-in-fault": WARNING,
    "points-stale": WARNING,
    "points-overridden": WARNING,
    "points-out-of-service": WARNING,
    "alarms-standing": WARNING,
    "alarms-unacknowledged": WARNING,
    "alarms-without-recipient": WARNING,
    "recipient-queue-full": WARNING,
    "recipient-missed-alarms": WARNING,
}


class Problem(NamedTuple):
    """One thing that is wrong, in words for a person. A `cause` may be an error's own message, as the log has it."""

    kind: str
    text: str
    cause: str
    next_step: str
    plc: str | None = None
    quality: str | None = None  # the filter for /api/points that lists the points concerned

    @property
    def severity(self) -> str:
        return SEVERITIES[self.kind]

    def as_json(self) -> Json:
        return {"kind": self.kind, "severity": self.severity} | self._asdict()


def listed(names: Sequence[str], total: int | None = None) -> str:
    """The first few names, and how many more there are. `total` is needed if `names` lacks some."""
    shown = list(names[:MOST_NAMED])
    more = (total or len(names)) - len(shown)
    if more:
        shown.append(f"{more} more")
    if len(shown) == 1:
        return shown[0]
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def the_only(names: Sequence[str]) -> str | None:
    """The name, if there is just one."""
    return names[0] if len(names) == 1 else None
