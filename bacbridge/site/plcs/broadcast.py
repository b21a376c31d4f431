"""A [[plc]] at its protocol's broadcast station. Nothing answers there, so it can use nothing that needs a reply."""

from collections.abc import Iterable
from dataclasses import fields, replace

from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.memory.addresses import BadAddress, Memory, MemoryAddress
from bacbridge.memory.location import ONLINE, Location
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.plcs.table import PlcTable

_NEED_A_REPLY = ("heartbeat", "bms_alive", "jobs_while")


class BroadcastMemory(Memory):
    """A device's memory as a broadcast reaches it: whole words and coils, none of which can be read."""

    @classmethod
    def of(cls, memory: Memory) -> "BroadcastMemory":
        return cls(**{field.name: getattr(memory, field.name) for field in fields(memory)})

    def parse(self, text: str, binary: bool | None = None, *, online: bool = False) -> MemoryAddress:
        address = super().parse(text, binary, online=online)
        if str(address) == ONLINE.text:
            raise BadAddress("nothing answers a broadcast, so it is neither online nor offline")
        has_role = address.register is not None and address.register.role is not None
        if address.bit is not None or has_role:
            word = address.region.name(address.number, address.in_hex)
            raise BadAddress(
                f"it is part of a word, and a broadcast cannot read the rest in order to keep it. Write all of {word}"
            )
        return address

    def locate(self, address: MemoryAddress, size: int = 1) -> Location:
        return replace(super().locate(address, size), readable=False)


def without_replies(source: Source, place: Key, table: PlcTable) -> PlcTable:
    """Reports each key that would need replies, and gives the table without them."""
    if table.points is not None and table.points.lower() == "profile":
        message = "a profile's points are read, and nothing answers a broadcast. Map the points that it is to write."
        source.error((*place, "points"), message)
        table = table.model_copy(update={"points": None})
    for key in _NEED_A_REPLY:
        if getattr(table, key) is not None:
            message = f"{key} needs replies, and nothing answers a broadcast. Give it to each device's own [[plc]]."
            source.error((*place, key), message)
    return table.model_copy(update=dict.fromkeys(_NEED_A_REPLY))


def check_listeners(source: Source, plcs: Iterable[tuple[Key, PlcSpec]]) -> None:
    """Warns where the devices that will hear a broadcast may not be the ones that were meant."""
    placed = list(plcs)
    for place, broadcast in placed:
        if not broadcast.is_broadcast:
            continue
        listeners = [plc for _, plc in placed if _hears(plc, broadcast)]
        strangers = [plc for plc in listeners if plc.profile_name != broadcast.profile_name]
        if strangers:
            message = (
                f'"{strangers[0].name}" is a {strangers[0].profile_name} on the same port, and will carry out these '
                "broadcasts too. Make sure that the addresses are harmless there."
            )
            source.warn((*place, "station"), message)
        elif not listeners:
            message = (
                f"station {broadcast.station} is a broadcast, which nothing confirms. "
                "To see what a device holds, give it a [[plc]] with its own station."
            )
            source.warn((*place, "station"), message)


def _hears(plc: PlcSpec, broadcast: PlcSpec) -> bool:
    return plc.line == broadcast.line and plc.protocol == broadcast.protocol and not plc.is_broadcast
