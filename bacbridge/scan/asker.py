"""Asks one station at a time, and accounts for every octet that comes back. No I/O, no clock."""

from collections import deque
from typing import NamedTuple, Protocol

from bacbridge.datalink.mstp.frame import Frame
from bacbridge.datalink.mstp.receiver import Receiver
from bacbridge.errors import Cause, DeviceError
from bacbridge.protocols.timing import frame_gap
from bacbridge.scan.settings import Probe, Setting

STRAY_OCTETS = 2  # what a driver switching on and off can add
PAUSE = 0.03  # of silence ends a burst of octets: a USB adapter holds them back for 16 ms
LATEST = 4.0  # seconds for which a reply is still known for what it is
LATEST_QUEUED = 60.0  # on a socket, where a gateway may queue the requests
LONGEST_BURST = 256  # octets: one word's reply is far shorter


class Wire(Protocol):
    """A port and its clock."""

    def now(self) -> float: ...

    def tune(self, setting: Setting) -> bool:
        """False if the port cannot do it."""

    def send(self, octets: bytes) -> None: ...

    def hear(self, seconds: float) -> bytes:
        """The next octets to arrive, or none after that long."""


class OtherMaster(DeviceError):
    """Octets that no request of ours explains."""

    def __init__(self, heard: bytes) -> None:
        if _is_mstp(heard):
            super().__init__("this is a live MS/TP trunk, and a scan would disturb it. Listen to it with `trunk`.")
        else:
            super().__init__(
                f"another master is talking on this line: heard {heard[:12].hex(' ').upper()}. Stop or unplug it, "
                "and scan again. If there is none, the line is noisy: check its wiring and bias."
            )


class Answer(NamedTuple):
    probe: Probe
    seconds: float
    refusal: Cause | None = None


class Heard(NamedTuple):
    answers: list[Answer]  # to this request, or late ones to those before it
    rest: bytes  # neither an answer nor an echo

    def answer_to(self, probe: Probe) -> Answer | None:
        return next((answer for answer in self.answers if answer.probe == probe), None)


class Asker:
    """`echo` is whether the adapter has been seen to hear itself."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._unanswered: dict[Probe, float] = {}  # when each was sent, the oldest first
        self._sent: deque[bytes] = deque(maxlen=3)  # whose echo may yet come
        self.echo = False

    def unanswered(self, seconds: float) -> list[Probe]:
        """Of the last so many seconds, the latest first."""
        return [probe for probe, at in reversed(self._unanswered.items()) if at > self._wire.now() - seconds]

    def ask(self, probe: Probe, timeout: float) -> Heard:
        wire, plc, exchange = self._wire, probe.setting.plc, probe.exchange
        if not wire.tune(probe.setting):
            return Heard([], b"")
        before, oldest = self.listen(0), wire.now() - (LATEST if probe.setting.serial else LATEST_QUEUED)
        self._unanswered = {old: at for old, at in self._unanswered.items() if at > oldest and old != probe}
        self._unanswered[probe] = wire.now()
        if before.rest:  # it is not sent, and is asked again with the others that are unanswered
            return before
        self._send(exchange.request)
        character = plc.line.character_time * probe.setting.serial
        heard = self.listen(timeout + character * (len(exchange.request) + 1), probe)
        if exchange.closing and (answer := heard.answer_to(probe)) and answer.refusal is None and not heard.rest:
            self._send(exchange.closing)
            after = self.listen(character * len(exchange.closing) + frame_gap(plc) + PAUSE)
            heard = Heard(heard.answers + after.answers, after.rest)
        return Heard(before.answers + heard.answers, heard.rest)

    def listen(self, seconds: float, awaited: Probe | None = None) -> Heard:
        """For that long, or until an answer to `awaited`. A burst of octets is heard to its end."""
        wire, end = self._wire, self._wire.now() + seconds
        answers: list[Answer] = []
        octets = b""
        while burst := self._burst(max(0.0, end - wire.now())):
            if _is_mstp(octets := octets + burst):
                raise OtherMaster(octets)
            octets = self._take_answers(self._without_echo(octets), answers)
            if wire.now() >= end or len(octets) > LONGEST_BURST or any(each.probe == awaited for each in answers):
                break
        return Heard(answers, octets if len(octets) > STRAY_OCTETS else b"")

    def _send(self, octets: bytes) -> None:
        self._sent.append(octets)
        self._wire.send(octets)

    def _burst(self, seconds: float) -> bytes:
        octets = more = self._wire.hear(seconds)
        while more and len(octets) <= LONGEST_BURST:
            slowest = max((probe.setting.plc.line.character_time for probe in self._unanswered), default=0.0)
            octets += (more := self._wire.hear(PAUSE + 4 * slowest))
        return octets

    def _without_echo(self, octets: bytes) -> bytes:
        for sent in reversed(list(self._sent)):
            if sent in octets:
                self._sent.remove(sent)
                octets, self.echo = octets.replace(sent, b"", 1), True
        return octets

    def _take_answers(self, octets: bytes, answers: list[Answer]) -> bytes:
        for probe, sent_at in reversed(list(self._unanswered.items())):
            assert probe.exchange.find is not None
            if octets and (reply := probe.exchange.find(octets)):
                cause = None if reply.refusal is None else probe.cause(reply.refusal)
                answers.append(Answer(probe, max(0.0, self._wire.now() - sent_at - PAUSE), cause))
                octets = octets[: reply.start] + octets[reply.end :]
                del self._unanswered[probe]
        return octets


def _is_mstp(octets: bytes) -> bool:
    return any(isinstance(frame, Frame) for frame in Receiver().feed(octets))
