"""The log of a write that the bridge repeats by itself."""

import logging

log = logging.getLogger(__name__)


class FailureLog:
    """Logs the first of a run of failures, and the success that ends the run. `action` names what is being tried."""

    __slots__ = ("_action", "_is_failing")

    def __init__(self, action: str) -> None:
        self._action = action
        self._is_failing = False

    def failed(self, error: Exception) -> None:
        if not self._is_failing:
            log.warning("%s failed, and will be tried again: %s", self._action, error)
        self._is_failing = True

    def succeeded(self) -> None:
        if self._is_failing:
            log.info("%s no longer fails", self._action)
        self._is_failing = False
