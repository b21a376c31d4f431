"""From a site's PLC to the device that stands in for it."""

from collections.abc import Callable

from bacbridge.memory.addresses import Region
from bacbridge.memory.location import Span
from bacbridge.memory.profile import shipped_profile
from bacbridge.sim.devices import plcs
from bacbridge.sim.devices.as600m import As600m
from bacbridge.sim.devices.base import Block, Device, ModbusHabits
from bacbridge.sim.devices.dv1 import Dv1
from bacbridge.sim.devices.meters import METERS, Meter
from bacbridge.sim.devices.vf200 import Vf200
from bacbridge.site.plcs.spec import PlcSpec

MODELS: dict[str, Callable[[str], Device]] = {
    "as600m": As600m,
    "delta-dvp": plcs.delta_dvp,
    "dv1": Dv1,
    "fx3u": plcs.fx3u,
    "hcfa-r": plcs.hcfa_r,
    "modbus": plcs.any_modbus,
    "panasonic-fp": plcs.panasonic_fp,
    "vf200": Vf200,
}


def device_for(plc: PlcSpec) -> Device:
    if plc.profile_name not in MODELS | METERS or plc.profile != shipped_profile(plc.profile_name):
        return _as_its_profile_says(plc)
    if plc.profile_name in METERS:
        return Meter(METERS[plc.profile_name], plc.station)
    device = MODELS[plc.profile_name](plc.protocol)
    if plc.family == "modbus":
        device.blocks = _with_bases(device.blocks, plc)
    return device


def _block(region: Region, span: Span) -> Block:
    area = region.area
    block = Block(*span, area.prefix[0], region.numbers.start * region.width)
    if area.access == "read-only":
        return block._replace(access="r")
    return block._replace(access="w") if area.access == "write-only" else block


def _with_bases(factory: list[Block], plc: PlcSpec) -> list[Block]:
    """Move the areas that the site has moved, as its PLC's parameters would."""
    moved, left = [], list(factory)
    for region in plc.memory.regions:
        wire = region.area.wire(plc.memory.addressing)
        if wire is None or region.span is None:
            continue
        usual = region.numbers.start * region.width if wire.base is None else wire.base
        if region.span.start != usual:
            block = _block(region, region.span)
            was = next((old for old in factory if (old.space, old.start) == (block.space, usual)), None)
            moved.append(block._replace(area=was.area) if was else block)
            left = [old for old in left if old is not was]
    return moved + [old for old in left if not any(Span(*old[:3]).overlaps(Span(*new[:3])) for new in moved)]


def _as_its_profile_says(plc: PlcSpec) -> Device:
    """Cells are named by their address on the wire. On Modbus, whatever the profile leaves out is plain memory."""
    blocks = []
    for region in plc.memory.regions:
        if (span := region.span) is None:
            continue
        block = _block(region, span)._replace(area=span.space, first=span.start)
        wire = region.area.wire(plc.memory.addressing)
        if plc.protocol == "mewtocol" and span.space in ("X", "Y", "R", "L"):
            first, area = span.start // 16, f"W{span.space}"
            block = Block(area, first, (span.end + 15) // 16 - first, area, first, block.access)
        if plc.protocol == "mewtocol" and block.space.startswith("W"):
            blocks.append(plcs.contacts_of(block))
        if wire and wire.write_base is not None:
            blocks.append(block._replace(start=wire.write_base, access="w"))
        blocks.append(block)
    if plc.family != "modbus":
        return Device(blocks)
    device = Device(blocks + [gap for table in plcs.whole_modbus_tables() for gap in _gaps(table, blocks)])
    memory = plc.memory.unshortened()
    device.modbus = ModbusHabits(
        read_words=memory.read_limit("hr"),
        write_words=memory.write_limit("hr"),
        read_bits=memory.read_limit("coil"),
        write_bits=memory.write_limit("coil"),
    )
    return device


def _gaps(table: Block, taken: list[Block]) -> list[Block]:
    gaps, at = [], 0
    edges = sorted((block.start, block.start + block.size) for block in taken if block.space == table.space)
    for start, end in (*edges, (table.size, table.size)):
        if start > at:
            gaps.append(table._replace(start=at, size=start - at, first=at))
        at = max(at, end)
    return gaps
