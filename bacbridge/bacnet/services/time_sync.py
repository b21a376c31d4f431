"""TimeSynchronization and UTCTimeSynchronization. Whichever device gets one, it sets the clock that all share."""

import logging
from collections.abc import Callable
from datetime import datetime

from bacbridge.bacnet.encoding import tags, time_stamps
from bacbridge.bacnet.encoding.dates import datetime_of
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.request import UnconfirmedRequest
from bacbridge.clock import LEAST_STEP, YEARS, Clock

log = logging.getLogger(__name__)

_NO_MOMENT = "its date or time has a wildcard, or does not exist"
_BAD_YEAR = f"its year is not from {YEARS[0]} to {YEARS[-1]}"


def time_synchronization(context: ServiceContext, request: UnconfirmedRequest) -> None:
    _synchronise(context, request, "TimeSynchronization", Clock.set_local)


def utc_time_synchronization(context: ServiceContext, request: UnconfirmedRequest) -> None:
    _synchronise(context, request, "UTCTimeSynchronization", Clock.set_utc)


def decode(parameters: bytes) -> datetime | None:
    """The naive moment that either request carries, or None if it names none. Raises Reject."""
    reader = tags.TagReader(parameters)
    date, time = time_stamps.take_date_and_time(reader)
    reader.end()
    return datetime_of(date, time)


def _synchronise(
    context: ServiceContext, request: UnconfirmedRequest, service: str, set_clock: Callable[[Clock, datetime], float]
) -> None:
    """A front end may send the same time to each of 200 devices, and again every minute. Only news is logged."""
    peer = request.message.peer
    moment = decode(request.parameters)
    if moment is None:
        context.layer.transactions.refusals.note(peer, service, _NO_MOMENT)
        return
    if moment.year not in YEARS:
        context.layer.transactions.refusals.note(peer, service, _BAD_YEAR)
        return
    clock = context.database.device.clock
    is_first = not clock.is_synchronised
    step = set_clock(clock, moment)
    if is_first or abs(step) >= LEAST_STEP:
        shown = clock.now().isoformat(" ", "seconds")
        log.info("%s by %s sets the clock to %s, a step of %+.1f s", service, peer, shown, step)
