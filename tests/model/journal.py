"""What has happened in one run, for whoever has to follow a breach."""

import contextlib

from tests.support.clock import now


class Breach(AssertionError):
    def __init__(self, promise, text):
        super().__init__(f"promise {promise}: {text}")


class Journal:
    def __init__(self):
        self.lines = []
        self._breach = None

    def log(self, text):
        if not self._breach:
            self.lines.append(f"{now() - 1000:8.3f} {text}")

    @contextlib.contextmanager
    def catching(self):
        """For checks that run inside the bridge, which must not see their exception."""
        try:
            yield
        except Breach as breach:
            self._breach = self._breach or breach

    def raise_breach(self):
        if self._breach:
            raise self._breach
