"""Reads and writes that somebody is waiting for: their turns, their retries and their deadlines."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.line.complaints import Ambiguous, MadeWay, NotShown, Unheard, Unsent
from bacbridge.plc.line.timing import BUSY_PAUSE
from bacbridge.plc.scheduling.arbiter import LineBusy
from bacbridge.plc.scheduling.health import Phase
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.station.planner import pieces
from bacbridge.plc.station.reads import read_location
from bacbridge.plc.station.session import Session

T = TypeVar("T")

BUSY_TIME = 1.0  # how long a busy station is asked again, where there is no deadline
MOST_PROBES = 8  # to rule out late replies, for one request


async def request(
    session: Session,
    job: Callable[[], Awaitable[T]],
    urgency: Urgency,
    deadline: float | None,
    retries: int | None = None,
) -> T:
    """Give `job` the line to talk on, again if it fails. The line is free for others between attempts."""
    loop = asyncio.get_running_loop()
    arrived = loop.time()
    left = session.plc.retries if retries is None else retries
    if session.health.phase is Phase.OFFLINE:
        left = 0
    busy_until = deadline or arrived + BUSY_TIME
    probes = 0
    failure: DeviceError | None = None
    while True:
        try:
            return await _attempt(session, job, urgency, arrived, deadline, held_back=probes > 0)
        except MadeWay:
            continue
        except NotShown as error:
            failure = error
            if loop.time() + 2 * BUSY_PAUSE < busy_until:
                session.rest(BUSY_PAUSE)
                continue
            left = 0
        except Ambiguous as error:
            failure = failure or error
            probes += 1
            if probes <= MOST_PROBES and session.settling_time() < (deadline or math.inf):
                continue
            left = 0
        except Refused as error:
            failure = error
            if error.cause is Cause.BUSY and retries != 0 and loop.time() + 2 * BUSY_PAUSE < busy_until:
                session.rest(BUSY_PAUSE)
                continue
            if error.cause not in (Cause.DAMAGED, Cause.UNREACHABLE):
                left = 0
        except PortError as error:
            failure = error
        except Unheard as error:
            if not isinstance(failure, Unheard | NotShown):  # those name the request itself, and this only a probe
                failure = error
        except Unsent as error:  # an earlier failure says more
            failure = failure or (_kept_waiting(session) if isinstance(error, LineBusy) else error)
            left = 0
        except NoReply as error:
            failure = error
            left = 0
        session.note_error(failure)
        if left == 0:
            raise failure
        left -= 1


async def read_now(session: Session, location: Location, deadline: float | None, *, urgent: bool) -> Reading:
    """One try at reading the whole words of a location, while holding the line."""
    probes = session.probes
    span, *more = pieces(location.spans, session.plc.memory.read_limit)
    probes.last_used = span
    if not more and (wider := probes.stand_in(span)):
        values, unit = await session.talk(session.protocol.read(wider), deadline, urgent=urgent)
        return Reading(values[span.start - wider.start : span.end - wider.start], unit)
    try:
        reading = await session.talk(read_location(session.protocol, location), deadline, urgent=urgent)
    except Unheard:
        probes.missed(span)
        raise
    probes.answered(span)
    return reading


async def _attempt(
    session: Session,
    job: Callable[[], Awaitable[T]],
    urgency: Urgency,
    arrived: float,
    deadline: float | None,
    held_back: bool,
) -> T:
    health = session.health
    not_before = session.settling_time() if held_back else 0.0
    async with session.line.turns.take(urgency, deadline, health, not_before=not_before, cost=session.silence_cost()):
        # A station that has hung may yet carry out what it is sent, long after the client has had its Error.
        if (held_back and not health.polled) or (health.offline and session.probes.any_known):
            await session.probe(deadline)
        elif session.probes.any_known and session.line.scheduler.may_have_gone_too(arrived):
            await session.probe(deadline, brief=True)
        return await job()


def _kept_waiting(session: Session) -> Unsent:
    if session.health.offline:
        return Unsent(session.health.last_error)
    return Unsent(f"{session.plc.name}: {session.line.why_busy()}")
