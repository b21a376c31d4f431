"""The simulated plant, the bridge, the device behind it, the slave and the masters, all connected."""

import asyncio
import contextlib
import signal
import socket
import tempfile
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bacnet.network.address import Address
from bacbridge.datalink.ip.link import IpSettings
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.sim.outlets import LOOPBACK, free_port
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.site.links import STANDARD_PORT
from bacbridge.site.load import load_site
from tools.sitetext import table
from tools.soak.alarms.operator import Operator
from tools.soak.alarms.recipients import Recipients
from tools.soak.crowd import Crowd, Route
from tools.soak.faults import Faults, ports_of
from tools.soak.lines import lines
from tools.soak.masters import Master, Pace
from tools.soak.plant import READ, Plc, Zone, alarm_tables, plcs, site_text
from tools.soak.record.calm import Calm
from tools.soak.record.findings import Findings
from tools.soak.record.ledger import Ledger
from tools.soak.record.register import Register
from tools.soak.reloads import WITNESS_TABLE, FailingReloads, obstacles
from tools.soak.service import Service

BAUD, MAX_MASTER, BRIDGE_MAC, ROUTED_MAC = 115200, 7, 3, 6
SLAVE_MAC = 200
RECIPIENT_MAC = 4  # it has the trunk's last port
BRIDGES = 3  # they have the trunk's first ports
ROUTED_STATE_FILE = "routed.json"
TRUNK_MASTERS, IP_MASTERS = (1, 5), 3
IP_NETWORK, TRUNK_NETWORK, VIRTUAL_NETWORK = 1, 10, 77
TRUNK_PAUSE, IP_PAUSE = 0.3, 0.05  # a client's mean rest between reads, over all the zones
HURRIED = 0.1
READ_SHARES = {Zone.LINES: 0.6, Zone.FULL_LINE: 0.15, Zone.VIRTUAL: 0.2, Zone.ROUTED: 0.05, Zone.SLAVE: 0.1}
# These are of the reads' rate too.
WRITE_SHARES = {Zone.LINES: 0.15, Zone.FULL_LINE: 0.01, Zone.VIRTUAL: 0.04, Zone.ROUTED: 0.02, Zone.SLAVE: 0.04}


@dataclass
class Rig:
    ledger: Ledger
    bridge: Service
    slave: Service
    faults: Faults
    calm: Calm
    masters: dict[Zone, list[Master]]
    crowds: list[Crowd]
    recipients: Recipients
    operators: dict[Operator, Route]


class _Seat(NamedTuple):
    """A client, and where it finds each PLC's points."""

    number: int
    client: StandaloneClient
    peers: dict[str, Address]


def _links(port: str, mac: int, udp: int, trunk: str = "", ip: str = "") -> str:
    """A router has more to send than any one master, and with no more frames it would starve what it routes."""
    mstp = table("[mstp]", port=port, mac=mac, baud=BAUD, max_master=MAX_MASTER, max_info_frames=30)
    return mstp + trunk + table("[bacnet_ip]", address=f"{LOOPBACK}/8:{udp}") + ip


def _through(router: Address, network: int, address: bytes) -> Address:
    return router._replace(route=network.to_bytes(2) + bytes([len(address)]) + address)


def _peer(plc: Plc, bridge: Address, routed_udp: int, by_route: bool) -> Address:
    """The routed device is on both links, and is always asked on the one that the master is not on."""
    if plc.zone is Zone.SLAVE:
        return bridge._replace(station=bytes([SLAVE_MAC]))
    if plc.device is not None:
        return _through(bridge, VIRTUAL_NETWORK, plc.device.to_bytes(3))
    if plc.zone is not Zone.ROUTED:
        return _through(bridge, TRUNK_NETWORK, bytes([BRIDGE_MAC])) if by_route else bridge
    if bridge.link_name == "MS/TP":
        return _through(bridge, IP_NETWORK, socket.inet_aton(LOOPBACK) + routed_udp.to_bytes(2))
    return _through(bridge, TRUNK_NETWORK, bytes([ROUTED_MAC]))


def _link_tables(trunk: VirtualTrunk, udp: int, routed_udp: int, status: int, recipient: str) -> dict[str, str]:
    """The BACnet tables of each bridge's site file."""
    device = {"state_file": "state.json", "max_instance": 999, "virtual_network": VIRTUAL_NETWORK}
    main = table("[device]", instance=1234, timezone="UTC", **device) + table("[status]", listen=f"{LOOPBACK}:{status}")
    main += _links(trunk.ports[0], BRIDGE_MAC, udp, f"network = {TRUNK_NETWORK}\n", f"network = {IP_NETWORK}\n")
    main += table("[[notification_class]]", instance=1, recipients=[recipient, RECIPIENT_MAC])
    routed = table("[device]", instance=1235, state_file=ROUTED_STATE_FILE)
    routed += _links(trunk.ports[1], ROUTED_MAC, routed_udp)
    slave = table("[device]", instance=1236, state_file="slave.json")
    slave += table("[mstp]", port=trunk.ports[2], mac=SLAVE_MAC, baud=BAUD)
    return {"bridge": main, "routed device": routed, "slave": slave}


def _bridge_of(plc: Plc) -> str:
    return {Zone.ROUTED: "routed device", Zone.SLAVE: "slave"}.get(plc.zone, "bridge")


