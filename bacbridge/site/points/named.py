"""A named register as a point that no site has mapped, so that its value can be shown."""

from bacbridge.config.source import Source
from bacbridge.memory.addresses import MemoryAddress
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.block import points_of
from bacbridge.site.points.entry import Entry
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable


def register_point(plc: PlcSpec, address: MemoryAddress) -> PointSpec | None:
    """None for a bit, and for a register that no input could show."""
    if address.register is None or address.binary:
        return None
    kind = "AI"
    if address.register.type == "string":
        kind = "CSV"
    elif address.register.type != "float32" and address.size > 1:
        kind = "LAV"  # which keeps every digit
    table = MapTable(object=f"{kind}0", address=address.text, name=address.text, access="read-only")
    mapped = points_of(Entry(Source("", ""), (), table), plc)
    return mapped[0].point if mapped else None
