"""From [[ud_link]] tables to links."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from bacbridge.config.fields import socket_of
from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.config.spelling import likely
from bacbridge.site.jobs.addresses import AddressReader
from bacbridge.site.jobs.control import ControlBlock
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.jobs.udlink.fields import Fields
from bacbridge.site.jobs.udlink.layout import BadLayout, constant_of, read_layout
from bacbridge.site.jobs.udlink.registers import all_registers, numbers, used_registers
from bacbridge.site.jobs.udlink.spec import CommandSpec, GroupSpec, LinkSpec, Packet, Segment, SequenceSpec
from bacbridge.site.jobs.udlink.tables import MAX_COMMANDS, MAX_LINKS, CommandTable, FieldTable, LinkTable
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.plcs.spec import LineSpec

LONGEST_SHARED_WAIT = 1.0  # more, and a BACnet write to a PLC on the same line may run out of time
_BASES = {"read": (4, 8), "store": (5, 9)}  # the control registers for COM1 and COM2

Placed = tuple[Key, LinkTable]


def read_links(addresses: AddressReader, control: ControlBlock | None) -> list[tuple[Key, LinkSpec]]:
    """Each link that keeps its variables in the bridge joins `addresses.devices`."""
    source, plcs = addresses.source, [plc for plc in addresses.devices.values() if plc]
    lines = {same_port(plc.line.port): (plc.name, plc.line) for plc in reversed(plcs)}
    shared, names = set(lines), set(addresses.devices)
    described: dict[str, Placed] = {}
    links = []
    for place, table in source.tables(LinkTable, "ud_link"):
        if len(described) == MAX_LINKS:
            source.error(place, f"a site holds {MAX_LINKS} UD Link devices at most.")
            break
        if (name := table.name.lower()) in names:
            source.error((*place, "name"), f'the name "{table.name}" is taken by another device.')
            continue
        names.add(name)
        described[name] = _description(addresses, (place, table), described)
        reader = _Reader(addresses, (place, table), described[name], control, same_port(table.port) in shared)
        link = reader.link(_line(addresses, place, table, lines))
        if table.registers is None:
            addresses.devices[name] = used_registers(link, table.station) if link else None
        if link:
            links.append((place, link))
    entries = source.data.get("ud_link")
    for entry in entries if isinstance(entries, list) else ():  # so that one mistake is not reported at each point
        if isinstance(entry, dict) and (name := str(entry.get("name", "")).strip().lower()) not in names:
            addresses.devices[name] = None
    return _sharing(source, links)


def _sharing(source: Source, links: list[tuple[Key, LinkSpec]]) -> list[tuple[Key, LinkSpec]]:
    """What follows from several links having one port."""
    sharers = Counter(link.line.port for _, link in links)
    for place, link in links:
        if sharers[link.line.port] > 1 and not all(command.send for command in link.commands):
            message = f"{link.name} has a command that only receives, which could take another link's reply."
            source.error((*place, "port"), f"{message} Add send, or give the link a port to itself.")
    nameless = {link.line.port for _, link in links if link.answers_as is None}
    return [(place, replace(link, answers_as=None) if link.line.port in nameless else link) for place, link in links]


def _description(addresses: AddressReader, own: Placed, earlier: Mapping[str, Placed]) -> Placed:
    """The table that holds the link's fields, groups and sequences."""
    place, table = own
    if table.like is None:
        return own
    for key in table.model_fields_set & {"fields", "group", "sequence"}:
        addresses.source.error(
            (*place, key), f"a link that is like another has no {key} of its own. Remove one of them."
        )
    if table.like.lower() not in earlier:
        message = f'there is no [[ud_link]] named "{table.like}" above this one.{likely(table.like, earlier)}'
        addresses.source.error((*place, "like"), message)
    return earlier.get(table.like.lower(), own)


def _line(addresses: AddressReader, place: Key, table: LinkTable, lines: dict[str, tuple[str, LineSpec]]) -> LineSpec:
    own = LineSpec(table.port, table.baud, table.format, table.echo, table.rs485)
    other, line = lines.setdefault(same_port(table.port), (table.name, own))
    if table.rs485 and socket_of(table.port):
        addresses.source.error((*place, "rs485"), "rs485 is a setting of serial ports. Remove it.")
    if not line.serial:
        addresses.source.error(
            (*place, "port"), f'UD Link cannot share a port with "{other}", which has no serial line.'
        )
    for key in ("baud", "format", *table.model_fields_set & {"echo", "rs485"}) if line.serial else ():
        if (mine := getattr(own, key)) != (theirs := getattr(line, key)):
            there = "not set" if theirs is None else theirs
            message = f'{key} is {mine} here but {there} for "{other}" on the same port. Match them.'
            addresses.source.error((*place, key), message)
    return line


