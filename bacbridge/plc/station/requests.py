"""Reads and writes that somebody is waiting for: their turns, their retries and their deadlines.

A request is tried until it succeeds or its failure is final. The line is free for others between two tries.
What follows a failed try depends on the failure:

    preempted for a slave's write           another try, which is not counted
    "busy", or a word not shown yet         another try after a pause, while there is time; not counted
    held back for a late reply              a probe and another try, if that can settle it in time; not counted
    silence, a lost port, a garbled request another try, up to `retries` times
    anything else                           final
"""

import math
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Generic, TypeVar

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused
from bacbridge.plc.failures import Ambiguous, LineBusy, NotShown, Preempted, Unheard, Unsent
from bacbridge.plc.line.timing import BUSY_PAUSE
from bacbridge.plc.scheduling.backoff import retries_allowed
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.session.session import Session

T = TypeVar("T")

BUSY_TIME = 1.0  # how long a busy station is asked again, where there is no deadline
MOST_PROBES = 8  # to rule out late replies, for one request


class PendingRequest(Generic[T]):
    """One read or write, until its outcome is known. `attempt` makes one try, while holding the line.

    A `forwarded` one is another master's. That master does its own retrying, even after "busy".
    `turn` is a guest's own way to get the line, no sooner than a given time.
    """

    def __init__(
        self,
        session: Session,
        attempt: Callable[[], Awaitable[T]],
        urgency: Urgency,
        deadline: float | None,
        *,
        forwarded: bool = False,
        turn: Callable[[float], AbstractAsyncContextManager[None]] | None = None,
    ) -> None:
        self._session = session
        self._attempt = attempt
        self._urgency = urgency
        self._deadline = deadline
        self._forwarded = forwarded
        self._turn = turn or self._ordinary_turn
        self._arrived = loop_time()
        self._retries_left = 0 if forwarded else retries_allowed(session.health)
        self._times_held_back = 0
        self._failure: DeviceError | None = None  # the most telling so far

    async def run(self) -> T:
        """Raises DeviceError."""
        while True:
            try:
                return await self._take_turn()
            except Preempted:
                continue
            except (NoReply, PortError, Refused) as error:
                failure = self._failure = self._most_telling(error)
                if self._prepare_free_try(error):
                    continue
                may_retry = self._retries_left > 0 and _is_worth_a_retry(error)
            self._session.health.note_error(failure)
            if not may_retry:
                raise failure
            self._retries_left -= 1

    async def _take_turn(self) -> T:
        session = self._session
        not_before = session.prober.settling_time() if self._times_held_back else 0.0
        async with self._turn(not_before):
            await self._probe_if_in_doubt()
            return await self._attempt()

    def _ordinary_turn(self, not_before: float) -> AbstractAsyncContextManager[None]:
        session = self._session
        return session.line.arbiter.take(
            self._urgency, self._deadline, session.health, not_before=not_before, cost=session.silence_cost()
        )

    async def _probe_if_in_doubt(self) -> None:
        session = self._session
        health = session.health
        if self._times_held_back and not health.polled:
            await session.prober.probe(self._deadline)
        elif not session.probes.any_known:
            return  # it might ignore the probe, and yet take the request
        elif health.offline:
            # A station that has hung may yet carry out what it is sent, long after the client has had its Error.
            await session.prober.probe(self._deadline)
        elif session.line.scheduler.backoff.may_have_gone_too(self._arrived):
            await session.prober.probe(self._deadline, brief=True)

    def _most_telling(self, error: DeviceError) -> DeviceError:
        """Which to report, of this error and the one before."""
        earlier = self._failure
        if isinstance(error, Unsent) and earlier:
            return earlier
        if isinstance(error, Unheard) and isinstance(earlier, Unheard | NotShown):
            return earlier  # that names the request itself, and this may name only a probe
        if isinstance(error, LineBusy):
            return self._why_kept_waiting()
        return error

    def _why_kept_waiting(self) -> Unsent:
        session = self._session
        if session.health.offline:
            return Unsent(session.health.last_error)
        return Unsent(f"{session.plc.name}: {session.line.channel.why_busy()}")

    def _prepare_free_try(self, error: DeviceError) -> bool:
        """Whether another try follows that does not count as a retry."""
        if isinstance(error, Ambiguous):
            self._times_held_back += 1
            if self._times_held_back > MOST_PROBES:
                return False
            return self._session.prober.settling_time() < (self._deadline or math.inf)
        is_busy = isinstance(error, Refused) and error.cause is Cause.BUSY and not self._forwarded
        if is_busy or isinstance(error, NotShown):
            busy_until = self._deadline or self._arrived + BUSY_TIME
            if loop_time() + 2 * BUSY_PAUSE < busy_until:
                self._session.rest(BUSY_PAUSE)
                return True
        return False


def _is_worth_a_retry(error: DeviceError) -> bool:
    """Whether the request or its reply seems to have been lost on the way."""
    if isinstance(error, Refused):
        return error.cause in (Cause.DAMAGED, Cause.UNREACHABLE)
    return isinstance(error, Unheard | PortError)
