"""The share of a link's queue that the outbox may take."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

PLACES = 2  # frames waiting for the token. That is half of what stops COV notifications, so those keep their share


class Lane:
    """Counts the outbox's frames in one link, and gives each free place to whoever has waited longest for one."""

    def __init__(self) -> None:
        self._taken = 0
        self._waiting: OrderedDict[Hashable, Callable[[], None]] = OrderedDict()
        self._is_serving = False

    @property
    def is_full(self) -> bool:
        return self._taken >= PLACES

    def when_free(self, name: Hashable, job: Callable[[], None]) -> None:
        """Call `job` as soon as there is a place. It replaces a waiting job of the same name."""
        self._waiting[name] = job
        self._serve()

    def take(self) -> None:
        self._taken += 1

    def give_back(self) -> None:
        self._taken -= 1
        self._serve()

    def close(self) -> None:
        self._waiting.clear()

    def _serve(self) -> None:
        if self._is_serving:  # a link without a queue gives the place back within the job
            return
        self._is_serving = True
        try:
            while self._waiting and not self.is_full:
                _, job = self._waiting.popitem(last=False)
                job()
        finally:
            self._is_serving = False
