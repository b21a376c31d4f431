"""`bacbridge write`."""

from typing import Annotated

import typer

from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.client.names import is_object, may_be_state, object_named, state_number
from bacbridge.bacnet.client.notation import encode, parse_object, parse_property
from bacbridge.bacnet.network.address import Address
from bacbridge.cli.remote.access import (
    Baud,
    Bbmd,
    DeviceArgument,
    Interface,
    Mac,
    SerialPort,
    Subject,
    Via,
    Way,
    trunk_settings,
)


def write(
    device: DeviceArgument,
    subject: Subject,
    value: Annotated[str, typer.Argument(metavar="VALUE", help="A number, a state's text, active, inactive or null.")],
    name: Annotated[str, typer.Option("--property", metavar="NAME", help="What to write.")] = "present-value",
    priority: Annotated[int | None, typer.Option(min=1, max=16, metavar="N", help="For a commandable object.")] = None,
    port: SerialPort = None,
    mac: Mac = None,
    baud: Baud = None,
    interface: Interface = None,
    bbmd: Bbmd = None,
    via: Via = None,
) -> None:
    """Write a property of a BACnet object. null relinquishes a priority."""
    wanted = parse_property(name)
    if is_object(subject) and not may_be_state(subject, name, value):
        encode(parse_object(subject), wanted, value)  # a mistake is found before we join a trunk

    async def work(client: Client, peer: Address) -> None:
        found = await object_named(client, peer, subject)
        to_write: int | str = value
        if may_be_state(found, name, value):
            to_write = await state_number(client, peer, found, value)
        await client.write(peer, found, to_write, priority, name)

    Way(trunk_settings(port, mac, baud), interface, bbmd, via).with_device(device, work)
