"""A guest's turns on a line, and what it does in each to leave the line as it found it."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from dataclasses import replace
from typing import NoReturn, Protocol, TypeVar

from bacbridge.errors import DeviceError
from bacbridge.plc.failures import LineBusy, Preempted, Unheard
from bacbridge.plc.line.line import Frame, Line
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.requests import PendingRequest
from bacbridge.plc.station.session.session import Session
from bacbridge.plc.station.station import Station
from bacbridge.site.plcs.spec import PlcSpec

T = TypeVar("T")

GATEWAY_TIME = 3.0  # that a gateway may itself wait for a silent station
NOTICEABLE_WAIT = 2.0  # in all, after which the user is told why
CUT_SHORT = "The bridge needed the line back before the timeout had passed, so a slow reply may have been missed."


class TurnedAway(DeviceError):
    """A guest gets no more turns. That says nothing about its station."""


class RunningPlant(Protocol):
    """The lines and stations that the bridge has at present."""

    @property
    def lines(self) -> Mapping[str, Line]: ...

    @property
    def stations(self) -> Mapping[str, Station]: ...


class Caller:
    """The command on whose behalf guests work. `tell` gives its user a sentence, and `trace` is shown its frames."""

    def __init__(self, tell: Callable[[str], None], trace: Callable[[Frame], None] = lambda frame: None) -> None:
        self.tell = tell
        self.trace = trace
        self._waited = 0.0
        self._has_gone = False
        self._in_turn: Session | None = None

    def leave(self, work: asyncio.Task[None]) -> None:
        """Send nothing more. A request that has left is still heard out, so that its reply is talked over by nobody."""
        self._has_gone = True
        if self._in_turn:
            self._in_turn.retire()
        else:
            work.cancel()

    def raise_if_gone(self) -> None:
        if self._has_gone:
            raise TurnedAway("the command has gone.")

    @contextlib.contextmanager
    def in_turn(self, session: Session, waited: float) -> Iterator[None]:
        """A context for each turn, which came after that many seconds."""
        if self._waited <= NOTICEABLE_WAIT < self._waited + waited:
            self.tell(_why_slow(session.line))
        self._waited += waited
        self._in_turn = session
        try:
            yield
        finally:
            self._in_turn = None


class GuestTurns:
    """Makes a guest's requests to one admitted PLC, each try in a turn of its own."""

    def __init__(self, plant: RunningPlant, plc: PlcSpec, caller: Caller) -> None:
        self._plant = plant
        self._plc = plc
        self._caller = caller
        self._line = plant.lines.get(plc.line.port) or _raise_reloaded(plc)
        self.host = self._find_host()
        self.session = Session(plc, self._line, Health(plc.retries))
        if self.host:
            self.host.brief(self.session)

    async def request(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Try it as often as any request is. Raises DeviceError."""

        async def unless_slave_waits() -> T:
            if self.session.delays_slave:  # a probe has used up this turn
                raise Preempted
            return await attempt()

        return await PendingRequest(self.session, unless_slave_waits, Urgency.GUEST, None, turn=self._turn).run()

    @contextlib.asynccontextmanager
    async def _turn(self, not_before: float) -> AsyncIterator[None]:
        session = self.session
        line = self._line
        host = self.host.health if self.host else None
        self._caller.raise_if_gone()
        ready_at = max(loop_time(), not_before, session.health.ready_at)
        try:
            async with line.arbiter.take_spare(session.health, host, ready_at, session.least_silence_cost()):
                self._raise_if_reloaded()
                line.tracers[session.health] = self._caller.trace
                began = loop_time()
                with self._caller.in_turn(session, began - ready_at):
                    try:
                        yield
                    except Unheard:
                        if loop_time() < began + self._plc.timeout:
                            self._caller.tell(CUT_SHORT)
                        await self._wait_for_gateway()
                        raise
                    finally:
                        if host:  # a drive may need a pause between any two requests
                            host.rest_until(began + self._plc.rules.shortest_cycle(line.spec.baud))
        except LineBusy:
            raise TurnedAway(f"{self._plc.name}: {self._why_no_turn()}") from None

    async def _wait_for_gateway(self) -> None:
        """Keep the line until a live station has answered. A gateway may still be waiting, and would keep a poll."""
        line = self._line
        if line.spec.serial or line.scheduler.workload.waiting_writes():
            return
        neighbours = (station for station in self._plant.stations.values() if station.line is line)
        if live := next((station for station in neighbours if station.health.phase is Phase.ONLINE), None):
            session = Session(replace(live.spec, timeout=GATEWAY_TIME), line, Health())
            live.brief(session)
            with contextlib.suppress(DeviceError):
                await session.prober.probe()

    def _find_host(self) -> Station | None:
        place = self._plc.home, self._plc.family
        stations = self._plant.stations.values()
        return next((station for station in stations if (station.place, station.spec.family) == place), None)

    def _raise_if_reloaded(self) -> None:
        line = self._line
        same_line = self._plant.lines.get(line.spec.port) is line
        same_turns = line.scheduler.preemption.longest_turn == self._plc.longest_turn
        if not (same_line and same_turns and self._find_host() is self.host):
            _raise_reloaded(self._plc)

    def _why_no_turn(self) -> str:
        port = self._line.spec.port
        if self._line.scheduler.spare_time.guards_a_value:
            cause = f"the bridge has no time to spare on {port}: one more request could make a value stale."
            return f"{cause} Raise `max_age` or `poll` on that line, or stop the bridge."
        return f"the bridge has no time to spare on {port}, for writes or for a station's retries. Try again."


def _why_slow(line: Line) -> str:
    load = line.scheduler.load()
    if load >= 1:
        return f"This is slow: the bridge's polls fill {line.spec.port}, so a command gets a tenth of its time."
    return f"This waits for the bridge's own traffic: its polls need {load:.0%} of {line.spec.port}."


def _raise_reloaded(plc: PlcSpec) -> NoReturn:
    raise TurnedAway(f"{plc.name}: the bridge has been reloaded or stopped, and its line has changed. Try again.")
