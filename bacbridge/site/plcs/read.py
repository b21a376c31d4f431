"""From [[plc]] tables to PLCs: the profile's factory values, the site's overrides, and a PLC for each station."""

import contextlib
import difflib
from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace
from pathlib import Path

from bacbridge.config.fields import USUAL_BAUDS, port_doubt, socket_of
from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.memory.addresses import Memory
from bacbridge.memory.profile import Limits, Profile
from bacbridge.protocols.description import Description
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.site.plcs.broadcast import BroadcastMemory, check_listeners, without_replies
from bacbridge.site.plcs.naming import DEVICE_TEXTS, LONGEST_TEXT, NAMING_KEYS, Naming
from bacbridge.site.plcs.placing import memory_of, place_regions
from bacbridge.site.plcs.profiles import Profiles, check_addresses
from bacbridge.site.plcs.sharing import Lines
from bacbridge.site.plcs.signals import read_jobs_while, read_signals
from bacbridge.site.plcs.spec import LineSpec, PlcSpec
from bacbridge.site.plcs.stations import (
    EVERY_STATION,
    PLACEHOLDER,
    named,
    ordinary_stations,
    special_choices,
    special_station,
    stations_of,
)
from bacbridge.site.plcs.table import LAST_INSTANCE, OPTION_KEYS, OWN_LIST, PlcTable

MAX_PLCS = 256


def read_plcs(source: Source, folder: Path) -> dict[str, tuple[Key, PlcSpec]]:
    """The usable PLCs by their names in lower case. The stations of one table have one place."""
    plcs: dict[str, tuple[Key, PlcSpec]] = {}
    names: dict[str, Key] = {}
    reader, lines = _Reader(source, folder), Lines(source)
    for count, (place, table) in enumerate(source.tables(PlcTable, "plc")):
        own = reader.plcs(place, table)
        if max(count + 1, len(plcs) + len(own)) > MAX_PLCS:
            source.error(place, f"a site holds {MAX_PLCS} PLCs at most.")
            break
        wanted = [plc.name for plc in own] or [table.name]
        if taken := [name for name in wanted if names.setdefault(name.lower(), place) != place]:
            line = source.line(names[taken[0].lower()])
            source.error((*place, "name"), f'the PLC name "{taken[0]}" is taken on line {line}.')
        elif own:
            plcs |= {plc.name.lower(): (place, plc) for plc in lines.join(place, own)}
    check_listeners(source, plcs.values())
    return plcs


def declared_names(source: Source, usable: Iterable[tuple[Key, PlcSpec]]) -> list[str]:
    """Every PLC's name in lower case, so that one PLC's mistake is not reported again at each of its points."""
    read: dict[Key, list[str]] = {}
    for place, plc in usable:
        read.setdefault(place, []).append(plc.name)
    entries = source.data.get("plc", [])
    names = []
    for index, entry in enumerate((entries if isinstance(entries, list) else [entries])[: MAX_PLCS + 1]):
        if isinstance(entry, dict):
            name, stations = str(entry.get("name", "")).strip()[:200], list(EVERY_STATION)
            with contextlib.suppress(ValueError):
                stations = stations_of(entry.get("station"))
            names += read.get(("plc", index)) or [named(name, station) for station in stations]
    return list(dict.fromkeys(name.lower() for name in names))


