"""The rows of the sheet of the network as built. Each setting is named here, so that no secret can come along."""

from collections.abc import Iterator, Mapping

from bacbridge import __version__
from bacbridge.bacnet.objects.device import site_texts
from bacbridge.control_socket.answers.checkout.points import station_of
from bacbridge.control_socket.messages import Json
from bacbridge.site.jobs.spec import JobsSpec
from bacbridge.site.links import BacnetIpTable, MstpTable
from bacbridge.site.plcs.spec import LineSpec, PlcSpec
from bacbridge.status.view import View


def network_rows(view: View) -> Iterator[Json]:
    """A row for each part. Where a client has changed a setting, the row has the one in force."""
    site = view.site
    yield {"part": "Release", "name": f"bacbridge {__version__}", "details": f"site file: {site.path.absolute()}"}
    yield _bridge(view)
    if site.mstp:
        yield _trunk(view, site.mstp)
    if site.bacnet_ip:
        yield _bacnet_ip(view, site.bacnet_ip)
    if site.device.virtual_network:
        yield {"part": "Virtual network"} | _on_virtual_network(view, site.device.instance)
    if site.status:
        yield {"part": "Status page", "port": site.status.listen}
    for plc in site.plcs:
        yield _plc(view, plc)
    if site.jobs:
        yield from _jobs(site.jobs)


def _bridge(view: View) -> Json:
    device = view.site.device
    details = {"protocol revision": device.protocol_revision, "vendor id": device.vendor_id} | _texts(view, None)
    return {"part": "Bridge", "name": device.name, "instance": device.instance, "details": _listed(details)}


def _trunk(view: View, table: MstpTable) -> Json:
    link = view.link
    details: Json = {"role": "slave" if table.slave else "master"}
    if not table.slave:
        in_force = link.settings if link else table
        details |= {"max_master": in_force.max_master, "max_info_frames": in_force.max_info_frames}
    if table.baud == "auto":
        details["baud"] = "auto"
    found_baud = link.status().baud if link else None
    return {
        "part": "MS/TP trunk",
        "instance": view.site.device.instance,
        "network": table.network,
        "mac": table.mac,
        "port": table.port,
        "baud": found_baud or table.baud,
        "format": "8N1",
        "details": _listed(details | {"writers": table.writers}),
    }


def _bacnet_ip(view: View, table: BacnetIpTable) -> Json:
    details = {"registers with the BBMD": table.bbmd, "a BBMD, with peers": table.bbmd_peers, "writers": table.writers}
    return {
        "part": "BACnet/IP",
        "instance": view.site.device.instance,
        "network": table.network,
        "mac": view.network_status.get("ip_address"),
        "port": table.address,
        "details": _listed(details),
    }


def _plc(view: View, plc: PlcSpec) -> Json:
    row = {"name": plc.name, "protocol": plc.protocol, "station": station_of(plc), "profile": plc.profile_name}
    row |= _line(plc.line)
    details: Json = {"poll": f"{plc.poll:g} s", "when offline": plc.when_offline}
    if plc.device_instance is None:
        return row | {"part": "PLC", "details": _listed(details)}
    details |= _texts(view, plc) | {"model": plc.naming.model}
    return (
        row | _on_virtual_network(view, plc.device_instance) | {"part": "Virtual device", "details": _listed(details)}
    )


def _jobs(jobs: JobsSpec) -> Iterator[Json]:
    for server in jobs.servers:
        for unit in server.units:
            row = {"part": "Modbus server", "name": unit.device, "protocol": server.protocol, "station": unit.station}
            yield row | _line(server.line) | {"details": "read-only" if unit.read_only else "read-write"}
    for link in jobs.links:
        yield {"part": "UD Link", "name": link.name} | _line(link.line)


def _line(line: LineSpec) -> Json:
    if line.serial:
        return {"port": line.port, "baud": line.baud, "format": line.format}
    return {"port": line.port}


def _on_virtual_network(view: View, instance: int) -> Json:
    device = view.site.device
    return {"instance": instance, "network": device.virtual_network, "mac": f"0x{device.virtual_mac(instance).hex()}"}


def _texts(view: View, plc: PlcSpec | None) -> Json:
    """A device's Location and Description, unless they are empty."""
    instance = plc.device_instance if plc else None
    texts = site_texts(view.site.device, plc)
    return {key: view.table.state.setting(key, text, instance) or None for key, text in texts.items()}


def _listed(details: Mapping[str, object]) -> str:
    """Such as "role: master; writers: 0, 4". A detail that is None is left out."""
    return "; ".join(f"{key}: {_spelt(value)}" for key, value in details.items() if value is not None)


def _spelt(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return str(value)
