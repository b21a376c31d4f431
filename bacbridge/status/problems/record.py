"""What a running service remembers of itself."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bacbridge.config.source import Problem as Mistake


class InternalError(NamedTuple):
    """A fault of our own that restarted the bridge."""

    text: str
    time: float  # time.monotonic()


@dataclass
class Record:
    """The facts that belong to the process, and so outlast each restart of the bridge within it."""

    started: float = field(default_factory=time.monotonic)
    mistakes: Sequence[Mistake] = ()  # for which the latest reload was refused
    port_error: str | None = None  # for which it was refused instead
    internal_error: InternalError | None = None  # the latest
    control_error: str | None = None  # why there is no control socket
    state_loss: str | None = None  # the latest damage to the state file, since the start or the last reload

    def note_reload(self, *, mistakes: Sequence[Mistake] = (), port_error: str | None = None) -> None:
        """Note why a reload was refused, or with no arguments that it succeeded."""
        self.mistakes = mistakes
        self.port_error = port_error

    def note_state_loss(self, damage: str) -> None:
        self.state_loss = damage

    def note_internal_error(self, error: BaseException) -> None:
        self.internal_error = InternalError(f"{type(error).__name__}: {error}", time.monotonic())