class _Reader:
    def __init__(self, source: Source, folder: Path) -> None:
        self._source, self._profiles = source, Profiles(source, folder)
        self._memories: dict[Hashable, Memory] = {}

    def plcs(self, place: Key, table: PlcTable) -> list[PlcSpec]:
        if (profile := self._profiles.find(place, table.profile)) is None:
            return []
        protocol, kind = table.protocol or profile.protocols[0], self._profiles.path(table.profile).stem
        if protocol not in profile.protocols:
            message = f"a {kind} does not speak {protocol}. Use {' or '.join(profile.protocols)}."
            self._source.error((*place, "protocol"), message)
            return []
        reported = self._source.data["plc"][place[1]].keys() - table.model_fields_set
        if "protocol" in reported:
            return []  # everything below depends on it
        plc = self._plc(place, table, profile, kind, PROTOCOLS[protocol])
        _check_settings(self._source, place, plc, PROTOCOLS[protocol])
        if table.encoding and "points" not in reported and (table.points or OWN_LIST).lower() == OWN_LIST:
            message = "encoding is the code page of a CSV point list, and points names none. Remove encoding."
            self._source.error((*place, "encoding"), message)
        _check_naming(self._source, place, table, reported)
        stations = [] if "station" in reported else _each_station(self._source, place, table, plc)
        _check_filled_texts(self._source, place, stations)
        return stations

    def _plc(self, place: Key, table: PlcTable, profile: Profile, kind: str, protocol: Description) -> PlcSpec:
        given = table.model_fields_set
        memory = self._memory(place, table, profile, kind, protocol)
        special = special_station(table.station, protocol)
        if special is not None and special == protocol.broadcast:
            memory = BroadcastMemory.of(memory)
            table = without_replies(self._source, place, table)
        options = protocol.options(**table.model_dump(include=given & set(protocol.options.model_fields)))
        options, rules, orders = options.on_port(table.port), memory.rules, profile.orders
        try:
            orders = orders.changed(table.word_order, table.byte_order)
        except ValueError as error:
            self._source.error((*place, "byte_order"), f"{error}.")
        heartbeat, bms_alive = read_signals(self._source, place, table, memory)
        serial = options.has_serial_side() or socket_of(table.port) is None
        baud, format = table.baud or rules.baud, table.format or rules.format
        return PlcSpec(
            name=table.name,
            profile_name=kind,
            profile=profile,
            profile_path=self._profiles.path(table.profile),
            given=frozenset(given) - NAMING_KEYS,
            protocol=protocol.name,
            line=LineSpec(table.port, baud, format, table.echo, table.rs485, serial, table.connect_delay),
            station=rules.station,
            timeout=table.timeout or rules.timeout,
            poll=table.poll,
            retries=table.retries,
            word_order=orders.word_order,
            byte_order=orders.byte_order,
            max_age=table.max_age,
            write_timeout=table.write_timeout,
            heartbeat=heartbeat,
            bms_alive=bms_alive,
            bms_timeout=table.bms_timeout,
            jobs_while=read_jobs_while(self._source, place, table, memory),
            when_offline=table.when_offline or ("fault" if table.device_instance is None else "silent"),
            device_instance=table.device_instance,
            points=table.points,
            encoding=table.encoding,
            instance_offset=table.instance_offset,
            instance_step=table.instance_step,
            naming=Naming(table.point_names, table.description, table.location, table.model),
            rules=rules,
            options=options,
            memory=memory,
        )

    def _memory(self, place: Key, table: PlcTable, profile: Profile, kind: str, protocol: Description) -> Memory:
        """Identical devices share one, and its mistakes are reported for the first of them."""
        limits = table.model_dump(include=table.model_fields_set & set(Limits.model_fields))
        key = id(profile), protocol.name, *(frozenset(keys.items()) for keys in (limits, table.bases, table.last))
        if key not in self._memories:
            rules = profile.rules(protocol.family, protocol.name).model_copy(update=limits)
            regions = place_regions(self._source, place, table, profile, protocol.name)
            self._memories[key] = memory_of(kind, protocol.name, profile, rules, regions)
            check_addresses(self._source, place, self._memories[key])
        return self._memories[key]


