"""`bacbridge read`."""

import sys
from typing import Annotated, Any

import typer

from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.names import object_named
from bacbridge.bacnet.client.notation import parse_property, show
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects.properties import property_number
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
from bacbridge.errors import BadInput, DeviceError


def read(
    device: DeviceArgument,
    subject: Subject,
    name: Annotated[str, typer.Argument(metavar="[PROPERTY]", help="Its name or number, or all.")] = "present-value",
    index: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, metavar="N", help="One element of an array.")
    ] = None,
    port: SerialPort = None,
    mac: Mac = None,
    baud: Baud = None,
    interface: Interface = None,
    bbmd: Bbmd = None,
    via: Via = None,
) -> None:
    """Read a property of a BACnet object."""
    wanted = parse_property(name)
    several = wanted in map(property_number, ("all", "required", "optional"))
    if several and index is not None:
        raise BadInput(f'--index picks an element of one array. Name the array instead of "{name}".')

    async def read_present_value(client: Client, peer: Address, found: str) -> None:
        # A stale value must not pass for a good one, even if the fault ends or begins between our requests.
        fault = await _fault(client, peer, found)
        print(show(await client.read(peer, found, name, index)))
        if not fault:
            fault = await _fault(client, peer, found)
        if fault:
            raise DeviceError(f"{subject}: this value is not to be trusted; its reliability is {fault}.")

    async def read_several(client: Client, peer: Address, found: str) -> None:
        (results,) = await client.read_many(peer, [found], name)
        if results and all(isinstance(value, Declined) for value in results.values()):
            raise next(iter(results.values()))
        sys.stdout.writelines(f"{each}: {_text(value)}\n" for each, value in results.items())

    async def work(client: Client, peer: Address) -> None:
        found = await object_named(client, peer, subject)
        if several:
            await read_several(client, peer, found)
        elif wanted == property_number("present-value"):
            await read_present_value(client, peer, found)
        else:
            print(show(await client.read(peer, found, name, index)))

    Way(trunk_settings(port, mac, baud), interface, bbmd, via).with_device(device, work)


def _text(value: Any) -> str:
    return f"({value.reason})" if isinstance(value, Declined) else show(value)


async def _fault(client: Client, peer: Address, subject: str) -> str:
    """The object's Reliability in words, or nothing if it shows no fault."""
    try:
        reliability = await client.read(peer, subject, "reliability")
    except Declined:  # the property is optional
        return ""
    return show(reliability) if reliability else ""
