"""Finds a trunk's rate by listening. No I/O, no clock."""

from bacbridge.datalink.mstp.frame import Frame
from bacbridge.datalink.mstp.receiver import Receiver

RATES = (76800, 38400, 9600, 19200, 57600, 115200)  # the commonest first
GOOD_FRAMES = 4
DWELL = 1.2  # a live trunk carries a whole frame in this time, even at 9600 baud
QUICK_DWELL = 0.2  # enough when octets pour in and make no sense
NONSENSE = 48  # octets


class BaudHunt:
    """Listen at `baud`, pass on what is heard (or nothing), and retune whenever `baud` changes, until `sure`."""

    def __init__(self, now: float, first: int = RATES[0]) -> None:
        self.sure = False
        self.baud = first
        self.rates_passed = 0
        self._since, self._good, self._receiver = now, 0, Receiver()

    def hear(self, octets: bytes, now: float) -> None:
        for frame in self._receiver.feed(octets):
            if isinstance(frame, Frame):
                self._good, self._since = self._good + 1, now
                self.sure = self.sure or self._good >= GOOD_FRAMES
            else:
                self._good = 0
        nonsense = self._receiver.event_count - len(self._receiver.partial) > NONSENSE
        # Silence after a good frame is no evidence against a rate.
        if not self.sure and (nonsense or not self._good) and now - self._since > (QUICK_DWELL if nonsense else DWELL):
            self.move_on(now)

    def move_on(self, now: float) -> None:
        self.rates_passed += 1
        self.baud = RATES[(RATES.index(self.baud) + 1) % len(RATES)]
        self._since, self._good, self._receiver = now, 0, Receiver()
