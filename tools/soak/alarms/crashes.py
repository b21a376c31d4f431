"""What a kill of the bridge may make it forget."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

from tools.soak.record.findings import Findings

STORED_WITHIN = 1.0  # the bridge's promise for a transition, an acknowledgement and a confirmation
SAVE_RETRIED_WITHIN = 2.0  # after the disk has room again


@dataclass
class Span:
    start: float
    end: float = math.inf


class Crashes:
    """A kill may undo the last second, or all since the disk filled. The bridge's timers may be late by `slack`."""

    def __init__(self, findings: Findings, slack: float) -> None:
        self._findings = findings
        self._slack = slack
        self._unsaved: list[Span] = []  # the times in which nothing could be stored
        self._undone: list[tuple[float, Span]] = []  # by the time of each kill

    @contextlib.contextmanager
    def full_disk(self) -> Iterator[None]:
        span = Span(self._findings.clock())
        self._unsaved.append(span)
        yield
        span.end = self._findings.clock() + SAVE_RETRIED_WITHIN

    @contextlib.contextmanager
    def kill(self) -> Iterator[None]:
        lag = STORED_WITHIN + self._slack
        span = Span(self._findings.clock() - lag)
        for unsaved in reversed(self._unsaved):
            if unsaved.end >= span.start:
                span.start = min(span.start, unsaved.start - lag)
        self._undone.append((self._findings.clock(), span))
        yield
        span.end = self._findings.clock() + self._slack  # what it sent last may still be on its way

    def may_undo(self, earliest: float, latest: float, by: float = math.inf) -> bool:
        """Whether a kill before `by` may have undone something that the bridge did between those times."""
        return any(span.start <= latest and earliest <= span.end and killed_at < by for killed_at, span in self._undone)
