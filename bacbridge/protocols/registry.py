"""Every protocol. A folder holds `description.py`, which lists its PROTOCOLS, and `driver.py`."""

from importlib import import_module

from bacbridge.protocols.base import Protocol
from bacbridge.protocols.description import Description
from bacbridge.protocols.station import StationSpec

FOLDERS = ("modbus", "fx_link", "dv1_link", "mewtocol", "dip")

_FOUND: list[tuple[str, Description]] = [
    (folder, description)
    for folder in FOLDERS
    for description in import_module(f"bacbridge.protocols.{folder}.description").PROTOCOLS
]
PROTOCOLS = {description.name: description for _, description in _FOUND}
FOLDER_OF = {description.name: folder for folder, description in _FOUND}
ADDRESSINGS = {description.family: description.addressing for description in PROTOCOLS.values()}


def protocol_for(plc: StationSpec) -> Protocol:
    """A driver is imported only when a site uses it."""
    module = import_module(f"bacbridge.protocols.{FOLDER_OF[plc.protocol]}.driver")
    driver: type[Protocol] = getattr(module, PROTOCOLS[plc.protocol].driver)
    return driver(plc)
