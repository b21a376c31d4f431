"""A trunk's serial port, read and written without waiting. Every failure is a PortError."""

import contextlib
import os
import termios

from bacbridge.datalink.mstp.autobaud import RATES, BaudHunt
from bacbridge.errors import PortError
from bacbridge.ports import EVERY_PORT_CAN, PortUnusable, open_serial, set_baud
from bacbridge.ports.driver import warn_once


class Wire:
    def __init__(self, path: str, baud: int | None, *, rs485: bool = False) -> None:
        self.baud = baud or EVERY_PORT_CAN
        self.impossible_rates: set[int] = set()  # that a hunt has wanted
        self._path = path
        self._port = open_serial(path, self.baud, rs485=rs485)
        self.descriptor = self._port.fileno()

    def read(self, *, ready: bool) -> bytes:
        """What has arrived. A port that is `ready` to be read and yields nothing has been unplugged."""
        try:
            octets = os.read(self.descriptor, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._gone(error.strerror) from error
        if ready and not octets:
            raise self._gone("hung up")
        return octets

    def write(self, octets: bytes) -> None:
        try:
            written = os.write(self.descriptor, octets)
        except OSError as error:
            raise self._gone(error.strerror) from error
        if written < len(octets):
            raise self._gone("it takes no more octets")

    def tune(self, hunt: BaudHunt, now: float) -> None:
        """Tune to the rate that the hunt wants, passing over any that this port cannot do."""
        while hunt.baud != self.baud:
            if hunt.baud in self.impossible_rates:
                hunt.move_on(now)
                continue
            self.baud = 0  # unknown, should this fail
            try:
                set_baud(self._port, hunt.baud)
            except PortUnusable:
                self.impossible_rates.add(hunt.baud)
                if self.impossible_rates.issuperset(RATES):
                    raise
            else:
                self.baud = hunt.baud

    def follow(self, hunt: BaudHunt, now: float) -> None:
        """Tune, and once the hunt has been through every rate in vain, log those that it could not try."""
        self.tune(hunt, now)
        if self.impossible_rates and hunt.rates_passed >= len(RATES):
            warn_once(f"{self._path}: no MS/TP frame has been heard. {self.untried()}")

    def untried(self) -> str:
        """The sentences that name `impossible_rates`."""
        rates = " or ".join(map(str, sorted(self.impossible_rates)))
        return f"This port cannot run at {rates}. If the trunk does, use an adapter that can: most USB ones do."

    def check(self) -> None:
        """Notice that the path has gone or now leads to another adapter, and put changed settings back."""
        try:
            if os.stat(self._path).st_rdev != os.fstat(self.descriptor).st_rdev:
                raise self._gone("the name now leads to another device")
        except OSError as error:
            raise self._gone(error.strerror) from error
        self._port.check()

    def close(self, *, discard: bool = False) -> None:
        """Closing waits for unsent octets, which a broken port never sends: `discard` them."""
        with contextlib.suppress(OSError, termios.error):
            if discard:
                self._port.reset_output_buffer()
        with contextlib.suppress(OSError):
            self._port.close()

    def _gone(self, cause: str | None) -> PortError:
        return PortError(f"{self._path}: the port has vanished ({cause}). Check the adapter and its cable.")
