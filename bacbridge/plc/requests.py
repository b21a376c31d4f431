"""Reads and writes that somebody is waiting for: their turns, their retries and their deadlines."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused
from bacbridge.plc.complaints import Ambiguous, MadeWay, Unheard, Unsent
from bacbridge.plc.session import Session
from bacbridge.plc.task import Urgency
from bacbridge.plc.timing import BUSY_PAUSE
from bacbridge.plc.turns import LineBusy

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
    loop, health = asyncio.get_running_loop(), session.health
    left = 0 if health.offline else session.plc.retries if retries is None else retries
    busy_until, probes = deadline or loop.time() + BUSY_TIME, 0
    failure: DeviceError | None = None
    while True:
        try:
            return await _attempt(session, job, urgency, deadline, held_back=probes > 0)
        except MadeWay:
            continue
        except Ambiguous as error:
            failure, probes = failure or error, probes + 1
            if probes <= MOST_PROBES and session.settling_time() < (deadline or math.inf):
                continue
            left = 0
        except Refused as error:
            failure = error
            if error.cause is Cause.BUSY and retries != 0 and loop.time() + 2 * BUSY_PAUSE < busy_until:
                session.rest(BUSY_PAUSE)
                continue
            left = left if error.cause in (Cause.DAMAGED, Cause.UNREACHABLE) else 0
        except PortError as error:
            failure = error
        except Unheard as error:  # the first names the request itself, and later ones only a probe
            failure = failure if isinstance(failure, Unheard) else error
        except NoReply as error:  # the request was not sent: an earlier failure says more
            failure, left = failure or (_kept_waiting(session) if isinstance(error, LineBusy) else error), 0
        session.note_error(failure)
        if (left := left - 1) < 0:
            raise failure


async def _attempt(
    session: Session, job: Callable[[], Awaitable[T]], urgency: Urgency, deadline: float | None, held_back: bool
) -> T:
    health, not_before = session.health, session.settling_time() if held_back else 0.0
    async with session.line.turns.take(urgency, deadline, health, not_before=not_before, cost=session.silence_cost()):
        # A station that has hung may yet carry out what it is sent, long after the client has had its Error.
        if (held_back and not health.polled) or (health.offline and session.probes.any_known):
            await session.probe(deadline)
        return await job()


def _kept_waiting(session: Session) -> Unsent:
    if session.health.offline:
        return Unsent(session.health.last_error)
    return Unsent(f"{session.plc.name}: {session.line.why_busy()}")