@contextlib.asynccontextmanager
async def rig(findings: Findings, seed: int, stations: int, slack: float, sabotage: str | None) -> AsyncIterator[Rig]:
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="soak-")))
        trunk = stack.enter_context(VirtualTrunk(BRIDGES + len(TRUNK_MASTERS) + 1, BAUD, seed=seed))
        udp, routed_udp, status = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM), free_port()
        plant = plcs(stations)
        calm = Calm(findings)
        recipients = Recipients(plant, calm, findings, slack)
        links = _link_tables(trunk, udp, routed_udp, status, await stack.enter_async_context(recipients.on_ip()))
        sabotaged = "slave" if sabotage and sabotage.startswith("slave-") else "bridge"
        services = {
            name: Service(name, folder / f"site{number}.toml", findings, sabotage if name == sabotaged else None)
            for number, name in enumerate(links)
        }
        bridge = services["bridge"]

        def write_sites(ports: dict[str, str]) -> None:
            for name, service in services.items():
                own = [plc for plc in plant if _bridge_of(plc) == name]
                more = WITNESS_TABLE + alarm_tables(own) if service is bridge else ""
                service.site.write_text(site_text(links[name], own, ports, {}) + more)

        write_sites({})
        specs = [spec for service in services.values() for spec in load_site(service.site).plcs]
        outlets = await stack.enter_async_context(lines(plant, specs, folder, seed))
        write_sites(ports_of(outlets))
        devices = {name: each.bus.drops[name].device for name, each in outlets.items()}
        ledger = Ledger(plant, devices, findings, calm)
        operators = [Operator(story, devices[story.plc.name], recipients.crashes) for story in recipients.stories]
        for service in services.values():
            service.log = bridge.log
            stack.push_async_callback(service.stop, signal.SIGTERM)
            await service.start()
        for service in services.values():
            await service.ready()  # so that no client is given the port that it is about to take

        on_loopback = IpSettings(f"{LOOPBACK}/32:0", broadcast_port=STANDARD_PORT)
        inspector = await stack.enter_async_context(StandaloneClient(on_loopback))
        ways = stack.enter_context(obstacles(status, udp, ROUTED_STATE_FILE))
        failing_reloads = FailingReloads(bridge, inspector, inspector.peer(f"{LOOPBACK}:{udp}"), ways, findings)
        faults = Faults(
            bridge, services["slave"], trunk, plant, outlets, links["bridge"], failing_reloads, recipients, calm
        )

        places: list[tuple[LinkSettings | IpSettings, str]] = [
            (LinkSettings(port, mac, BAUD, max_master=MAX_MASTER, max_info_frames=10), str(BRIDGE_MAC))
            for port, mac in zip(trunk.ports[BRIDGES:-1], TRUNK_MASTERS, strict=True)
        ]
        places += [(on_loopback, f"{LOOPBACK}:{udp}")] * IP_MASTERS
        seats = []
        for number, (local, address) in enumerate(places):
            client = await stack.enter_async_context(StandaloneClient(local, retries=0))
            by_route = number == len(TRUNK_MASTERS)  # one on IP uses the bridge's address on the trunk
            peers = {plc.name: _peer(plc, client.peer(address), routed_udp, by_route) for plc in plant}
            seats.append(_Seat(number, client, peers))
        masters = {zone: _masters(zone, seats, ledger, slack, findings, calm) for zone in Zone}
        turns = {plc.name: asyncio.Lock() for plc in plant}
        crowds = [_crowd(each, seats, turns[each.plc.name], findings, calm) for each in ledger.registers.values()]
        station = LinkSettings(trunk.ports[-1], RECIPIENT_MAC, BAUD, max_master=MAX_MASTER)
        await stack.enter_async_context(recipients.on_trunk(station))
        routes = {each: Route(seats[-1].client, seats[-1].peers[each.story.plc.name]) for each in operators}
        yield Rig(ledger, bridge, services["slave"], faults, calm, masters, crowds, recipients, routes)


def _masters(
    zone: Zone, seats: list[_Seat], ledger: Ledger, slack: float, findings: Findings, calm: Calm
) -> list[Master]:
    accounts = [each for each in ledger.accounts if each.point.plc.zone is zone]
    outputs = [each for each in accounts if each.point.access != READ]
    seats = _reaching(zone, seats)
    masters = []
    for number, client, peers in seats:
        name = f"master {number} on {client.link_name}, of {zone}"
        pause = TRUNK_PAUSE if client.link_name == "MS/TP" else IP_PAUSE
        pace = Pace(pause / READ_SHARES[zone], pause / WRITE_SHARES[zone], HURRIED, slack)
        masters.append(Master(name, client, peers, pace, accounts, outputs[number :: len(seats)], findings, calm))
    return masters


def _crowd(register: Register, seats: list[_Seat], turn: asyncio.Lock, findings: Findings, calm: Calm) -> Crowd:
    plc = register.plc
    routes = {seat.number: Route(seat.client, seat.peers[plc.name]) for seat in _reaching(plc.zone, seats)}
    return Crowd(register, routes, turn, findings, calm)


def _reaching(zone: Zone, seats: list[_Seat]) -> list[_Seat]:
    """Only the masters on the trunk ask the slave."""
    return seats[: len(TRUNK_MASTERS)] if zone is Zone.SLAVE else seats
