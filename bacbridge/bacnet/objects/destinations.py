"""The elements of a Recipient_List: who is told of an event, when, and how."""

from collections.abc import Iterator
from datetime import datetime, time
from typing import NamedTuple, Self

from bacbridge.bacnet.encoding import decode, tags
from bacbridge.bacnet.encoding.dates import Time, time_of
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.encoding.identifiers import WILDCARD, instance_of, object_identifier, type_of
from bacbridge.bacnet.objects.device import DEVICE
from bacbridge.site.alarms.spec import ALL_NETWORKS, RecipientSpec

LONGEST_MAC = 18  # octets, which BACnet/IPv6 takes

_START_OF_DAY = (0, 0, 0, 0)
_END_OF_DAY = (23, 59, 59, 99)


class Recipient(NamedTuple):
    """A BACnetRecipient: a device's instance, or else an address. Network 0 is local, and no MAC is a broadcast."""

    device: int | None = None
    network: int = 0
    mac: bytes = b""

    @property
    def is_broadcast(self) -> bool:
        return self.device is None and not self.mac

    def __str__(self) -> str:
        """As the site file writes it, where that has a short form."""
        if self.device is not None:
            return f"device:{self.device}"
        if self.network == ALL_NETWORKS:
            return "global broadcast"
        station = _format_mac(self.mac) if self.mac else "broadcast"
        return f"{station} on network {self.network}" if self.network else station

    def encode(self) -> bytes:
        if self.device is not None:
            return tags.context_identifier(0, object_identifier(DEVICE, self.device))
        return tags.enclosed(1, tags.unsigned(self.network) + tags.octets(self.mac))


class Destination(NamedTuple):
    """A BACnetDestination."""

    days: tuple[bool, ...]  # Monday first
    from_time: Time
    to_time: Time
    recipient: Recipient
    process: int
    confirmed: bool
    transitions: tuple[bool, ...]

    @classmethod
    def of_site(cls, spec: RecipientSpec) -> Self:
        recipient = Recipient(spec.device, spec.network, spec.mac)
        from_time = _time(spec.from_time)
        to_time = _time(spec.to_time)
        return cls(spec.days, from_time, to_time, recipient, spec.process, spec.confirmed, spec.transitions)

    def takes(self, transition: int, moment: datetime) -> bool:
        """Whether it is told of such a transition then. Hours that end before they begin run through midnight."""
        if not (self.transitions[transition] and self.days[moment.weekday()]):
            return False
        if self.from_time == _START_OF_DAY and self.to_time == _END_OF_DAY:
            return True
        now = _filled(time_of(moment), _START_OF_DAY)
        first = _filled(self.from_time, _START_OF_DAY)
        last = _filled(self.to_time, _END_OF_DAY)
        if first <= last:
            return first <= now <= last
        return now >= first or now <= last

    def encode(self) -> bytes:
        when = tags.flags(self.days) + tags.time(self.from_time) + tags.time(self.to_time)
        how = tags.unsigned(self.process) + tags.boolean(self.confirmed) + tags.flags(self.transitions)
        return when + self.recipient.encode() + how


def decode_destinations(value: bytes) -> Iterator[Destination]:
    """Each destination of a list. Raises Error when it comes to one that is none, or that nobody could have."""
    try:
        reader = tags.TagReader(value)
        while reader.more:
            yield _destination(reader)
    except Reject:
        why = "a Recipient_List takes whole destinations: days, two times, recipient, process, confirmed, transitions"
        raise Error("property", "invalid-data-type", why) from None


def _destination(reader: tags.TagReader) -> Destination:
    days = decode.flags(reader.primitive(), 7)
    from_time = decode.time(reader.primitive())
    to_time = decode.time(reader.primitive())
    recipient = _recipient(reader)
    process = decode.unsigned(reader.primitive())
    confirmed = decode.boolean(reader.primitive())
    transitions = decode.flags(reader.primitive(), 3)
    if process >= 2**32:
        raise _out_of_range("a process identifier has 32 bits")
    return Destination(days, from_time, to_time, recipient, process, confirmed, transitions)


def _recipient(reader: tags.TagReader) -> Recipient:
    if not reader.is_opening(1):
        identifier = reader.identifier(0)
        if type_of(identifier) != DEVICE or instance_of(identifier) == WILDCARD:
            raise _out_of_range("the recipient's identifier names no device")
        return Recipient(instance_of(identifier))
    reader.open(1)
    network = decode.unsigned(reader.primitive())
    mac = decode.octets(reader.primitive())
    reader.close(1)
    if network > ALL_NETWORKS or (network == ALL_NETWORKS and mac) or len(mac) > LONGEST_MAC:
        raise _out_of_range("no station has the recipient's address")
    return Recipient(None, network, mac)


def _format_mac(mac: bytes) -> str:
    if len(mac) == 1:
        return f"MAC {mac[0]}"
    if len(mac) == 6:
        return f"{'.'.join(map(str, mac[:4]))}:{int.from_bytes(mac[4:])}"
    return f"MAC 0x{mac.hex()}"


def _out_of_range(why: str) -> Error:
    return Error("property", "value-out-of-range", why)


def _time(of_day: time) -> Time:
    return time_of(datetime.combine(datetime.min, of_day))


def _filled(pattern: Time, defaults: tuple[int, ...]) -> list[int]:
    """A time with these in place of its unspecified fields."""
    return [default if field is None else field for field, default in zip(pattern, defaults, strict=True)]