class _Reader:
    """One link. `described` is the link itself, or the one that it is like."""

    def __init__(
        self, addresses: AddressReader, own: Placed, described: Placed, control: ControlBlock | None, beside_plc: bool
    ) -> None:
        self._addresses, self._source, self._control, self._beside_plc = (
            addresses,
            addresses.source,
            control,
            beside_plc,
        )
        self._place, self._table = own
        self._described_at, self._described = described
        self._com = control.com_of(self._table.port) if control else None
        self._fields: dict[str, tuple[FieldTable, Segment | None]] = {}

    def link(self, line: LineSpec) -> LinkSpec | None:
        table, mistakes = self._table, len(self._source.errors)
        if self._source.data["ud_link"][self._described_at[1]].keys() - self._described.model_fields_set:
            return None  # a key was reported and left out, and what depends on it would be reported too
        own = table.registers is None
        if own:
            holder = all_registers(table.name, line, table.station)
        elif (
            plc := self._addresses.device((*self._place, "registers"), table.registers)
        ) and plc.protocol != "ud-link":
            holder = plc
        else:
            if plc:
                self._source.error((*self._place, "registers"), f"{plc.name} is not a [[plc]]. Name one.")
            return None
        self._read_fields(Fields(self._addresses, holder, own, table.station, self._control_base), own)
        groups = self._groups()
        sequences = self._sequences({group.number for group in groups})
        controlled, reserved = self._com is not None, self._control.address if self._control else None
        answers_as = table.station if self._replies_name_the_station(groups) else None
        link = LinkSpec(
            table.name, line, table.gap, table.poll, holder.name, groups, sequences, controlled, reserved, answers_as
        )
        if len(self._source.errors) == mistakes:
            self._check_use(link)
        return link if groups and len(self._source.errors) == mistakes else None

    def _replies_name_the_station(self, groups: tuple[GroupSpec, ...]) -> bool:
        stations = {name for name, (table, _) in self._fields.items() if table.type == "station"}
        replies = (command.receive for group in groups for command in group.commands if command.receive)
        return all(any(segment.name.lower() in stations for segment in reply) for reply in replies)

    def _control_base(self, kind: str) -> DeviceAddress | None:
        return self._control.register(_BASES[kind][self._com]) if self._control and self._com is not None else None

    def _read_fields(self, fields: Fields, own: bool) -> None:
        for name, table in self._described.fields.items():
            place = (*self._described_at, "fields", name)
            if constant_of(name):
                self._source.error(place, f'"{name}" would be read as a constant in a packet. Give it a longer name.')
            elif not re.fullmatch(r"[^\W\d][\w-]{0,63}", name):
                self._source.error(place, "a field's name is one word of up to 64 characters. Rename it.")
            segment = fields.segment(place, table)
            self._fields[name] = table, segment
            if segment and segment.kind == "store" and not own:
                for address in filter(None, (None if segment.base else segment.registers, segment.count_at)):
                    self._addresses.writes(place, f"{name} of {self._table.name}", address, owner=self._place)

    def _groups(self) -> tuple[GroupSpec, ...]:
        tables, taken = self._described.group, dict[int, Key]()
        if not tables and not (self._table.like and self._described is self._table):
            self._source.error(self._place, "the link has no commands. Add a [[ud_link.group]] table.")
        if (total := sum(len(table.commands) for table in tables)) > MAX_COMMANDS:
            self._source.error(self._place, f"the link has {total} commands, and the limit is {MAX_COMMANDS}.")
            return ()
        groups = []
        for index, table in enumerate(tables):
            place = (*self._described_at, "group", index)
            if (first := taken.setdefault(table.number, place)) != place:
                line = self._source.line(first)
                self._source.error((*place, "number"), f"group {table.number} is already on line {line}.")
            commands = tuple(
                self._command((*place, "commands", at), command, len(table.commands))
                for at, command in enumerate(table.commands)
            )
            trigger = (
                self._addresses.flag((*place, "trigger"), table.trigger) if self._described is self._table else None
            )
            groups.append(GroupSpec(table.number, table.name, commands, trigger))
        return tuple(groups)

    def _command(self, place: Key, table: CommandTable, count: int) -> CommandSpec:
        timeout = table.timeout or self._table.timeout
        if table.send is None and table.receive is None:
            self._source.error(place, "a command needs send, receive or both.")
        elif table.send is None and self._beside_plc:
            self._source.error(place, "a command that only receives needs a port with no PLC on it. Add send.")
        elif table.receive and timeout > LONGEST_SHARED_WAIT and self._beside_plc:
            self._source.warn(place, f"a timeout of {timeout:g} s holds up writes to the PLC on this port. Lower it.")
        for key, branch in (("on_success", table.on_success), ("on_failure", table.on_failure)):
            if isinstance(branch, int) and not 1 <= branch <= count:
                self._source.error((*place, key), f"there is no command {branch}: this group has 1 to {count}.")
        send, receive = self._packet((*place, "send"), table.send), self._packet((*place, "receive"), table.receive)
        retries = self._table.retries if table.retries is None else table.retries
        branches = table.on_success, table.on_failure
        return CommandSpec(send, receive, *branches, retries, table.repeats, table.delay, timeout)

    def _packet(self, place: Key, layout: str | None) -> Packet:
        try:
            return read_layout(layout, self._fields, sending=place[-1] == "send") if layout else ()
        except BadLayout as error:
            if error.args:
                self._source.error(place, f"{place[-1]} {error}")
            return ()

    def _sequences(self, known: set[int]) -> tuple[SequenceSpec, ...]:
        sequences = []
        for index, table in enumerate(self._described.sequence):
            steps = tuple((step.group, step.on_error or table.on_error) for step in table.groups)
            place = (*self._described_at, "sequence", index)
            for number in {number for step in steps for number in step if number} - known if known else ():
                self._source.error((*place, "groups"), f"there is no group {number}.")
            if table.times and self._com is not None:
                self._source.error((*place, "times"), "the control registers say how often it runs. Remove times.")
            sequences.append(SequenceSpec(steps, table.every, table.times))
        return tuple(sequences)

    def _check_use(self, link: LinkSpec) -> None:
        own = link.registers == link.name
        sent = [address for command in link.commands for address in command.sent]
        if own:
            given = numbers([*sent, *(address for command in link.commands for address in command.stored)])
            if unset := numbers(address for command in link.commands for address in command.expected) - given:
                message = f"a reply has to match D{min(unset)}, which no packet sends or stores. Use a constant."
                self._source.error((*self._described_at, "fields"), message)
        if not (link.sequences or link.controlled or (own and sent) or any(group.trigger for group in link.groups)):
            self._source.warn(self._place, f"nothing runs the groups of {link.name}. Add a [[ud_link.sequence]].")
