"""The log of a write that the bridge repeats by itself."""

import logging

log = logging.getLogger(__name__)


class FailureLog:
    """Logs the first of a run of failures, and the success that ends the run. `action` names what is being tried.

    Meanwhile the latest error is in `failing`, under the action's name.
    """

    __slots__ = ("_action", "_failing", "_is_failing")

    def __init__(self, action: str, failing: dict[str, str]) -> None:
        self._action = action
        self._failing = failing
        self._is_failing = False

    def failed(self, error: Exception) -> None:
        if not self._is_failing:
            log.warning("%s failed, and will be tried again: %s", self._action, error)
        self._is_failing = True
        self._failing[self._action] = str(error)

    def succeeded(self) -> None:
        if self._is_failing:
            log.info("%s no longer fails", self._action)
        self._is_failing = False
        self.needless()

    def needless(self) -> None:
        """The write is not wanted any more."""
        self._failing.pop(self._action, None)
