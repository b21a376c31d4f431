"""The router's guard: it passes a write on only from a client that its link's `writers` lists."""

from bacbridge.bacnet.network import writers
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.complaints import Complaints
from bacbridge.bacnet.network.npdu import Npdu
from bacbridge.bacnet.network.router_port import RouterPort
from bacbridge.datalink.interface import Received


class Gate:
    """Each method says whether the message may pass. One that may not has been logged, and answered if it can be."""

    def __init__(self, complaints: Complaints) -> None:
        self._complaints = complaints

    def admits_client(self, port: RouterPort, received: Received, npdu: Npdu) -> bool:
        return self._admits(port, received, npdu, Address(port.link_name, received.source, npdu.source))

    def admits_relay(self, port: RouterPort, received: Received, npdu: Npdu) -> bool:
        """A BBMD could name any origin, so it must be a writer too."""
        return received.relay is None or self._admits(port, received, npdu, Address(port.link_name, received.relay))

    def _admits(self, port: RouterPort, received: Received, npdu: Npdu, sender: Address) -> bool:
        if not writers.is_write(npdu) or port.writers.allow(sender):
            return True
        what = writers.describe(npdu)
        self._complaints.warn("writers", f"{what} by {sender} is not passed on: it is not among the writers")
        if len(npdu.destination) > 3 and received.relay is None and (answer := writers.refusal(npdu)):
            port.answer(received, Npdu(answer, False, npdu.source, npdu.destination, priority=npdu.priority))
        return False
