"""Whether a PLC that a command describes may use a line of the running site. No I/O but for following links.

The command's own site file says where the PLC is, as it would with no bridge. The line's settings are the bridge's.
"""

from dataclasses import replace

from bacbridge.errors import BadInput, DeviceError
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.plcs.spec import PlcSpec, by_port
from bacbridge.site.slave import LineTiming
from bacbridge.site.spec import Site

LONGEST_REQUEST = 0.35  # with its reply. At 9600 baud, the longest that Modbus allows just fits


def plcs_on(site: Site, port: str) -> list[PlcSpec]:
    """The site's PLCs on a port, by any of its names. Raises if the port is no PLC line of the site."""
    device = same_port(port)
    for name, plcs in by_port(site.plcs).items():
        if same_port(name) == device:
            return plcs
    uses = {site.mstp.port: "the MS/TP trunk"} if site.mstp else {}
    if site.jobs:
        uses |= {server.line.port: "a Modbus server" for server in site.jobs.servers}
        uses |= {link.line.port: "UD Link" for link in site.jobs.links}
    for name, use in uses.items():
        if same_port(name) == device:
            raise DeviceError(f"{port}: the bridge of {site.path} uses this port for {use}. Name a PLC line's port.")
    raise DeviceError(f"{port}: the bridge of {site.path} has just let go of this port. Try again.")


def admitted(site: Site, plc: PlcSpec) -> PlcSpec:
    """The PLC on the running line, with requests so short that a write can wait for one. Raises if it does not fit."""
    neighbours = plcs_on(site, plc.line.port)
    if conflict := _conflict(plc, neighbours):
        cure = "Match the file to the running site, or reload the bridge."
        raise BadInput(f"{plc.name}: the bridge of {site.path} holds {plc.line.port}, {conflict}. {cure}")
    plc = replace(plc, line=neighbours[0].line, longest_turn=neighbours[0].longest_turn)
    short = LineTiming([*neighbours, plc]).fitting(plc, min(plc.longest_turn, LONGEST_REQUEST))
    return replace(plc, memory=replace(plc.memory, short=short))


def running_twin(site: Site, plc: PlcSpec) -> PlcSpec | None:
    """The site's PLC at the same station as an admitted one."""
    return next((other for other in site.plcs if (other.home, other.family) == (plc.home, plc.family)), None)


def disagreement(site: Site, plc: PlcSpec) -> str | None:
    """How the running site differs from an admitted PLC, if its name or an address would mean another place there."""
    twin = running_twin(site, plc)
    namesake = next((other for other in site.plcs if other.name.lower() == plc.name.lower()), None)
    if namesake and namesake is not twin:
        where = f"{namesake.home} ({namesake.protocol})"
        return f'"{plc.name}" is {plc.home} in this file, but {where} in the running site {site.path}'
    if twin and (twin.protocol, twin.memory.regions) != (plc.protocol, plc.memory.regions):
        return f'{plc.home} has another protocol or other addresses as "{twin.name}" in the running site {site.path}'
    return None


def _conflict(plc: PlcSpec, neighbours: list[PlcSpec]) -> str | None:
    """What would keep one site from having them all on one port."""
    first = neighbours[0]
    line = first.line
    if line.serial != plc.line.serial:
        return f"where {plc.protocol} cannot be spoken beside {first.protocol}"
    if line.serial and (line.baud, line.format) != (plc.line.baud, plc.line.format):
        return f"at {line.baud} {line.format} and not {plc.line.baud} {plc.line.format}"
    for key in plc.options.line_keys:
        own = getattr(plc.options, key)
        if getattr(first.options, key, own) != own:
            return f"with another `{key}`"
    any_station = PROTOCOLS[plc.protocol].any_station
    for other in neighbours:
        if other.family == plc.family and other.station != plc.station and any_station in (other.station, plc.station):
            return f'where "{other.name}" would answer too, since every device answers station {any_station}'
    return None
