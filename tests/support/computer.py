"""A computer whose clock a test can step, and whose uptime is the event loop's time."""

from datetime import datetime

from bacbridge.clock import Computer
from tests.support.clock import now


class FakeComputer:
    def __init__(self, utc):
        self.boot_id = "first"
        self.step_to(utc)
        self.computer = Computer(lambda: self._booted + now(), now, lambda: self.boot_id)

    def step_to(self, utc):
        self._booted = datetime.fromisoformat(f"{utc}Z").timestamp() - now()
