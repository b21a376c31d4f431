"""The kinds of value that site files and profiles share, each forgiving of letter case and stray spaces."""

import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    """A TOML table: no unknown keys, and no silent conversions such as `true` to 1."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Folded = BeforeValidator(_lower)


def text(longest: int) -> AfterValidator:
    """Printable text of a bounded size in UTF-8, so that it fits a BACnet reply and a log line."""

    def check(value: str) -> str:
        if control := re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", value):
            raise ValueError(f"holds the control character {control[0]!r}. Remove it")
        if len(value.encode()) > longest:
            raise ValueError(f"takes {len(value.encode())} bytes, and the limit is {longest}. Shorten it")
        return value

    return AfterValidator(check)


def _trimmed(value: str) -> str:
    if not value.strip():
        raise ValueError("is empty. Fill it in or leave the key out")
    return value.strip()


def _line_format(value: str) -> str:
    tidy = re.sub(r"[\s,-]", "", value).upper()
    if not re.fullmatch("[78][NEO][12]", tidy):
        raise ValueError('must be data bits (7, 8), parity (N, E, O) and stop bits (1, 2), such as "8E1"')
    return tidy


class Endpoint(NamedTuple):
    host: str
    port: int


def endpoint(value: str) -> Endpoint:
    """Split `host:port`; an IPv6 host is written in brackets."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63})):([0-9]{1,5})/?", value.lower(), re.A)
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError("needs a host and a port number from 1 to 65535, such as 127.0.0.1:502")
    return Endpoint(match[1] or match[2], int(match[3]))


Transport = Literal["serial", "tcp", "udp"]


def transport_of(port: str) -> Transport:
    if port.lower().startswith("tcp://"):
        return "tcp"
    if port.lower().startswith("udp://"):
        return "udp"
    return "serial"


def socket_of(port: str) -> Endpoint | None:
    """The endpoint of a `tcp://` or `udp://` port, or None for a serial port."""
    return None if transport_of(port) == "serial" else endpoint(port[6:])


def port_doubt(port: str, sockets: bool = False) -> str | None:
    """Why a port's name is likely to be a mistake."""
    if re.fullmatch(r"(?i)(\\\\\.\\|/dev/)?com[0-9]+:?", port):
        return f'"{port}" is a Windows name. Here a port is such as "/dev/ttyUSB0".'
    if sockets and re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){3}", port):
        return f'"{port}" would be opened as a serial port. For a socket, write "tcp://{port}:502".'
    if re.fullmatch(r"(dev/)?tty[A-Z]+[0-9]+", port):
        return f'"{port}" would be looked for in the current folder. Write "/dev/{port.removeprefix("dev/")}".'
    return None


def _port(*schemes: Transport) -> AfterValidator:
    def check(value: str) -> str:
        if transport_of(value) in schemes and socket_of(value):
            return value.lower().rstrip("/")
        if "://" in value or re.fullmatch(r"[\w.-]+:[0-9]+", value):
            sockets = " or ".join(f'"{scheme}://host:port"' for scheme in schemes)
            raise ValueError(f'must be a serial port such as "/dev/ttyUSB1", or {sockets}')
        return value

    return AfterValidator(check)


USUAL_BAUDS = (
    *(300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 56000, 57600, 76800, 115200, 128000),
    *(187500, 230400, 250000, 256000, 460800, 500000, 921600, 1000000),
)

Name = Annotated[str, AfterValidator(_trimmed), text(200)]
Text = Annotated[str, text(400)]
Port = Annotated[Name, _port("tcp")]
PlcPort = Annotated[Name, _port("tcp", "udp")]
LineFormat = Annotated[str, AfterValidator(_line_format)]
Baud = Annotated[int, Field(ge=300, le=1_000_000)]
Period = Annotated[float, Field(ge=0.01, le=86400)]
MaxAge = Annotated[float, Field(ge=0.1, le=7 * 86400)]
Timeout = Annotated[float, Field(ge=0.01, le=30)]
WordOrder = Annotated[Literal["low-first", "high-first"], Folded]

LARGEST_REAL = 3.4028234663852886e38
Real = Annotated[float, Field(ge=-LARGEST_REAL, le=LARGEST_REAL)]
