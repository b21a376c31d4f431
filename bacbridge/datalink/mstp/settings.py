"""What the link needs to know, as plain data."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class LinkSettings:
    link_name: ClassVar[str] = "MS/TP"

    port: str
    mac: int
    baud: int | None  # None is auto
    slave: bool = False
    max_master: int = 127
    max_info_frames: int = 1
    echo: bool | None = None  # whether the adapter hears itself; an echo is recognised either way
    rs485: bool = False
