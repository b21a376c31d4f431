"""What the reporters of all devices share."""

from collections.abc import Callable

from bacbridge.bacnet.objects.alarms.event_log import EventLog
from bacbridge.bacnet.objects.alarms.records import Records
from bacbridge.bacnet.objects.alarms.written import WrittenSettings
from bacbridge.bacnet.objects.base import Context
from bacbridge.points.point import Point
from bacbridge.site.points.spec import PointSpec


class Shared:
    """The reporters' clock, storage and logs. It is a part of the Context, and so outlasts reloads."""

    def __init__(self, context: Context) -> None:
        state = context.table.state
        self.clock = context.clock
        self.store = state.store
        self.records = Records(state.store)
        self.written = WrittenSettings(state)
        self.transitions = EventLog("Changes of alarm state")
        self.acknowledgements = EventLog("Acknowledgements")
        # A running bridge sets these. An export has no use for them.
        self.on_change: Callable[[Point], None] = lambda point: None  # its object has a new record
        self.on_written: Callable[[PointSpec], None] = lambda spec: None  # its written settings may have changed

    def flush(self) -> None:
        """Do at once whatever waits for a timer."""
        self.records.flush()
        self.transitions.flush()
        self.acknowledgements.flush()
