"""The check-out workbook's two sheets, made of the rows that the running bridge gives."""

import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path

from openpyxl import Workbook

from bacbridge.control_socket.messages import Json
from bacbridge.handover.checkout.sheet import Column, add_sheet

_NETWORK = (
    Column("Part", "part"),
    Column("Name", "name"),
    Column("Instance", "instance"),
    Column("Network", "network"),
    Column("MAC", "mac"),
    Column("Port", "port"),
    Column("Baud", "baud"),
    Column("Format", "format"),
    Column("Protocol", "protocol"),
    Column("Station", "station"),
    Column("Profile", "profile"),
    Column("Details", "details", widest=60),
)


@dataclass
class Checkout:
    """A bridge's answer to the question `checkout`. `taken` is in this computer's time zone."""

    device: int
    taken: datetime
    files: list[Path]  # the site's own
    points: list[Json] = field(default_factory=list)
    network: list[Json] = field(default_factory=list)

    @classmethod
    def from_heading(cls, item: Json) -> "Checkout":
        """From the answer's first item, and as yet without rows."""
        return cls(item["device"], datetime.fromtimestamp(item["time"]).astimezone(), list(map(Path, item["files"])))

    def add_rows(self, items: Iterable[Json]) -> None:
        for item in items:
            self.points += item.get("points", ())
            self.network += item.get("network", ())


def to_xlsx(checkout: Checkout) -> bytes:
    """A cell holds no time zone, so every time is in the one zone that the heading states."""
    zone = timezone(checkout.taken.utcoffset() or timedelta())
    points = [row | {"time": _clock_time(row["time"], zone)} for row in checkout.points]
    caption = f"device {checkout.device}, {checkout.taken:%Y-%m-%d %H:%M} {zone}"
    book = Workbook(write_only=True)
    book.properties.creator = "bacbridge"
    add_sheet(book, "Points", f"Point-to-point check-out: {caption}", _point_columns(zone), points, frozen=3)
    add_sheet(book, "Network", f"Network as built: {caption}", _NETWORK, checkout.network, frozen=0)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _point_columns(zone: timezone) -> list[Column]:
    return [
        Column("Device", "device"),
        Column("Object", "object"),
        Column("Name", "name", widest=30),
        Column("PLC", "plc", widest=18),
        Column("Station", "station"),
        Column("Address", "address", widest=18),
        Column("Wire address", "wire_address"),
        Column("Raw words", "words", widest=13),
        Column("Value", "value", widest=15),
        Column("Text", "text", widest=20),
        Column("Units", "units", widest=14),
        Column("Quality", "quality"),
        Column(f"Time ({zone})", "time"),
        Column("Remarks", "remarks", widest=30),
        Column("Pass / fail", narrowest=6),
        Column("Checked by", narrowest=9),
        Column("Date", narrowest=9),
        Column("Comments", narrowest=16),
    ]


def _clock_time(seconds: float | None, zone: timezone) -> datetime | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(int(seconds), zone).replace(tzinfo=None)
