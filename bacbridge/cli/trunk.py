"""bacbridge trunk: listen to an MS/TP trunk and report on it."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from bacbridge.datalink.mstp.autobaud import DWELL, RATES
from bacbridge.datalink.mstp.doctor.diagnosis import report
from bacbridge.datalink.mstp.doctor.listener import Listener
from bacbridge.datalink.mstp.doctor.pcap import FILE_HEADER, packet
from bacbridge.datalink.mstp.wire import Wire
from bacbridge.errors import BadInput, DeviceError


def trunk(
    port: Annotated[str, typer.Argument(metavar="PORT", help="The serial port, such as /dev/ttyUSB0.")],
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to listen. Ctrl-C ends it early.")] = 10.0,
    pcap: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the frames for Wireshark.")] = None,
) -> None:
    """Listen to an MS/TP trunk, without ever transmitting, and report on it."""
    if not 0 < seconds < math.inf:
        raise BadInput(f"--seconds: {seconds:g} is no time to listen for. Give a number above 0.")
    with contextlib.closing(Wire(port, None)) as wire, _capture(pcap) as capture:
        listener = Listener(wire, capture)
        try:
            with contextlib.suppress(KeyboardInterrupt):
                listener.listen(seconds)
        finally:  # what was heard before the adapter was pulled out is still worth having
            if listener.survey.frames:
                print(report(listener.survey))
    if not listener.survey.frames:
        raise DeviceError(f"{port}: {_nothing_heard(wire, listener.octets, seconds)}")


def _nothing_heard(wire: Wire, octets: int, seconds: float) -> str:
    if not octets:
        return "the trunk is silent. Check the wiring, and that at least one master on it has power."
    cure = "Swap A and B, and check that this is an MS/TP trunk."
    if wire.impossible_rates:
        cure = f"{wire.untried()} If its rate is another, check the trunk's polarity."
    if seconds < DWELL * len(RATES):
        cure += " Listen for 10 s or more, so that every rate is tried."
    return f"{octets} octets arrived, but no MS/TP frame. {cure}"


@contextlib.contextmanager
def _capture(path: Path | None) -> Iterator[Callable[[float, bytes], object]]:
    if path is None:
        yield lambda time, raw: None
        return
    try:
        with path.open("wb") as file:
            file.write(FILE_HEADER)
            yield lambda time, raw: file.write(packet(time, raw))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BadInput(f"{path}: cannot write the capture: {error.strerror}. Choose another place for it.") from error
