"""The guarantees, and what a run has found."""

import asyncio
from collections import Counter
from enum import StrEnum
from time import monotonic


class Guarantee(StrEnum):
    VALUES = "No value is shown as good that the PLC did not hold"
    AGE = "No good value is older than its max_age"
    TAKEN = "No write to a healthy station is refused while no fault is on"
    ACKNOWLEDGED = "No acknowledged write is missing"
    ADDRESSES = "Nothing is written that nobody asked for"
    REFUSED = "No write is sent after its refusal"
    ORDER = "Writes to one register reach the PLC in the order in which they came"
    ONCE = "No write is sent again once it is confirmed"
    OVERRIDE = "The panel or the command wins, as override says"
    RELOAD = "A reload that fails changes nothing"
    ALARMS = "No alarm is lost, invented or out of order"
    RECOVERY = "Everything recovers after each fault"
    MEMORY = "Memory is flat"
    DESCRIPTORS = "File descriptors are flat"
    NO_CRASH = "The bridge never crashes"


class Findings:
    """`broken` holds the first breach of each guarantee."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self.recoveries: dict[tuple[str, str], float] = {}  # the longest, by fault and zone
        self.longest_catch_up = 0.0  # of the recipients of alarms, after a fault
        self.broken: dict[Guarantee, str] = {}
        self.failed = asyncio.Event()
        self._began = monotonic()

    def clock(self) -> float:
        return monotonic() - self._began

    def breach(self, guarantee: Guarantee, detail: str) -> None:
        self.broken.setdefault(guarantee, f"at {self.clock():.2f} s, {detail}")
        self.failed.set()
