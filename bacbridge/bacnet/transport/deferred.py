"""A request that takes time to execute, such as a write, from its arrival until its answer has left.

These are the server's states AWAIT_RESPONSE, ANSWER_UNSENT and ANSWER_SENT. machine.py has their table.
"""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from enum import Enum, auto

from bacbridge.bacnet.transport.request import ConfirmedRequest

MAX_KEPT = 1024
KEPT_FOR = 20.0  # seconds for which an answer that could not leave waits for the client's retry
POSTPONE_AFTER = 0.05  # the whole trunk waits until we answer or postpone


class State(Enum):
    AWAIT_RESPONSE = auto()
    ANSWER_UNSENT = auto()
    ANSWER_SENT = auto()
    IDLE = auto()


class DeferredAnswer:
    """The answer that is owed to a request. `Responder.defer` makes it, and the service calls `send` or `withhold`."""

    def __init__(self, request: ConfirmedRequest, kept: "KeptAnswers", on_idle: Callable[[], None]) -> None:
        self.state = State.AWAIT_RESPONSE
        self.request = request  # the latest try
        self.ready_at = 0.0
        self._octets = b""
        self._kept = kept
        self._on_idle = on_idle
        self._loop = asyncio.get_running_loop()
        self._postponement = self._loop.call_later(POSTPONE_AFTER, request.postpone)

    @property
    def is_wanted(self) -> bool:
        """False once the client has used the invoke id for something else."""
        return self.state is not State.IDLE

    def send(self, octets: bytes) -> None:
        self._keep(octets)
        if self.is_wanted:
            self._send()

    def withhold(self, octets: bytes) -> None:
        """Say nothing now, and give this answer to a retry."""
        self._keep(octets)
        if self.is_wanted:
            self.request.ignore()

    def is_same(self, request: ConfirmedRequest) -> bool:
        return request.content == self.request.content

    def take_retry(self, retry: ConfirmedRequest) -> bool:
        """Deal with a request that is the same as ours. False if ours is over, so that this is a new one."""
        self._kept.forget_old()
        if self.state is State.AWAIT_RESPONSE:
            self.request = retry
            retry.postpone()
            return True
        if self.state is State.ANSWER_UNSENT:
            self.request = retry
            self._send()
            return True
        arrived = self._loop.time() - retry.waited
        if self.state is State.ANSWER_SENT and arrived < self.ready_at:
            retry.ignore()
            return True
        return False

    def end(self) -> None:
        """Forget the transaction. A service that is still at work goes on, and its answer is dropped."""
        if self.state is not State.IDLE:
            self.state = State.IDLE
            self._kept.remove(self)
            self._on_idle()

    def _keep(self, octets: bytes) -> None:
        self._postponement.cancel()
        if self.state is State.AWAIT_RESPONSE:
            self.state = State.ANSWER_UNSENT
            self.ready_at = self._loop.time()
            self._octets = octets
            self._kept.add(self)

    def _send(self) -> None:
        self.request.answer(self._octets, self._has_left)

    def _has_left(self) -> None:
        if self.state is State.ANSWER_UNSENT:
            self.state = State.ANSWER_SENT


class KeptAnswers:
    """The answers of all devices that are ready or have left, which are limited in age and in number."""

    def __init__(self) -> None:
        self._answers: OrderedDict[DeferredAnswer, None] = OrderedDict()  # oldest first

    def add(self, answer: DeferredAnswer) -> None:
        self._answers[answer] = None

    def remove(self, answer: DeferredAnswer) -> None:
        self._answers.pop(answer, None)

    def forget_old(self) -> None:
        too_old = asyncio.get_running_loop().time() - KEPT_FOR
        while self._answers and self._oldest().ready_at < too_old:
            self._oldest().end()
        # Answers that have left go first, so that a busy client pushes out no other's.
        while len(self._answers) > MAX_KEPT:
            have_left = (answer for answer in self._answers if answer.state is State.ANSWER_SENT)
            next(have_left, self._oldest()).end()

    def _oldest(self) -> DeferredAnswer:
        return next(iter(self._answers))
