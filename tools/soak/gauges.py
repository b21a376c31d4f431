"""A process's memory and file descriptors, over its longest life."""

import contextlib
import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from tools.soak.record.findings import Findings, Guarantee

MOST_MEGABYTES, MOST_DESCRIPTORS = 3.0, 3  # two drafts of the state file and its folder may be open just then
FILLING, MOST_WHILE_FILLING = 300.0, 10.0  # in a life of fewer seconds, the cache of read plans may still be filling


class Sample(NamedTuple):
    time: float
    megabytes: float
    descriptors: int


class Trend(NamedTuple):
    seconds: float
    megabytes: tuple[float, float]
    descriptors: tuple[float, float]


class Gauge:
    """`pid` gives the process's present number. A kill would hide a leak, so only one life is judged."""

    def __init__(self, name: str, pid: Callable[[], int | None], findings: Findings) -> None:
        self.name, self._pid, self._findings = name, pid, findings
        self._lives: defaultdict[int, list[Sample]] = defaultdict(list)

    def sample(self) -> None:
        """Call when all is well, since a port that is unplugged is not open."""
        with contextlib.suppress(OSError):
            if pid := self._pid():
                octets = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
                self._lives[pid].append(
                    Sample(self._findings.clock(), octets / 1e6, len(os.listdir(f"/proc/{pid}/fd")))
                )

    @property
    def trend(self) -> Trend | None:
        """The medians of the second and the last quarter; the first is for starting and for filling caches."""
        life = max(self._lives.values(), key=len, default=[])
        if len(life) < 2:
            return None
        quarter = max(1, len(life) // 4)
        early, late = life[len(life) // 4 :][:quarter], life[-quarter:]
        megabytes, descriptors = (
            (median_low(sample[field] for sample in early), median_low(sample[field] for sample in late))
            for field in (1, 2)
        )
        return Trend(life[-1].time - life[0].time, megabytes, descriptors)

    def judge(self) -> None:
        if trend := self.trend:
            for guarantee, (early, late), most, unit in (
                (
                    Guarantee.MEMORY,
                    trend.megabytes,
                    MOST_WHILE_FILLING if trend.seconds < FILLING else MOST_MEGABYTES,
                    "MB",
                ),
                (Guarantee.DESCRIPTORS, trend.descriptors, MOST_DESCRIPTORS, "descriptors"),
            ):
                if late - early > most:
                    self._findings.breach(guarantee, f"the {self.name} grew from {early:.4g} to {late:.4g} {unit}")
