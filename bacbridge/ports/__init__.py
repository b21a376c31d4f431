"""Serial ports: opening one, making sure that it is the right one and ours alone, and keeping its settings.

It may import only `uart` and the lowest layer, such as `errors`.
"""

from bacbridge.ports.failures import PortLocked, PortUnusable
from bacbridge.ports.port import EVERY_PORT_CAN, Port, hold_port, open_serial, set_baud, set_line
from bacbridge.uart import read_baud

__all__ = [
    "EVERY_PORT_CAN",
    "Port",
    "PortLocked",
    "PortUnusable",
    "hold_port",
    "open_serial",
    "read_baud",
    "set_baud",
    "set_line",
]
