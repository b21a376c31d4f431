"""The virtual network, on which each PLC with a device_instance is a device."""

from collections.abc import Mapping
from functools import partial
from typing import Protocol

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.pacer import Pacer
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.datalink.interface import Received
from bacbridge.site.device import DeviceTable

ASKED_AT_ONCE = 8


class Device(Protocol):
    ports: dict[str, Port]

    @property
    def may_initiate(self) -> bool: ...

    def deliver(self, port: Port, received: Received, message: Message) -> None: ...

    def announce(self, link_name: str) -> None: ...


class VirtualNetwork:
    def __init__(self) -> None:
        self.devices: Mapping[int, Device] = {}  # by instance
        self.instances: dict[bytes, int] = {}  # by MAC
        self.mac_octets = 0
        self._questions = Pacer(ASKED_AT_ONCE)

    def load(self, table: DeviceTable, devices: Mapping[int, Device]) -> None:
        self.devices = devices
        self.mac_octets = table.virtual_mac_octets
        self.instances = {table.virtual_mac(instance): instance for instance in devices}

    def close(self) -> None:
        self._questions.close()

    def deliver(self, instance: int, received: Received, message: Message) -> bool:
        """False if there is no such device."""
        device = self.devices.get(instance)
        if device is None or (port := device.ports.get(message.peer.link_name)) is None:
            return False
        device.deliver(port, received, message)
        return True

    def ask_all(self, received: Received, question: Message) -> None:
        """A Who-Is or Who-Has goes to the devices in its range, a few at a time. No other broadcast concerns them."""
        for instance in self._concerned(question.apdu):
            self._questions.add(None, (instance, question), partial(self.deliver, instance, received, question))

    def _concerned(self, question: bytes) -> list[int]:
        try:
            reader = tags.TagReader(question[2:])
            if (low := reader.optional_unsigned(0)) is None:
                return list(self.devices)
            high = reader.unsigned(1)
        except Reject:
            return []
        return [instance for instance in self.devices if low <= instance <= high]
