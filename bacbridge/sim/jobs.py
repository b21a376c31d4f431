"""Moves a site's Modbus servers and UD Link devices off its real ports, and plays the UD Link devices."""

import asyncio
import contextlib
import os
import tty
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from dataclasses import replace

from bacbridge.jobs.job import periodically
from bacbridge.jobs.udlink.octets import build, from_words
from bacbridge.jobs.udlink.parser import PacketParser
from bacbridge.sim.outlets import LOOPBACK, free_port
from bacbridge.site.jobs.spec import ServerSpec
from bacbridge.site.jobs.udlink.spec import CommandSpec, LinkSpec, Packet
from bacbridge.site.spec import Site

THINKING = 0.01
USUAL_SIZE = 8  # of a variable whose size varies


@contextlib.asynccontextmanager
async def simulated_jobs(site: Site) -> AsyncIterator[tuple[Site, list[str]]]:
    """The site to run, and a line to print for each port that was moved."""
    assert site.jobs is not None
    notes: list[str] = []
    with contextlib.ExitStack() as stack:
        ports: dict[str, str] = {}
        for port in dict.fromkeys(link.line.port for link in site.jobs.links):
            sharers = [link for link in site.jobs.links if link.line.port == port]
            ports[port] = stack.enter_context(_playing(sharers))
            notes.append(f"UD Link on {port}: {', '.join(link.name for link in sharers)}, simulated on {ports[port]}")
        links = [
            replace(one, line=replace(one.line, port=ports[one.line.port], rs485=False)) for one in site.jobs.links
        ]
        servers = [_moved(server, stack, notes) for server in site.jobs.servers]
        yield replace(site, jobs=replace(site.jobs, links=tuple(links), servers=tuple(servers))), notes


def _moved(server: ServerSpec, stack: contextlib.ExitStack, notes: list[str]) -> ServerSpec:
    if not server.line.serial:
        ours = theirs = f"tcp://{LOOPBACK}:{free_port()}"
    else:
        near, far = (stack.enter_context(contextlib.closing(Terminal())) for _ in range(2))
        near.hear, far.hear = far.send, near.send
        ours, theirs = near.port, far.port
    notes += [
        f"Modbus server for {unit.device}: {server.protocol}, station {unit.station}, on {theirs}"
        for unit in server.units
    ]
    return replace(server, line=replace(server.line, port=ours, rs485=False))


class Terminal:
    """A pseudo-terminal. `hear` gets what the program that has opened `port` writes."""

    def __init__(self) -> None:
        self.hear: Callable[[bytes], None] = lambda octets: None
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.port = os.ttyname(self._ends[1])
        self._open = True
        asyncio.get_running_loop().add_reader(self._ends[0], lambda: self.hear(os.read(self._ends[0], 4096)))

    def send(self, octets: bytes) -> None:
        if self._open:
            with contextlib.suppress(BlockingIOError):  # nobody reads the port
                os.write(self._ends[0], octets)

    def close(self) -> None:
        self._open = False
        asyncio.get_running_loop().remove_reader(self._ends[0])
        for end in self._ends:
            os.close(end)


@contextlib.contextmanager
def _playing(links: Sequence[LinkSpec]) -> Iterator[str]:
    loop, terminal, devices = asyncio.get_running_loop(), Terminal(), [Described(link) for link in links]

    def hear(octets: bytes) -> None:
        if links[0].line.echo:
            terminal.send(octets)
        if reply := next(filter(None, (device.answer(octets) for device in devices)), None):
            loop.call_later(THINKING, terminal.send, reply)

    async def volunteer(device: Described, command: CommandSpec) -> None:
        async for _ in periodically(min(1.0, command.timeout / 2)):
            terminal.send(device.reply(command.receive, {}))

    terminal.hear = hear
    unasked = [(device, group.commands[0]) for device in devices for group in device.link.groups]
    tasks = [loop.create_task(volunteer(device, command)) for device, command in unasked if not command.send]
    try:
        yield terminal.port
    finally:
        for task in tasks:
            task.cancel()
        terminal.close()


class Described:
    """A device that does just what its link says of it. Its data is the words 1, 2, 3 and so on."""

    def __init__(self, link: LinkSpec) -> None:
        self.link = link
        self._dialogues: list[tuple[Packet, PacketParser, Packet]] = []
        for group in link.groups:
            for command, following in zip(group.commands, [*group.commands[1:], None], strict=True):
                heard = tuple(replace(one, kind="store") if one.kind == "read" else one for one in command.send)
                reply = command.receive or (following.receive if following and not following.send else ())
                if heard and reply:
                    self._dialogues.append((heard, PacketParser(heard, {}), reply))

    def answer(self, octets: bytes) -> bytes:
        for request, reader, reply in self._dialogues:
            if found := reader.find(octets):
                return self.reply(reply, {request[at].name.lower(): value for at, value in found.value.items()})
        return b""

    def reply(self, packet: Packet, given: dict[str, bytes]) -> bytes:
        """A field that was in the request comes back as it was given."""
        values = {}
        for at, segment in enumerate(packet):
            size = min(segment.size, USUAL_SIZE) if segment.varies else segment.size
            if segment.kind == "store":
                values[at] = from_words(segment, range(1, size + 1), size)
            elif segment.kind in ("read", "skip"):
                values[at] = given.get(segment.name.lower(), b"" if segment.count_at else bytes(size))
        return b"".join(build(packet, values))
