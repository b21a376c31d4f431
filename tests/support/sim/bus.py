"""One simulated station, spoken to directly."""

from bacbridge.sim.bus import Bus
from tests.support.sites import plc_of


class Bench:
    def __init__(self, profile, protocol, **keys):
        self.plc = plc_of(profile, protocol, **keys)
        self.bus = Bus([self.plc])
        self.drop = self.bus.drops["ahu"]
        self.device, self.responder = self.drop.device, self.drop.responder
        self.now = 0.0

    def ask(self, request):
        """Text in, text out; or octets in, octets out. A second passes first."""
        self.now += 1.0
        is_text = isinstance(request, str)
        reply = b"".join(octets for _, octets in self.bus.hear(request.encode() if is_text else request, self.now))
        return reply.decode("latin-1") if is_text else reply
