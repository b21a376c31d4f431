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
from bacbridge.bacnet.encoding.identifiers import WILDCARD
from bacbridge.bacnet.network.address import Address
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
    says_nowhere = not (device or way.searches)
    says_twice = device and (interface or bbmd) and parse_instance(device) is None
    if says_nowhere or says_twice:
        raise BadInput(f"Say where to look, in one way: {WHERE}; or one DEVICE.")

    async def search(client: Client) -> list[str]:
        found = await client.discover(seconds, way.router())
        return await asyncio.gather(*(_line(client, each) for each in found))

    lines = [way.with_device(device, _identify)] if device else way.run(search)
    if not lines:
        raise NoReply(f"no device answered in {seconds:g} s. {_cure_for_silence(way)}")
    print(*lines, sep="\n")
    _warn_of_twins(lines)


def _cure_for_silence(way: Way) -> str:
    if way.trunk:
        return "A slave answers only when its MAC is given as DEVICE."
    if way.interface:
        return "Check the prefix length and port."
    return "Check the address and port."


def _warn_of_twins(lines: list[str]) -> None:
    instances = Counter(line.partition("\t")[0] for line in lines)
    for instance, count in instances.items():
        if count > 1:
            cure = "Unless it is one device on several networks, give each its own instance."
            print(f"warning: {count} addresses answer as device {instance}. {cure}", file=sys.stderr)


async def _identify(client: Client, peer: Address) -> str:
    """The line of the device at this address. It is read, since a slave cannot answer Who-Is."""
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
    address = str(peer) if peer.route else peer.station_text
    return f"{found.instance}\t{address}\t{name}"
