"""The virtual network, on which each PLC with a device_instance is a device."""

from collections.abc import Mapping
from functools import partial

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.npdu import route
from bacbridge.bacnet.network.pacer import Pacer
from bacbridge.bacnet.network.port import Device, Message
from bacbridge.bacnet.network.router_port import Arrival
from bacbridge.datalink.interface import Received
from bacbridge.site.device import DeviceTable

ASKED_AT_ONCE = 8


class VirtualNetwork:
    """The virtual devices, and their MACs. The site's [device] table says which MAC each instance has."""

    def __init__(self) -> None:
        self.devices: Mapping[int, Device] = {}  # by instance
        self.instances: dict[bytes, int] = {}  # by MAC
        self.own_mac = b""  # of the bridge's port onto this network
        self.mac_octets = 0
        self._questions = Pacer(ASKED_AT_ONCE)

    def load(self, table: DeviceTable, devices: Mapping[int, Device]) -> None:
        self._table = table
        self.devices = devices
        self.instances = {table.virtual_mac(instance): instance for instance in devices}
        self.own_mac = table.virtual_mac(table.instance)
        self.mac_octets = table.virtual_mac_octets

    def close(self) -> None:
        self._questions.close()

    def route_of(self, instance: int) -> bytes:
        """A virtual device's address, as the other networks see it."""
        return route(self._table.virtual_network or 0, self._table.virtual_mac(instance))

    def deliver(self, instance: int, received: Received, message: Message) -> bool:
        """Hand a message to one device. False if it has gone, or has no port on that link."""
        device = self.devices.get(instance)
        if device is None or message.peer.link_name not in device.ports:
            return False
        device.deliver(device.ports[message.peer.link_name], received, message)
        return True

    def ask_all(self, arrival: Arrival) -> None:
        """Take a broadcast. A Who-Is or Who-Has goes to the devices in its range, a few at a time; no other does."""
        if not (arrival.is_question and self.devices):
            return
        arrival.port.asked_by(arrival.received)
        question = arrival.message(broadcast=True)
        for instance in self._concerned(question.apdu):
            ask = partial(self.deliver, instance, arrival.received, question)
            self._questions.add(None, (instance, question), ask)

    def _concerned(self, question: bytes) -> list[int]:
        """The instances within the limits with which a Who-Is or Who-Has may begin."""
        try:
            reader = tags.TagReader(question[2:])
            low = reader.optional_unsigned(0)
            if low is None:
                return list(self.devices)
            high = reader.unsigned(1)
        except Reject:
            return []
        return [instance for instance in self.devices if low <= instance <= high]
