"""The settings that a scan can try, from what the protocols offer. No I/O."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

from bacbridge.config.fields import transport_of
from bacbridge.config.source import Source
from bacbridge.errors import BadInput, Cause
from bacbridge.memory.addresses import BadAddress
from bacbridge.memory.location import Span
from bacbridge.plc import failures
from bacbridge.protocols.description import Description
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.registry import PROTOCOLS, protocol_for
from bacbridge.site.plcs.read import read_plcs
from bacbridge.site.plcs.spec import PlcSpec

# Each with how many times less likely it is than the commonest.
BAUDS = {9600: 1.0, 19200: 1.5, 38400: 3, 115200: 5, 4800: 6, 2400: 6, 57600: 8, 1200: 16}
STATION_SPREAD = 0.8  # the nth likeliest station is n to this power times less likely than the first
RUN = 6  # the probes of one run differ in rarity by up to this factor

Keys = dict[str, str | int | float | bool]


@dataclass(frozen=True)
class Choices:
    """What the user has narrowed or widened the scan to. Nothing given means the usual ones."""

    protocols: Sequence[str] = ()
    bauds: Sequence[int] = ()
    formats: Sequence[str] = ()
    stations: Sequence[int] = ()
    address: str | None = None


@dataclass(frozen=True, eq=False)
class Setting:
    """One way of speaking on the line. `keys` say it in a [[plc]] table."""

    keys: Keys
    plc: PlcSpec
    span: Span
    stations: Sequence[int]  # the likeliest first
    rarity: float

    @property
    def serial(self) -> bool:
        return self.plc.line.transport == "serial"

    def __str__(self) -> str:
        line = self.plc.line
        return f"{self.plc.protocol} at {line.baud} {line.format}" if self.serial else self.plc.protocol


@dataclass(frozen=True)
class Probe:
    """A read of one word from one station."""

    setting: Setting
    station: int

    @cached_property
    def exchange(self) -> Exchange:
        return next(protocol_for(replace(self.setting.plc, station=self.station)).read(self.setting.span))

    def cause(self, code: int) -> Cause:
        return failures.refusal(protocol_for(self.setting.plc), self.exchange, code).cause


def likeliest_first(settings: Sequence[Setting]) -> list[Probe]:
    """Every setting with each of its stations.

    On a socket they go in runs of one setting, since a change of protocol takes a new connection.
    """
    ranked = (
        (setting.rarity * rank**STATION_SPREAD, Probe(setting, station))
        for setting in settings
        for rank, station in enumerate(setting.stations, 1)
    )

    def place(rarity: float, probe: Probe) -> tuple[float, float]:
        return (rarity, 0) if probe.setting.serial else (int(max(0, math.log(rarity, RUN))), probe.setting.rarity)

    return [probe for _, probe in sorted(ranked, key=lambda pair: place(*pair))]


def settings_for(port: str, choices: Choices) -> list[Setting]:
    """The likeliest first. Raises BadInput if the choices leave none."""
    offered = [each for each in PROTOCOLS.values() if each.scanning and transport_of(port) in each.transports]
    if unknown := set(choices.protocols) - {each.name for each in offered}:
        names = ", ".join(each.name for each in offered)
        raise BadInput(f'--protocol: "{min(unknown)}" cannot be scanned for on this port. Give one of {names}.')
    settings: list[Setting] = []
    reasons = []
    for protocol in offered:
        if protocol.name in choices.protocols or not choices.protocols:
            try:
                settings += _settings(port, protocol, choices)
            except BadInput as reason:
                reasons.append(reason)
    if not settings:
        raise reasons[0]
    return sorted(settings, key=lambda setting: setting.rarity)


def table_text(keys: Keys) -> str:
    return "[[plc]]\n" + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())


def _settings(port: str, protocol: Description, choices: Choices) -> Iterator[Setting]:
    scanning = protocol.scanning
    assert scanning is not None
    stations = [at for at in choices.stations or scanning.stations if at in protocol.stations]
    if not stations:
        raise BadInput(f"--stations: {protocol.name} has stations {protocol.stations[0]} to {protocol.stations[-1]}.")
    bauds = {baud: BAUDS.get(baud, 1) for baud in choices.bauds or BAUDS}
    formats = {format: scanning.formats.get(format, 4) for format in choices.formats or scanning.formats}
    formats = {format: rarity for format, rarity in formats.items() if format[0] == "8" or not protocol.eight_bits}
    if choices.formats and not formats:
        raise BadInput(f"--format: {protocol.name} needs 8 data bits. Give a format such as 8E1.")
    for variant, rarity in scanning.variants:
        keys: Keys = {"profile": scanning.profile, "protocol": protocol.name, "port": port}
        plc = _plc(keys | variant)
        span, rarity = _span(plc, choices.address), rarity * scanning.rarity
        if plc.line.transport != "serial":
            yield Setting(keys | variant, plc, span, stations, rarity)
            continue
        for baud, format in product(bauds, formats):
            tuned = replace(plc, line=replace(plc.line, baud=baud, format=format))
            written: Keys = {**keys, "baud": baud, "format": format, **variant}
            yield Setting(written, tuned, span, stations, rarity * bauds[baud] * formats[format])


def _plc(keys: Keys) -> PlcSpec:
    """Through the site reader, so that the scan speaks exactly as the bridge will."""
    source = Source("scan", table_text({"name": "scan", **keys}))
    plcs = read_plcs(source, Path())
    if source.errors:
        raise BadInput(source.errors[0].message)
    return plcs["scan"][1]


def _span(plc: PlcSpec, address: str | None) -> Span:
    if address is None:
        return plc.memory.first_span()
    try:
        parsed = plc.memory.parse(address)
        return plc.memory.locate(parsed, parsed.size).spans[0]
    except BadAddress as error:
        raise BadInput(f"--address: {error}") from None
