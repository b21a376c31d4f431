"""A scan inside the running bridge: each station of one protocol is asked once, as a guest on the line."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from bacbridge.errors import Cause, NoReply, PortError, Refused
from bacbridge.memory.location import Location, Span
from bacbridge.plc.failures import Disputed
from bacbridge.plc.guest.guest import Guest
from bacbridge.plc.guest.turns import Caller, RunningPlant
from bacbridge.plc.line.line import Frame
from bacbridge.plc.line.receiver import STRAY_OCTETS, without_echo
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.protocols.registry import protocol_for
from bacbridge.site.plcs.spec import PlcSpec

LATEST = 1.0  # a reply that comes this late is still noticed
MARGIN = 1.5  # a station is given this many times as long as a reply has taken


class Result(NamedTuple):
    """What one station made of the scan. It was silent if it has no `seconds`."""

    station: int
    seconds: float | None = None
    refusal: Cause | None = None
    garbled: bytes = b""
    name: str | None = None  # in the running site


class Sweep:
    """Asks for `span` at many station numbers. The admitted `plc` says how to speak, and how long to wait.

    Only a reply that comes in time makes a station found. One that may have been late is asked again, with more time.
    A late reply can spoil a poll, so once a slow station is found, all the rest are given as long as it needs.
    """

    def __init__(self, plant: RunningPlant, plc: PlcSpec, span: Span, caller: Caller) -> None:
        self._plant = plant
        self._plc = plc
        self._location = Location("", (span,))
        self._caller = caller
        self._line = plant.lines[plc.line.port]
        self._timeout = plc.timeout
        self._overdue: dict[Result, float] = {}  # the silences that a late reply may yet follow, and when each ended
        self._spoilt = self._line.spoilt  # as last seen
        self._frames: list[Frame] = []
        caller.trace = self._frames.append

    async def run(self, stations: Sequence[int], report: Callable[[Result], None]) -> None:
        """A later result for a station replaces an earlier. Raises DeviceError if the port fails or has no time."""
        for station in stations:
            result = self._from_site(station) or await self._ask(station, self._timeout)
            report(result._replace(garbled=b""))
            if result.seconds is None:
                self._overdue[result] = loop_time()
            await self._follow_up(report)
            await asyncio.sleep(0)
        if self._overdue:
            await asyncio.sleep(2 * LATEST)  # a spoilt poll shows only when it has been given up
            self._line.crosstalk.note_late_replies(self._line.buffer.octets)
            await self._follow_up(report)

    async def _follow_up(self, report: Callable[[Result], None]) -> None:
        """At any sign of a late reply, ask again each station that it can have come from."""
        is_late = any(result.garbled or self._lateness(result.station) for result in self._overdue)
        if not is_late and self._line.spoilt == self._spoilt:
            self._overdue = {result: at for result, at in self._overdue.items() if loop_time() < at + LATEST}
            return
        if self._plc.line.serial:
            await asyncio.sleep(LATEST)  # more may be on their way
        for station, *_ in self._overdue:
            result = await self._ask(station, max(LATEST, MARGIN * self._lateness(station), self._timeout))
            report(result)
            if result.seconds and result.refusal is not Cause.UNREACHABLE:
                self._timeout = max(self._timeout, MARGIN * result.seconds)
        self._overdue.clear()
        self._spoilt = self._line.spoilt

    def _from_site(self, number: int) -> Result | None:
        """A station that answers the bridge's polls need not be asked."""
        for station in self._plant.stations.values():
            spec = station.spec
            is_it = station.line is self._line and (spec.protocol, spec.station) == (self._plc.protocol, number)
            if is_it and station.health.state == "answering":
                return Result(number, station.health.response_time or 0.0, name=spec.name)
        return None

    async def _ask(self, station: int, timeout: float) -> Result:
        guest = Guest(self._plant, replace(self._plc, station=station, timeout=timeout, retries=0), self._caller)
        name = guest.host_name
        self._frames.clear()
        try:
            await guest.read(self._location)
        except Refused as refusal:
            return Result(station, guest.health.response_time, refusal.cause, name=name)
        except PortError:
            if self._plc.line.transport != "tcp" or not guest.health.requests:
                raise
            return Result(station, name=name)  # some servers hang up on a unit that they lack
        except (NoReply, Disputed):
            return Result(station, garbled=self._last_heard(), name=name)
        return Result(station, guest.health.response_time, name=name)

    def _last_heard(self) -> bytes:
        """What came of the last request, on a line where noise can be a station's."""
        if len(self._frames) < 2 or self._frames[-1].sent or not self._plc.line.serial:
            return b""
        request, reply = self._frames[-2:]
        heard = without_echo(reply.octets, request.octets)
        return heard if len(heard) > STRAY_OCTETS else b""

    def _lateness(self, station: int) -> float:
        """How long it took to answer, if that was too long, and otherwise 0."""
        sender = protocol_for(replace(self._plc, station=station)).sender
        return self._line.crosstalk.unanswered[sender].lateness(loop_time())
