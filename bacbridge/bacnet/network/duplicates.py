"""Finds other devices that have the instance of one of ours, by asking Who-Is and by listening to every I-Am.

A search asks about all our instances, one question at a time. It starts when an instance is added, or a link comes up.
Any I-Am for one of them from another address is a duplicate, and is warned of. While there are any, their instances
are asked about again each minute, and one that leaves UNANSWERED questions in a row has gone.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Collection, Mapping

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.identifiers import instance_of
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Device
from bacbridge.bacnet.network.routes import Routes

log = logging.getLogger(__name__)

I_AM = apdu.unconfirmed(apdu.I_AM, b"")
QUESTION_EVERY = 3.0  # seconds before each Who-Is, so that neither a start nor a large site makes a burst
ASK_AGAIN_AFTER = 60.0
UNANSWERED = 2  # questions in a row, after which a duplicate has gone
MAX_DUPLICATES = 256

_IDENTIFIER_TAG = b"\xc4"  # with which the parameters of an I-Am begin


class Duplicates:
    """The duplicates that are known, and the search for more. Call `load` first.

    The bridge's own device does the asking, so nothing is asked while it is silent.
    """

    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self._ours: frozenset[int] = frozenset()
        self._found: dict[Address, int] = {}  # the instance that each has
        self._unanswered: dict[Address, int] = {}
        self._questions: deque[range] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def load(self, own: Device, instances: Collection[int]) -> None:
        """Watch these instances, and ask who else has those that are new."""
        self._own = own
        added = set(instances) - self._ours
        self._ours = frozenset(instances)
        for peer, instance in list(self._found.items()):
            if instance not in self._ours:
                self._forget(peer)
        if added:
            self.search()

    def search(self) -> None:
        """Ask about every instance, as when another network has come within reach."""
        self._questions = _runs(self._ours)
        self._wake_in(QUESTION_EVERY)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def hear(self, peer: Address, i_am: bytes) -> None:
        """Take any I-Am."""
        if i_am[2:3] != _IDENTIFIER_TAG or len(i_am) < 7:
            return
        instance = instance_of(int.from_bytes(i_am[3:7]))
        if peer in self._found and self._found[peer] != instance:  # it has been given another
            self._forget(peer)
        if instance not in self._ours or self._routes.is_ourselves(peer):
            return
        if peer not in self._found:
            if len(self._found) >= MAX_DUPLICATES:
                return
            self._found[peer] = instance
            log.warning("duplicate device instance: %s", _warning(peer, instance))
        self._unanswered[peer] = 0
        if self._timer is None:
            self._wake_in(ASK_AGAIN_AFTER)

    @property
    def found(self) -> Mapping[Address, int]:
        """The duplicates, each with the instance that it has."""
        return self._found

    def warnings(self) -> tuple[str, ...]:
        return tuple(_warning(peer, instance) for peer, instance in self._found.items())

    def _wake_in(self, seconds: float) -> None:
        self.close()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._ask_next)

    def _ask_next(self) -> None:
        self._timer = None
        if not self._questions:
            for peer in [peer for peer, count in self._unanswered.items() if count >= UNANSWERED]:
                self._forget(peer)
            self._questions = _runs(set(self._found.values()))
        if self._questions and self._ask(_who_is(self._questions[0])):
            asked = self._questions.popleft()
            for peer, instance in self._found.items():
                if instance in asked:
                    self._unanswered[peer] += 1
        if self._questions:
            self._wake_in(QUESTION_EVERY)
        elif self._found:
            self._wake_in(ASK_AGAIN_AFTER)

    def _ask(self, question: bytes) -> bool:
        """Send a question on every link. False if it could be sent on none."""
        if not self._own.may_initiate:
            return False
        asked = False
        for link_name, port in self._own.ports.items():
            if port.initiates and port.send(Address.everyone(link_name), question):
                asked = True
        return asked

    def _forget(self, peer: Address) -> None:
        del self._unanswered[peer]
        log.info("%s is no longer a duplicate of device %d", peer, self._found.pop(peer))


def _runs(instances: Collection[int]) -> deque[range]:
    """The runs of consecutive numbers. A Who-Is for such a run draws an answer from no innocent device."""
    runs: deque[range] = deque()
    for instance in sorted(instances):
        if runs and runs[-1].stop == instance:
            runs[-1] = range(runs[-1].start, instance + 1)
        else:
            runs.append(range(instance, instance + 1))
    return runs


def _who_is(instances: range) -> bytes:
    return apdu.unconfirmed(apdu.WHO_IS, tags.context(0, instances[0]) + tags.context(1, instances[-1]))


def _warning(peer: Address, instance: int) -> str:
    return f"{peer} is also device {instance}, so clients may read and write the wrong one. Give one another instance."
