"""The address cache: where each device is, by its instance, as its I-Am has told us."""

import asyncio
from collections import OrderedDict
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.encoding.identifiers import instance_of
from bacbridge.bacnet.network.address import Address

MAX_BINDINGS = 10_000


class Binding(NamedTuple):
    """What one I-Am said, and when."""

    instance: int
    address: Address
    heard_at: float  # on the event loop's clock
    max_apdu_length_accepted: int | None  # None if the I-Am is cut short


class AddressCache:
    """The latest I-Am of each instance from each address. When it is full, the longest silent device makes room.

    An instance has several bindings if the device has moved, is on several networks, or has a twin.
    """

    def __init__(self) -> None:
        # At both levels, what was heard longest ago is first.
        self._by_instance: OrderedDict[int, dict[Address, Binding]] = OrderedDict()
        self._count = 0

    def hear_i_am(self, sender: Address, parameters: bytes) -> None:
        """Take an I-Am. One that names no device is ignored."""
        try:
            reader = tags.TagReader(parameters)
            instance = instance_of(int.from_bytes(reader.tag().content))
        except Reject:
            return
        bindings = self._by_instance.setdefault(instance, {})
        self._by_instance.move_to_end(instance)
        if bindings.pop(sender, None) is None:
            self._count += 1
        bindings[sender] = Binding(instance, sender, asyncio.get_running_loop().time(), _next_unsigned(reader))
        if self._count > MAX_BINDINGS:
            self._forget_oldest()

    def bindings_of(self, instance: int) -> list[Binding]:
        """Where that device has been heard from, with the latest last."""
        return list(self._by_instance.get(instance, {}).values())

    def heard_since(self, when: float) -> list[Binding]:
        return [each for bindings in self._by_instance.values() for each in bindings.values() if each.heard_at >= when]

    def _forget_oldest(self) -> None:
        instance, bindings = next(iter(self._by_instance.items()))
        del bindings[next(iter(bindings))]
        self._count -= 1
        if not bindings:
            del self._by_instance[instance]


def _next_unsigned(reader: tags.TagReader) -> int | None:
    try:
        return int.from_bytes(reader.tag().content[-4:])
    except Reject:
        return None
