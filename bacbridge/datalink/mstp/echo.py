"""Tells our own frames, heard back through the adapter, from another station's."""

from collections import deque

ECHO_WINDOW = 0.5


class Echoes:
    """An echo has the octets of a frame just sent, comes once, and comes before anyone else's next frame.

    An adapter that echoes and also buffers may still hold a frame that came just before ours. So while each of our
    frames is coming back, the order does not count.
    """

    def __init__(self) -> None:
        self._due: deque[tuple[bytes, float, float]] = deque(maxlen=64)  # octets, first and last on the wire
        self._echoing = False

    def expect(self, raw: bytes, start: float, end: float) -> None:
        self._due.append((raw, start, end))

    def delayed(self, end: float) -> None:
        """The frame last expected leaves later than was thought."""
        if self._due:
            raw, start, _ = self._due[-1]
            self._due[-1] = raw, start, end

    def claim(self, raw: bytes, earliest: float) -> bool:
        """Whether a frame with our address, which arrived no sooner than `earliest`, is an echo."""
        for index, (sent, _, end) in enumerate(self._due):
            if sent == raw and earliest < end + ECHO_WINDOW:
                for _ in range(index + 1):
                    self._due.popleft()
                self._echoing = index == 0
                return True
        return False

    def could_begin(self, partial: bytes) -> bool:
        return any(sent.startswith(partial) for sent, _, _ in self._due)

    def overtaken(self, earliest: float) -> None:
        """Another station's frame has arrived, so no echo is still to come of what we sent before it."""
        while not self._echoing and self._due and self._due[0][1] <= earliest:
            self._due.popleft()
