"""Modbus's tables, stations and keys."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import ClassVar

from pydantic import Field

from bacbridge.config.fields import socket_of
from bacbridge.memory.addressing import Addressing, Space
from bacbridge.protocols.description import Description, Scanning
from bacbridge.protocols.options import Options

TCP_PORT = 502
BROADCAST = 0  # on RTU and ASCII. On Modbus TCP, unit 0 is one like any other
SPACES = {
    "hr": Space(False, 65536, 125, 123),
    "ir": Space(False, 65536, 125, 0),
    "coil": Space(True, 65536, 2000, 1968),
    "di": Space(True, 65536, 2000, 0),
}
_REFERENCES = {"0": "coil:", "1": "di:", "3": "ir:", "4": "hr:"}


def _from_reference(text: str) -> str:
    """40001 is hr:0."""
    if not (reference := re.fullmatch(r"([0134])([0-9]{4,5})(\.[0-9-]+)?", text)):
        return text
    if int(reference[2]) == 0:
        raise ValueError(f"references count from {reference[1]}0001")
    return f"{_REFERENCES[reference[1]]}{int(reference[2]) - 1}{reference[3] or ''}"


def is_tcp_port(port: str) -> bool:
    return (endpoint := socket_of(port)) is not None and endpoint.port == TCP_PORT


class SerialOptions(Options):
    def warnings(self, port: str, choices: Collection[str]) -> Iterator[tuple[str, str]]:
        if is_tcp_port(port) and "modbus-tcp" in choices:
            cause = (
                f"port {TCP_PORT} usually speaks Modbus TCP, but with no protocol key the bridge sends serial frames."
            )
            yield "port", f'{cause} Set protocol = "modbus-tcp", or name the framing that a device server passes on.'


class TcpOptions(Options):
    line_keys: ClassVar = ("check_ids",)

    check_ids: bool = Field(True, description="False takes modbus-tcp replies with a wrong transaction or unit id")

    def has_serial_side(self) -> bool:
        return False


ADDRESSING = Addressing("modbus", "Modbus", SPACES, {f"{name}:": name for name in SPACES}, _from_reference, True)
_ASCII = Description("modbus-ascii", ADDRESSING, range(1, 256), "Modbus", SerialOptions, ("serial", "tcp", "udp"))

_TCP = Description("modbus-tcp", ADDRESSING, range(256), "Modbus", TcpOptions, ("tcp", "udp"), usual_port=TCP_PORT)

_STATIONS = (*range(1, 13), 247, 100, *range(13, 100), *range(101, 247))  # some makers ship at 247 or 100
_RTU_SCAN = Scanning("modbus", 1, {"8N1": 1, "8E1": 1.2, "8O1": 6, "8N2": 8}, _STATIONS)
_ASCII_SCAN = Scanning("modbus", 4, {"7E1": 1, "8N1": 2, "7N2": 4, "8E1": 5, "7O1": 6, "7E2": 8}, _STATIONS)
_TCP_SCAN = Scanning("modbus", 0.5, {}, (1, 255, 0, *_STATIONS[1:]))

PROTOCOLS = (
    replace(_ASCII, name="modbus-rtu", eight_bits=True, scanning=_RTU_SCAN, broadcast=BROADCAST),
    replace(_ASCII, scanning=_ASCII_SCAN, broadcast=BROADCAST),
    replace(_TCP, scanning=_TCP_SCAN),
)
