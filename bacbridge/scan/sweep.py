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
    """

    def __init__(self, plant: RunningPlant, plc: PlcSpec, span: Span, caller: Caller) -> None:
        self._plant = plant
        self._plc = plc
        self._location = Location("", (span,))
        self._caller = caller
        self._line = plant.lines[plc.line.port]
        self._frames: list[Frame] = []
        caller.trace = self._frames.append

    async def run(self, stations: Sequence[int], report: Callable[[Result], None]) -> None:
        """A later result for a station replaces an earlier. Raises DeviceError if the port fails or has no time."""
        silent = []
        for station in stations:
            result = self._from_site(station) or await self._ask(station, self._plc.timeout)
            report(result._replace(garbled=b""))
            if result.seconds is None:
                silent.append(result)
            await asyncio.sleep(0)
        if silent:
            await asyncio.sleep(LATEST)
            self._line.crosstalk.note_late_replies(self._line.buffer.octets)
        for result in silent:
            lateness = self._lateness(result.station)
            if lateness or result.garbled:
                report(await self._ask(result.station, max(LATEST, 1.5 * lateness, self._plc.timeout)))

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
