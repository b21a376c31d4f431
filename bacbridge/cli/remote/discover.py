"""`bacbridge discover`."""

import asyncio
import math
import sys
from collections import Counter
from typing import Annotated

import typer

from bacbridge.bacnet.client.addresses import parse_instance
from bacbridge.bacnet.client.client import Client, Found
from bacbridge.bacnet.client.notation import show
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects.properties import WILDCARD
from bacbridge.cli.remote.access import WHERE, Baud, Bbmd, Interface, Mac, SerialPort, Via, Way, trunk_settings
from bacbridge.errors import BadInput, DeviceError, NoReply


def discover(
    device: Annotated[
        str | None, typer.Argument(metavar="[DEVICE]", help="Ask only this address. Finds a slave.")
    ] = None,
    interface: Interface = None,
    bbmd: Bbmd = None,
    via: Via = None,
    port: SerialPort = None,
    mac: Mac = None,
    baud: Baud = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to wait for answers.")] = 3.0,
) -> None:
    """Find BACnet devices, and print the instance, address and name of each."""
    if not 0 < seconds < math.inf:
        raise BadInput(f"--seconds: {seconds:g} is no time to wait for. Give a number above 0.")
    way = Way(trunk_settings(port, mac, baud), interface, bbmd, via)
    if not (device or way.searches) or (device and (interface or bbmd) and parse_instance(device) is None):
        raise BadInput(f"Say where to look, in one way: {WHERE}; or one DEVICE.")

    async def search(client: Client) -> list[str]:
        return await asyncio.gather(*(_line(client, found) for found in await client.discover(seconds, way.router())))

    if not (lines := [way.with_device(device, _identify)] if device else way.run(search)):
        cure = "Check the prefix length and port." if interface else "Check the address and port."
        cure = "A slave answers only when its MAC is given as DEVICE." if way.trunk else cure
        raise NoReply(f"no device answered in {seconds:g} s. {cure}")
    print(*lines, sep="\n")
    instances = Counter(line.partition("\t")[0] for line in lines)
    for instance, count in instances.items():
        if count > 1:
            cure = "Unless it is one device on several networks, give each its own instance."
            print(f"warning: {count} addresses answer as device {instance}. {cure}", file=sys.stderr)


async def _identify(client: Client, peer: Address) -> str:
    identifier = await client.read(peer, "device", "object-identifier")
    if not isinstance(identifier, tuple) or not isinstance(identifier[-1], int):
        raise DeviceError(f"{peer} gives {show(identifier)} as its identifier, which is none.")
    return await _line(client, Found(identifier[-1] & WILDCARD, peer))


async def _line(client: Client, found: Found) -> str:
    peer = found.peer
    try:
        name = show(await client.read(peer, f"device:{found.instance}", "object-name"))
    except DeviceError as error:
        name = f"({error})"
    return f"{found.instance}\t{peer if peer.route else peer.station_text}\t{name}"
