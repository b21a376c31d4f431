"""Reads a site file whole, and reports every mistake in it at once."""

from pathlib import Path

from bacbridge.config.fields import Table
from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.config.spelling import likely
from bacbridge.config.synonyms import our_heading
from bacbridge.errors import BadInput
from bacbridge.site.alarms.spec import CLASS_TABLES, NotificationClassSpec
from bacbridge.site.crosschecks import check_against_points, check_port_names, check_silence, check_virtual_devices
from bacbridge.site.device import DeviceTable, StatusTable
from bacbridge.site.links import BacnetIpTable, MstpTable, check_links
from bacbridge.site.plcs.read import declared_names, read_plcs
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.plcs.table import PlcTable
from bacbridge.site.points.lists import PointLists
from bacbridge.site.points.read import read_points
from bacbridge.site.points.table import MapTable
from bacbridge.site.slave import shortened, writable_by_slave
from bacbridge.site.spec import Site
from bacbridge.site.state_file import check_state_file, input_digests, state_file_of

VERSION = 1

TABLES: dict[str, type[Table]] = {
    "device": DeviceTable,
    "mstp": MstpTable,
    "bacnet_ip": BacnetIpTable,
    "status": StatusTable,
}
LISTS: dict[str, type[Table]] = {"plc": PlcTable, "map": MapTable}
HEADINGS = {f"[[{name}]]": model for name, model in LISTS.items()}
JOBS = ("exchange", "modbus_server", "ud_link", "control_registers")


def load_site(path: Path) -> Site:
    """Raises BadFile. Opens no port."""
    source = Source.read(path)
    source.headings = HEADINGS
    _check_top_level(source)
    device = source.table(DeviceTable, "device") or DeviceTable()
    device = device.model_copy(update={"name": device.name or f"bacbridge {device.instance}"})
    mstp = source.table(MstpTable, "mstp")
    bacnet_ip = source.table(BacnetIpTable, "bacnet_ip")
    status = source.table(StatusTable, "status")
    placed = read_plcs(source, path.parent)
    plcs = {plc.name: plc for _, plc in placed.values()}
    devices: dict[str, PlcSpec | None] = dict.fromkeys(declared_names(source, placed.values()))
    devices |= {name.lower(): plc for name, plc in plcs.items()}
    jobs = None
    if source.data.keys() & JOBS:
        from bacbridge.site.jobs.load import JobsReader  # most sites do without

        jobs = JobsReader(source, devices)
        devices = jobs.devices
    lists = PointLists(source)
    points = read_points(source, device, devices, placed.values(), lists)
    classes: tuple[NotificationClassSpec, ...] = ()
    if CLASS_TABLES in source.data or any(point.alarm for _, point in points):
        from bacbridge.site.reporting import notification_classes, staying_to_report  # many sites do without

        classes = notification_classes(source, device, mstp, bacnet_ip, plcs.values(), points)
        plcs = {plc.name: plc for plc in staying_to_report(plcs.values(), points)}
    check_virtual_devices(source, device, placed.values())
    check_against_points(source, placed.values(), points)
    check_silence(source, placed.values(), points)
    check_state_file(source, path, device, plcs.values())
    job_specs = jobs.finish(points) if jobs else None

    ports: list[tuple[Key, str, str]] = [((*at, "port"), plc.line.port, "a PLC line") for at, plc in placed.values()]
    check_links(source, mstp, bacnet_ip, device.virtual_network)
    if mstp:
        ports.insert(0, (("mstp", "port"), mstp.port, "the MS/TP trunk"))
    if status:
        ports.append((("status", "listen"), f"tcp://{status.listen}", "the status page"))
    if jobs:
        ports += jobs.ports
    _check_ports(source, ports)
    check_port_names(source, [(place, port) for place, port, _ in ports])
    if not source.data.keys() & {"mstp", "bacnet_ip", *JOBS}:
        source.error((), "the site has no BACnet link. Add an [mstp] or a [bacnet_ip] table.")
    if not (points or jobs or source.errors):
        source.warn((), "the site has no points. Add [[map]] tables, or give a [[plc]] a list with points.")
    source.raise_errors()
    specs = tuple(point for _, point in points)
    return Site(
        path=path,
        device=device,
        mstp=mstp,
        bacnet_ip=bacnet_ip,
        status=status,
        plcs=shortened(tuple(plcs.values()), writable_by_slave(mstp, specs)),
        points=specs,
        state_file=state_file_of(path, device),
        warnings=tuple(sorted(source.warnings, key=lambda one: (one.file != source.name, one.file, one.line))),
        jobs=job_specs,
        notification_classes=classes,
        encodings=lists.encodings,
        digests=input_digests(path, plcs.values()),
    )


def load_plc(path: Path, name: str) -> PlcSpec:
    """One PLC of a site. Only the [[plc]] tables need be there, and they must not name the trunk's port."""
    source = Source.read(path)
    plcs = read_plcs(source, path.parent)
    trunk = source.data.get("mstp")
    if name.lower() in plcs and isinstance(trunk, dict) and str(trunk.get("port")).startswith("/"):
        place, plc = plcs[name.lower()]
        claims = [(("mstp", "port"), trunk["port"], "the MS/TP trunk"), ((*place, "port"), plc.line.port, "a PLC line")]
        _check_ports(source, claims)
    source.raise_errors()
    if name.lower() not in plcs:
        known = f" It has {', '.join(plc.name for _, plc in plcs.values())}." if plcs else " Add a [[plc]] table."
        raise BadInput(f'{path}: there is no PLC named "{name}".{known}')
    return plcs[name.lower()][1]


def _check_top_level(source: Source) -> None:
    if source.data.get("version", VERSION) != VERSION:
        source.error(("version",), f"this bacbridge reads version {VERSION} of the site file. Upgrade bacbridge.")
        source.raise_errors()
    known = [*TABLES, *LISTS, *JOBS, CLASS_TABLES]
    for key in source.data.keys() - {"version", *known}:
        owner = next((name for name, model in (TABLES | LISTS).items() if key in model.model_fields), None)
        hint = f" It belongs under the heading of the {owner} table." if owner else likely(key, known)
        if isinstance(source.data[key], dict | list) and (ours := our_heading(key)):
            hint = f" Use {ours}."
        source.error((key,), f'unknown table or key "{key}".{hint}')


def _check_ports(source: Source, claims: list[tuple[Key, str, str]]) -> None:
    """Each claim is a place, a port and a purpose. A port serves one purpose."""
    first: dict[str, tuple[Key, str]] = {}
    for place, port, purpose in dict.fromkeys(claims):
        taken_at, taken_for = first.setdefault(_loopback(same_port(port)), (place, purpose))
        if taken_for != purpose:
            line = source.line(taken_at)
            source.error(place, f"the port {port} is already {taken_for}, on line {line}. Give {purpose} its own.")


def _loopback(port: str) -> str:
    """To listen on every address is to listen on this one too."""
    return port.replace("//0.0.0.0:", "//127.0.0.1:")
