"""Reaches a PLC through the running bridge that holds its port."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bacbridge.control_socket.client import RunningBridge
from bacbridge.control_socket.lines.encoding import location_to_json, plc_to_json
from bacbridge.control_socket.messages import Json
from bacbridge.control_socket.peer import Peer
from bacbridge.errors import DeviceError, NoReply
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.line.line import Frame
from bacbridge.scan.words import Progress, WordRange
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.text import printable

MOST_LOCATIONS = 500  # in one question, whose length is limited


class ThroughBridge:
    """A `Route` on which the command is the bridge's guest."""

    def __init__(self, bridge: RunningBridge, plc: PlcSpec, trace: Callable[[Frame], None] | None) -> None:
        self._bridge = bridge
        self._plc = plc
        self._trace = trace
        self._notes: set[str] = set()  # that have been shown

    def read(self, locations: Sequence[Location]) -> list[Reading]:
        readings = []
        for start in range(0, len(locations), MOST_LOCATIONS):
            some = [location_to_json(location) for location in locations[start : start + MOST_LOCATIONS]]
            for item in self.ask("plc_read", locations=some):
                values, unit = item["reading"]
                readings.append(Reading(tuple(values), unit))
        return readings

    def read_range(self, words: WordRange, progress: Progress) -> None:
        for item in self.ask("plc_range", first=str(words.first), count=words.count):
            if "words" in item:
                words.words.update(item["words"])
                progress(item["doing"], item["share"])
            elif item["is_silence"]:
                words.failure = NoReply(item["failure"])
            else:
                words.failure = DeviceError(item["failure"])

    def write(self, writes: Sequence[tuple[Location, list[int]]]) -> None:
        user = os.environ.get("SUDO_USER") or Peer(os.getpid(), os.geteuid(), os.getegid()).user
        for start in range(0, len(writes), MOST_LOCATIONS):
            some = [(location_to_json(place), values) for place, values in writes[start : start + MOST_LOCATIONS]]
            list(self.ask("plc_write", writes=some, user=user))

    def ask(self, question: str, **arguments: Any) -> Iterator[Json]:
        """The items of an answer about the PLC. Its notes and frames are shown on the way."""
        items = self._bridge.ask(question, plc=plc_to_json(self._plc), trace=bool(self._trace), **arguments)
        for item in items:
            if "note" in item:
                self._show_once(item["note"])
            elif "frame" in item and self._trace:
                time, sent, octets, summary = item["frame"]
                self._trace(Frame(time, sent, bytes.fromhex(octets), summary))
            else:
                yield item

    def _show_once(self, note: str) -> None:
        if note not in self._notes:
            self._notes.add(note)
            print(printable(note), file=sys.stderr)
