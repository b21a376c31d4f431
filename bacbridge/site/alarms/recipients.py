"""From a class's recipients, as they are written, to destinations that the site's links can reach."""

from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface

from bacbridge.config.fields import endpoint
from bacbridge.site.alarms.keys import transition_bits
from bacbridge.site.alarms.spec import (
    ALL_NETWORKS,
    ALL_TRANSITIONS,
    IP_OCTETS,
    LOCAL_NETWORK,
    TRUNK_OCTETS,
    RecipientSpec,
    host_of,
    mac_text,
    recipient_text,
)
from bacbridge.site.alarms.table import BROADCAST, DAYS, RecipientTable, day_numbers, time_of_day
from bacbridge.site.links import BacnetIpTable, MstpTable

_WHOLE_TRUNK = b"\xff"
_BEHIND_A_ROUTER = 'If it is behind a router, name it as "device:100", or give its network.'


class BadRecipient(Exception):
    """The message says why it cannot be told, and what to do."""


@dataclass(frozen=True)
class Reach:
    """The site's links, and the devices and network that are the bridge itself."""

    mstp: MstpTable | None
    bacnet_ip: BacnetIpTable | None
    virtual_network: int | None
    own_devices: Collection[int]

    @property
    def can_send(self) -> bool:
        """Whether any link lets the bridge start a message."""
        return self.bacnet_ip is not None or (self.mstp is not None and not self.mstp.slave)


def recipient_of(table: RecipientTable) -> RecipientSpec:
    """Raises BadRecipient."""
    _check_form(table)
    days = {number for text in table.days for number in day_numbers(text)}
    return RecipientSpec(
        device=table.device,
        network=table.network or LOCAL_NETWORK,
        mac=_octets(table.address),
        process=table.process,
        confirmed=table.address != BROADCAST if table.confirmed is None else table.confirmed,
        days=tuple(number in days for number in range(len(DAYS))),
        from_time=time_of_day(table.from_time),
        to_time=time_of_day(table.to_time),
        transitions=ALL_TRANSITIONS if table.transitions is None else transition_bits(table.transitions),
    )


def check_reach(recipient: RecipientSpec, reach: Reach) -> None:
    """Raises BadRecipient unless one of the site's links could carry a notification to it."""
    who = recipient_text(recipient)
    network = recipient.network
    if recipient.device in reach.own_devices:
        raise BadRecipient(f"{who} is the bridge itself. Give the front end's instance.")
    if network == reach.virtual_network:
        raise BadRecipient(f"network {network} holds only the bridge's virtual devices. Give the front end's network.")
    is_local = network == LOCAL_NETWORK
    if reach.mstp and network == reach.mstp.network:
        _check_on_trunk(recipient, reach.mstp)
    elif reach.bacnet_ip and network == reach.bacnet_ip.network:
        _check_on_ip(recipient, reach.bacnet_ip)
    elif is_local and len(recipient.mac) == TRUNK_OCTETS:
        _check_on_trunk(recipient, reach.mstp)
    elif is_local and len(recipient.mac) == IP_OCTETS:
        _check_on_ip(recipient, reach.bacnet_ip)
    elif is_local and recipient.mac:
        raise BadRecipient(f"{who} is an address of neither MS/TP nor BACnet/IP. {_BEHIND_A_ROUTER}")


def _check_form(table: RecipientTable) -> None:
    if (table.device is None) == (table.address is None):
        raise BadRecipient("a recipient has either a device or an address. Give one of them.")
    if table.device is not None and table.network is not None:
        raise BadRecipient("a Who-Is finds a device on any network. Remove network, or give address instead.")
    if table.address == BROADCAST and table.confirmed:
        raise BadRecipient("a broadcast cannot be confirmed. Remove confirmed, or name one device.")
    if table.network == ALL_NETWORKS and table.address != BROADCAST:
        raise BadRecipient(f'network {ALL_NETWORKS} means every network, so it needs address = "{BROADCAST}".')
    if time_of_day(table.from_time) >= time_of_day(table.to_time):
        cure = "For a night, list the recipient twice: once with from, and once with to."
        raise BadRecipient(f"from ({table.from_time}) must be before to ({table.to_time}). {cure}")
    if table.transitions == []:
        raise BadRecipient("transitions is empty, so this recipient would be told nothing. Name some, or remove it.")


def _check_on_trunk(recipient: RecipientSpec, mstp: MstpTable | None) -> None:
    who = recipient_text(recipient)
    if mstp is None:
        raise BadRecipient(f"{who} is on MS/TP, and the site has no [mstp]. {_BEHIND_A_ROUTER}")
    if mstp.slave:
        cure = "Make the bridge a master, or reach the front end over BACnet/IP."
        raise BadRecipient(f"{who} is on the trunk, where a slave cannot start a message. {cure}")
    if len(recipient.mac) > TRUNK_OCTETS:
        raise BadRecipient(f"network {recipient.network} is the MS/TP trunk, where an address is a MAC such as 5.")
    if recipient.mac == _WHOLE_TRUNK:
        raise BadRecipient(f'{who} is the whole trunk. Write "{BROADCAST}".')
    if recipient.mac == bytes([mstp.mac]):
        raise BadRecipient(f"{who} is the bridge itself. Give the front end's MAC.")


def _check_on_ip(recipient: RecipientSpec, bacnet_ip: BacnetIpTable | None) -> None:
    who = recipient_text(recipient)
    if bacnet_ip is None:
        raise BadRecipient(f"{who} is on BACnet/IP, and the site has no [bacnet_ip]. {_BEHIND_A_ROUTER}")
    if len(recipient.mac) not in (0, IP_OCTETS):
        raise BadRecipient(f'network {recipient.network} is BACnet/IP, where an address is such as "192.168.1.5".')
    interface, _, port = bacnet_ip.address.partition(":")
    if "/" not in interface:  # an interface's name, whose address is not known until it is opened
        return
    own = IPv4Interface(interface)
    if mac_text(recipient.mac) == f"{own.ip}:{port}":
        raise BadRecipient(f"{who} is the bridge itself. Give the front end's address.")
    is_subnet = own.network.num_addresses > 2 and host_of(recipient) == own.network.broadcast_address
    if is_subnet and recipient.confirmed:
        raise BadRecipient(f'{who} is the whole subnet, which cannot confirm anything. Write "{BROADCAST}".')


def _octets(address: int | str | None) -> bytes:
    if address is None or address == BROADCAST:
        return b""
    if isinstance(address, int):
        return bytes([address])
    if address.startswith("0x"):
        return bytes.fromhex(address.removeprefix("0x"))
    host, port = endpoint(address)
    return IPv4Address(host).packed + port.to_bytes(2)
