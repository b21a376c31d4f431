"""What a scan found, as [[plc]] tables and as notes."""

import math
import re
from collections.abc import Iterator
from pathlib import PurePath

from bacbridge.errors import Cause
from bacbridge.scan.asker import Answer
from bacbridge.scan.findings import Findings
from bacbridge.scan.settings import Keys, Probe, table_text
from bacbridge.text import printable


def tables(search: Findings, rs485: bool) -> str:
    answers, any_station = search.stations()
    several = len({answer.probe.setting for answer in answers}) > 1
    line: Keys = {key: True for key, on in (("echo", search.echo), ("rs485", rs485)) if on}
    note = " It answers to every station number." * any_station
    text = ""
    for answer in answers:
        comment = _comment(answer)
        if name := search.in_site.get(answer.probe):
            comment = f'The running site already has it, as "{printable(name)}".'
        text += f"\n# {comment}{note}\n{table_text(_keys(answer, several) | line)}"
    return text


def notes(search: Findings) -> Iterator[str]:
    found = {_place(probe) for probe in search.found}
    silent = {probe.station: name for probe, name in search.in_site.items() if _place(probe) not in found}
    for station, name in silent.items():
        yield f'Station {station} is "{printable(name)}" in the running site, but did not answer.'
    for probe, octets in search.garbled.items():
        if _place(probe) not in found:
            cause = probe.exchange.mismatch(octets) or f"heard {octets[:12].hex(' ').upper()}."
            twins = "Two devices may have that station number."
            yield f"Station {probe.station} answers {probe.setting}, but with no valid reply: {cause} {twins}"


def nothing_found(search: Findings, serial: bool) -> str:
    if search.gateway:
        return "a gateway answered, but no station behind it did. Check its serial settings and its wiring."
    if search.untried:
        narrow = "--baud, --format, --protocol or --stations" if serial else "--protocol or --stations"
        wider = f"The rarer settings and stations were not reached: raise --seconds, or give what you know as {narrow}."
    else:
        wider = "For a slow device raise --timeout; for one that ignores addresses it lacks, give --address."
    check = "Check the power and the wiring, and try + and - swapped." if serial else "Check the port number."
    return f"no station answered. {check} {wider}"


def _place(probe: Probe) -> tuple[str, int]:
    return probe.setting.plc.family, probe.station


def _comment(answer: Answer) -> str:
    setting = answer.probe.setting
    read = f"a read of {setting.plc.memory.describe(setting.span)} in {1000 * answer.seconds:.0f} ms"
    if answer.refusal is Cause.DAMAGED:
        return f"It took {read} for a damaged request: check these settings against its own."
    return f"It {'answered' if answer.refusal is None else 'refused'} {read}."


def _keys(answer: Answer, several_protocols: bool) -> Keys:
    """The name holds the port's, so that the tables of several scans fit one site."""
    plc, station = answer.probe.setting.plc, answer.probe.station
    port = re.sub(r"[{}]", "", PurePath(plc.line.port).name)[-40:]
    name = f"{port} {plc.protocol if several_protocols else 'station'} {station}"
    keys: Keys = {"name": name, **answer.probe.setting.keys, "station": station}
    if 1.5 * answer.seconds > plc.timeout:
        keys["timeout"] = min(30, math.ceil(15 * answer.seconds) / 10)
    return keys
