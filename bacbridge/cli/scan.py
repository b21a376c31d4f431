"""`bacbridge scan`."""

import contextlib
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from bacbridge.cli.direct.bridge_scan import BridgeScan
from bacbridge.cli.progress import progress_bar
from bacbridge.config.causes import cause_of
from bacbridge.config.fields import Baud, LineFormat, Period, PlcPort, Timeout, transport_of
from bacbridge.control_socket.client import bridge_holding
from bacbridge.errors import BadInput, DeviceError
from bacbridge.scan import report
from bacbridge.scan.asker import OtherMaster
from bacbridge.scan.search import Search, Times
from bacbridge.scan.settings import Choices, settings_for
from bacbridge.scan.wires import SerialWire, SocketWire
from bacbridge.site.plcs.stations import stations_of
from bacbridge.text import counted

SERIAL_TIMEOUT, SOCKET_TIMEOUT = 0.1, 0.2
LEAST_LISTEN = 1.0  # an MS/TP trunk is silent for no longer than half of this


def scan(
    port: Annotated[str, typer.Argument(metavar="PORT", help="A serial port, tcp://host:port or udp://host:port.")],
    protocol: Annotated[list[str] | None, typer.Option(metavar="NAME,...", help="Only these protocols.")] = None,
    baud: Annotated[list[str] | None, typer.Option(metavar="RATE,...", help="These, and not 1200 to 115200.")] = None,
    format: Annotated[list[str] | None, typer.Option(metavar="8E1,...", help="These, and not the usual ones.")] = None,
    stations: Annotated[str | None, typer.Option(metavar="1-12,247", help="These, and not the usual ones.")] = None,
    address: Annotated[str | None, typer.Option(metavar="ir:0", help="Read this, and not the first word.")] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="The wait for each reply: 0.1, or 0.2 on a socket.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to look for a first station.")] = 120,
    listen: Annotated[float, typer.Option(metavar="N", help="How long to listen for another master first.")] = 3,
    rs485: Annotated[bool, typer.Option("--rs485", help="Let the kernel switch the driver on and off.")] = False,
) -> None:
    """Find the settings and stations of a PLC line, and print their plc tables. It only reads."""
    port = _valid("PORT", PlcPort, port)
    serial = transport_of(port) == "serial"
    if not serial and (baud or format or rs485):
        raise BadInput("--baud, --format and --rs485 are for serial ports. A device server has its own settings.")
    if not LEAST_LISTEN <= listen <= 3600:
        raise BadInput(f"--listen: give {LEAST_LISTEN:g} to 3600 seconds.")
    choices = Choices(
        [name.lower() for name in _listed(protocol)],
        [_valid("--baud", Baud, rate) for rate in _listed(baud)],
        [_valid("--format", LineFormat, shape) for shape in _listed(format)],
        _stations(stations),
        address,
    )
    usual = SERIAL_TIMEOUT if serial else SOCKET_TIMEOUT
    wait = usual if timeout is None else _valid("--timeout", Timeout, timeout)
    times = Times(listen, wait, _valid("--seconds", Period, seconds))
    settings = settings_for(port, choices)
    failure: Exception | None = None
    search: BridgeScan | Search
    with contextlib.ExitStack() as held:
        bar = held.enter_context(progress_bar())
        if bridge := bridge_holding(port):
            search = BridgeScan(bridge, port, choices, rs485, times, bar)
            rs485 = search.line.rs485
            spoken = " and ".join(dict.fromkeys(map(str, search.settings)))
            print(f"Scanning through the running bridge of {bridge.site}, for {spoken} only.", file=sys.stderr)
        else:
            wire = SerialWire(port, rs485) if serial else SocketWire(port)
            held.callback(wire.close)
            if isinstance(wire, SerialWire):
                settings = wire.possible(settings)
            search = Search(wire, settings, times, bar)
        try:
            search.run()
        except KeyboardInterrupt:
            failure = typer.Exit(130)
        except DeviceError as error:
            failure = DeviceError(f"{port}: {error}") if isinstance(error, OtherMaster) else error
    print(report.tables(search, rs485), end="", flush=True)
    for note in report.notes(search):
        print(note, file=sys.stderr)
    if search.found:
        ending = ", before the scan was stopped" if failure else ""
        print(f"Found {counted(len(search.stations()[0]), 'station')}{ending}.", file=sys.stderr)
    if failure or not search.found:
        raise failure or DeviceError(f"{port}: {report.nothing_found(search, serial)}")


def _listed(values: Iterable[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",")]


def _valid(option: str, kind: Any, value: object) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as invalid:
        raise BadInput(f"{option} {value}: {cause_of(invalid.errors()[0])}.") from None


def _stations(text: str | None) -> list[int]:
    try:
        return [] if text is None else stations_of(f"{text}-{text}" if text.strip().isdigit() else text)
    except ValueError:
        raise BadInput(f"--stations {text}: give numbers from 0 to 255, each once, such as 1-12,247.") from None
