"""Changes a site's ports, for a computer with other adapters."""

from collections.abc import Container, Iterable, Mapping

from bacbridge.config.fields import transport_of
from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.errors import BadInput
from bacbridge.handover.site_text import texts_of
from bacbridge.site.plcs.sharing import same_port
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
        old, new = _old_and_new(option, device_of)
        if not (old and new and option.isprintable()):
            raise BadInput(f'--port "{printable(option)}": write OLD=NEW, such as /dev/ttyUSB0=/dev/ttyUSB1.')
        if old not in device_of:
            known = printable(", ".join(device_of)) or "none"
            raise BadInput(f"--port: the site has no port {old}. It has {known}.")
        earlier = new_by_device.setdefault(device_of[old], new)
        if earlier != new:
            raise BadInput(f"--port: {old} cannot become both {earlier} and {new}.")
    return {port: new_by_device[device] for port, device in device_of.items() if device in new_by_device}


def merged_lines(ports: Mapping[str, str], devices: Mapping[str, str]) -> list[list[str]]:
    """Each group of ports that led to different devices, and will lead to one. `ports` gives their new names."""
    groups: dict[str, dict[str, str]] = {}
    for old, new in ports.items():
        groups.setdefault(same_port(new), {}).setdefault(devices.get(old, old), old)
    return [list(group.values()) for group in groups.values() if len(group) > 1]


def _old_and_new(option: str, ports: Container[str]) -> tuple[str, str]:
    """A name in /dev/serial/by-id may hold an equals sign, so OLD ends at the one that follows a port of the site."""
    ends = (end for end, sign in enumerate(option) if sign == "=" and _as_loaded(option[:end]) in ports)
    end = next(ends, len(option.partition("=")[0]))
    return _as_loaded(option[:end]), _as_loaded(option[end + 1 :])


def _as_loaded(port: str) -> str:
    """A port as the site's reader spells it, and so as the state file has it."""
    port = port.strip()
    if transport_of(port) == "serial":
        return port
    return port.lower().rstrip("/")