def _each_station(source: Source, place: Key, table: PlcTable, plc: PlcSpec) -> list[PlcSpec]:
    protocol = PROTOCOLS[plc.protocol]
    special = special_station(table.station, protocol)
    if special is not None:
        return [_on_station(plc, special)]
    allowed = range(protocol.stations.start, min(protocol.stations.stop, plc.rules.last_station + 1))
    stations = ordinary_stations(plc.station if table.station is None else table.station, allowed)
    if stations is None:
        message = f"a {plc.profile_name} on {plc.protocol} has a station from {allowed.start} to {allowed.stop - 1}."
        source.error((*place, "station"), message + special_choices(protocol))
        return []
    if not isinstance(table.station, str | list):
        return [_on_station(plc, stations[0])]
    if not PLACEHOLDER.search(plc.name):
        source.error((*place, "name"), f'each station needs a name of its own. Write name = "{plc.name} {{station}}".')
        return []
    first = plc.device_instance
    if first is not None and first + max(stations) > LAST_INSTANCE:
        message = f"station {max(stations)} would be device {first + max(stations)}, and the last is {LAST_INSTANCE}."
        source.error((*place, "device_instance"), f"{message} Lower device_instance.")
    return [replace(_on_station(plc, at), device_instance=None if first is None else first + at) for at in stations]


def _on_station(plc: PlcSpec, station: int) -> PlcSpec:
    name = named(plc.name, station)
    return replace(plc, name=name, station=station, naming=plc.naming.on_station(name, station))


def _check_filled_texts(source: Source, place: Key, stations: Iterable[PlcSpec]) -> None:
    texts = (item for plc in stations for item in plc.naming.device_texts.items())
    for key in sorted({key for key, text in texts if len(text.encode()) > LONGEST_TEXT}):
        source.error((*place, key), f"with {{plc}} filled in, {key} would be over {LONGEST_TEXT} bytes. Shorten it.")


def _check_naming(source: Source, place: Key, table: PlcTable, reported: Collection[str]) -> None:
    """Refuse a naming key that has nothing to name. `reported` are the keys that were written, and refused."""
    if table.point_names is not None and table.points is None and "points" not in reported:
        cause = "point_names names the objects of a point list, and there is none."
        source.error((*place, "point_names"), f"{cause} Add points, or remove point_names.")
    if table.device_instance is None and "device_instance" not in reported:
        for key in table.model_fields_set & DEVICE_TEXTS.keys():
            cause = f"{key} is the {DEVICE_TEXTS[key]} of a virtual device, and this PLC is not one."
            source.error((*place, key), f"{cause} Add device_instance, or remove {key}.")


def _check_settings(source: Source, place: Key, plc: PlcSpec, protocol: Description) -> None:
    line, name = plc.line, protocol.name
    for key in (plc.given & OPTION_KEYS.keys()) - protocol.options.model_fields.keys():
        owners = " and ".join(other.name for other in PROTOCOLS.values() if key in other.options.model_fields)
        source.error((*place, key), f"{key} is a setting of {owners}, not of {name}. Remove it.")
    if line.transport not in protocol.transports:
        socket = f"{protocol.transports[0]}://192.168.1.5:{protocol.usual_port or 4001}"
        example = "/dev/ttyUSB1" if protocol.transports[0] == "serial" else socket
        cause = "" if line.transport == "serial" else f" It does not travel over {line.transport.upper()}."
        source.error((*place, "port"), f'{name} needs a port such as "{example}".{cause}')
    if protocol.eight_bits and line.format[0] != "8":
        source.error((*place, "format"), f'{name} needs 8 data bits. Use a format such as "8E1".')
    if line.rs485 and line.transport != "serial":
        source.error((*place, "rs485"), "rs485 is a setting of serial ports. Remove it.")
    if line.connect_delay and line.transport == "serial":
        source.error((*place, "connect_delay"), "connect_delay is a setting of sockets. Remove it.")
    if line.serial and line.baud not in USUAL_BAUDS:
        nearest = difflib.get_close_matches(str(line.baud), map(str, USUAL_BAUDS), n=1, cutoff=0)[0]
        source.warn((*place, "baud"), f"{line.baud} is not a usual baud rate. Did you mean {nearest}?")
    if doubt := port_doubt(line.port, sockets=True):
        source.warn((*place, "port"), doubt)
    for key, message in plc.options.warnings(line.port, () if "protocol" in plc.given else plc.profile.protocols):
        source.warn((*place, key), message)
    if plc.profile.experimental:
        source.warn((*place, "profile"), f"the {plc.profile_name} profile is experimental: check every value on site.")
