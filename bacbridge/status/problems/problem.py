"""A problem, and the kinds that there are."""

from typing import NamedTuple

from bacbridge.status.view import Json

FAULT = "fault"  # the bridge cannot do some part of what the site file asks
WARNING = "warning"  # it can, but somebody should look

# The severity of each kind. The kinds are public: scripts and the metrics go by them.
SEVERITIES = {
    "off-trunk": FAULT,
    "state-file": FAULT,
    "plc-offline": FAULT,
}


class Problem(NamedTuple):
    """One thing that is wrong. `text`, `cause` and `next_step` are whole sentences."""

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
