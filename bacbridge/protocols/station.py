"""All that a driver knows of the station that it speaks to."""

from dataclasses import dataclass
from typing import TypeVar

from bacbridge.config.fields import Transport, transport_of
from bacbridge.memory.addresses import Memory
from bacbridge.memory.profile import Rules
from bacbridge.protocols.options import Options

T = TypeVar("T", bound=Options)


@dataclass(frozen=True)
class LineSpec:
    """A serial port or a socket, shared by every PLC that names it."""

    port: str
    baud: int
    format: str
    echo: bool | None = None
    rs485: bool = False
    serial: bool = True  # false if no serial line lies behind the socket
    connect_delay: float = 0.0

    @property
    def transport(self) -> Transport:
        return transport_of(self.port)

    @property
    def character_time(self) -> float:
        data, parity, stop = list(self.format)
        return (1 + int(data) + (parity != "N") + int(stop)) / self.baud if self.serial else 0.0


@dataclass(frozen=True, kw_only=True)
class StationSpec:
    """The settings of one station that its driver needs."""

    name: str
    protocol: str
    line: LineSpec
    station: int
    rules: Rules
    options: Options
    memory: Memory
    given: frozenset[str] = frozenset()  # the keys that its table holds

    @property
    def family(self) -> str:
        """The protocols of one family share their addresses."""
        return self.memory.addressing.family

    def options_as(self, kind: type[T]) -> T:
        """Its options as its protocol's own class of them."""
        assert isinstance(self.options, kind)
        return self.options
