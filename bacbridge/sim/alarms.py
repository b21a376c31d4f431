"""Simulated plant that follows its commands, and that goes wrong when `simulate --alarm` says so."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput, DoesNotFit
from bacbridge.sim.devices.base import Device
from bacbridge.sim.drift import Place, SimulatedPoint
from bacbridge.site.alarms.spec import RecipientSpec, host_of, recipient_text
from bacbridge.site.points.alarms.limits import value_range
from bacbridge.site.points.spec import AlarmSpec, PointSpec
from bacbridge.site.spec import Site
from bacbridge.values.codec import Undecodable
from bacbridge.values.objects import Family

log = logging.getLogger(__name__)

STEP = 0.1  # seconds, in which feedback follows its command
FIRST_ALARM = 5.0  # seconds after the start
PHASE = 30.0  # seconds for which an alarm stands, and then its end


def with_local_recipients(site: Site) -> tuple[Site, list[str]]:
    """The site without the recipients that are real computers, and their addresses."""
    classes = []
    real: list[RecipientSpec] = []
    for each in site.notification_classes:
        real += filter(_is_real, each.recipients)
        classes.append(replace(each, recipients=tuple(one for one in each.recipients if not _is_real(one))))
    return replace(site, notification_classes=tuple(classes)), list(dict.fromkeys(map(recipient_text, real)))


def _is_real(recipient: RecipientSpec) -> bool:
    host = host_of(recipient)
    return host is not None and not host.is_loopback


def chosen_points(site: Site, names: Sequence[str]) -> list[PointSpec]:
    """The points with these names or objects, in every device. Raises BadInput unless each can raise an alarm."""
    chosen = []
    for name in names:
        wanted = name.strip().casefold()
        found = [point for point in site.points if wanted in (point.name.casefold(), point.object.casefold())]
        if not found:
            known = [point.name for point in site.points if point.alarm]
            raise BadInput(f'--alarm: the site has no point "{name}".{likely(name, known)}')
        able = [point for point in found if point.alarm and _can_be_raised(point, point.alarm)]
        if not able:
            cure = "Give it high_limit or low_limit within its range, alarm_value or feedback_address."
            raise BadInput(f"--alarm: no value of {found[0].object} is an alarm. {cure}")
        chosen += able
    return list(dict.fromkeys(chosen))


def _can_be_raised(point: PointSpec, alarm: AlarmSpec) -> bool:
    return bool(alarm.feedback or alarm.alarm_values or list(_past_limits(point, alarm)))


def _past_limits(point: PointSpec, alarm: AlarmSpec) -> Iterator[float]:
    """Well past each limit that can be passed, and then just past it, in case the first is an `invalid` value."""
    if alarm.high_limit is None and alarm.low_limit is None:
        return
    least, most = value_range(point)
    step = 1 if point.object_type.family is Family.COUNT else abs(point.scale)
    if (high := alarm.high_limit) is not None and high < most:
        for margin in (max(abs(high) // 10, step), step):
            yield min(high + margin, most)
    if (low := alarm.low_limit) is not None and low > least:
        for margin in (max(abs(low) // 10, step), step):
            yield max(low - margin, least)


class _Feedback:
    """An output, and the feedback that follows it."""

    def __init__(self, output: PointSpec, feedback: PointSpec, device: Device) -> None:
        self._output = SimulatedPoint(output, device)
        self._feedback = SimulatedPoint(feedback, device)
        self._followed: object = None

    def follow(self) -> None:
        """Only a change is followed, so that what somebody writes to the feedback stays there."""
        if not (self._output.written.cells and self._feedback.read.cells):
            return
        with contextlib.suppress(Undecodable, DoesNotFit):
            command = self._output.commanded()
            if command != self._followed:
                self._feedback.read.put(self._feedback.words_for(command))
                self._followed = command


class _Trouble:
    """One point that goes into alarm and out of it again, by turns."""

    def __init__(self, point: PointSpec, alarm: AlarmSpec, device: Device) -> None:
        self._point = SimulatedPoint(point, device)
        self._alarm = alarm
        self._shown = SimulatedPoint(alarm.feedback or point, device)
        self._phase = PHASE + alarm.time_delay + point.poll
        self._is_raised = False

    @property
    def place(self) -> Place:
        return self._shown.read

    def advance(self, seconds: float) -> None:
        turn = (seconds - FIRST_ALARM) // self._phase
        is_raised = turn >= 0 and turn % 2 == 0
        if is_raised != self._is_raised:
            point = self._point.point
            log.info("simulating %s of %s in %s", "an alarm" if is_raised else "the recovery", point.object, point.plc)
            self._is_raised = is_raised
            self.place.release()
        if is_raised:
            self._force()

    def _force(self) -> None:
        with contextlib.suppress(Undecodable):
            for value in self._wrong_values():
                with contextlib.suppress(DoesNotFit):
                    self.place.force(self._shown.words_for(value))
                    return

    def _wrong_values(self) -> Iterator[float]:
        point = self._point.point
        if self._alarm.feedback:
            values = range(1, len(point.states) + 1) if point.states else range(2)
            yield from (value for value in values if value != self._command())
        yield from self._alarm.alarm_values
        yield from _past_limits(point, self._alarm)

    def _command(self) -> object:
        """A drive's command register does not keep its command, but the drive's own feedback shows it."""
        return self._shown.commanded() if self._point.read.device.moves else self._point.commanded()


class AlarmPlant:
    """Makes each feedback follow its output, and the `chosen` points raise their alarms."""

    def __init__(self, points: Sequence[PointSpec], devices: Mapping[str, Device], chosen: Sequence[PointSpec]) -> None:
        """Raises BadInput for a chosen point whose value is not in a simulated device's memory."""
        self._feedbacks = []
        for point in points:
            device = devices.get(point.plc)
            if point.alarm and point.alarm.feedback and device and not device.moves:
                self._feedbacks.append(_Feedback(point, point.alarm.feedback, device))
        self._troubles = [_trouble_of(point, devices.get(point.plc)) for point in chosen]

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        began = loop.time()
        while self._feedbacks or self._troubles:
            for feedback in self._feedbacks:
                feedback.follow()
            for trouble in self._troubles:
                trouble.advance(loop.time() - began)
            await asyncio.sleep(STEP)


def _trouble_of(point: PointSpec, device: Device | None) -> _Trouble:
    if device and point.alarm and (point.alarm.feedback or not point.write_only):
        trouble = _Trouble(point, point.alarm, device)
        if trouble.place.cells:
            return trouble
    raise BadInput(f"--alarm: {point.object} shows no register of a simulated device. Choose another point.")
