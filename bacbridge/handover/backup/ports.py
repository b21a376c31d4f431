"""Changes a site's ports, for a computer with other adapters."""

from collections.abc import Iterable, Mapping

from bacbridge.config.fields import transport_of
from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.errors import BadInput
from bacbridge.handover.site_text import texts_of
from bacbridge.text import printable


def ports_of(source: Source) -> dict[Key, str]:
    """Each `port` key of a site file: the trunk's, and those of PLCs, Modbus servers and UD Link devices."""
    return {place: _as_loaded(port) for place, port in texts_of(source, "port")}


def new_ports(options: Iterable[str], ports: Iterable[str], devices: Mapping[str, str]) -> dict[str, str]:
    """The new name of each port that changes, from options of the form OLD=NEW. Raises BadInput.

    `devices` says what each name led to. All the names of one device change together.
    """
    device_of = {port: devices.get(port, port) for port in ports}
    new_by_device: dict[str, str] = {}
    for option in options:
        old, _, new = map(_as_loaded, option.partition("="))
        if not (old and new and option.isprintable()):
            raise BadInput(f'--port "{printable(option)}": write OLD=NEW, such as /dev/ttyUSB0=/dev/ttyUSB1.')
        if old not in device_of:
            known = printable(", ".join(device_of)) or "none"
            raise BadInput(f"--port: the site has no port {old}. It has {known}.")
        earlier = new_by_device.setdefault(device_of[old], new)
        if earlier != new:
            raise BadInput(f"--port: {old} cannot become both {earlier} and {new}.")
    return {port: new_by_device[device] for port, device in device_of.items() if device in new_by_device}


def _as_loaded(port: str) -> str:
    """A port as the site's reader spells it, and so as the state file has it."""
    port = port.strip()
    if transport_of(port) == "serial":
        return port
    return port.lower().rstrip("/")
