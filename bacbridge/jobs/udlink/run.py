"""One run of a group: its commands, retries, repeats and branches."""

import asyncio
import itertools
import math
from collections.abc import Callable

from bacbridge.errors import DeviceError, NoReply, PortError
from bacbridge.jobs.udlink.octets import build
from bacbridge.jobs.udlink.parser import PacketParser, ReplyError
from bacbridge.jobs.udlink.requester import BadReply, Requester
from bacbridge.jobs.udlink.variables import Variables
from bacbridge.site.jobs.udlink.registers import numbers
from bacbridge.site.jobs.udlink.spec import CommandSpec, GroupSpec

LONGEST_LOOP = 10.0  # the link's other groups and its writes wait meanwhile
LOOP_PAUSE = 0.02  # before a branch that goes back


class Run:
    """`tell` is given each command's index and its error or None, as soon as it ends."""

    def __init__(
        self,
        name: str,
        group: GroupSpec,
        requester: Requester,
        variables: Variables,
        tell: Callable[[int, DeviceError | None], None],
        deadline: float | None,
    ) -> None:
        self._name, self._group, self._requester, self._variables = name, group, requester, variables
        self._tell, self._deadline = tell, deadline
        self.taken: set[int] = set()  # the registers sent by commands that succeeded
        self.error_bits = ReplyError(0)
        self.timed_out = False

    async def go(self, unrepeatable: set[int]) -> DeviceError | None:
        """A group fails if it is aborted, or if its last command fails.

        A command that sends one of the `unrepeatable` registers is not retried.
        """
        commands, index = self._group.commands, 0
        loop, looping_since = asyncio.get_running_loop(), math.inf
        while True:
            error = await self._step(index, unrepeatable)
            branch = commands[index].on_failure if error else commands[index].on_success
            if branch == "abort":
                return error or DeviceError(f"{self._name}: command {index + 1} aborted it")
            if branch == "end" or (branch == "next" and index + 1 == len(commands)):
                return error
            following = branch - 1 if isinstance(branch, int) else index + 1
            if following <= index:
                looping_since = min(looping_since, loop.time())
                if loop.time() - looping_since > LONGEST_LOOP:
                    self.error_bits |= ReplyError.NO_COMMAND
                    return DeviceError(f"{self._name}: its branches were still looping after {LONGEST_LOOP:g} s")
                await asyncio.sleep(LOOP_PAUSE)
            if loop.time() >= (self._deadline or math.inf):
                return error or NoReply(f"{self._name}: there was no time left for command {following + 1}")
            index = following

    async def _step(self, index: int, unrepeatable: set[int]) -> DeviceError | None:
        command, error = self._group.commands[index], None
        retries = 0 if unrepeatable & numbers(command.sent) else command.retries
        try:
            for _ in range(1 + command.repeats):
                await self._command(f"{self._name}, command {index + 1}", command, retries)
            self.taken |= numbers(command.sent)
        except DeviceError as failure:
            error = failure.with_traceback(None)
            self.error_bits |= failure.error_bit if isinstance(failure, BadReply) else 0
            self.timed_out |= isinstance(failure, PortError) or (
                isinstance(failure, BadReply) and not failure.error_bit
            )
        self._tell(index, error)
        return error

    async def _command(self, what: str, command: CommandSpec, retries: int) -> None:
        if asyncio.get_running_loop().time() + command.delay >= (self._deadline or math.inf):
            raise NoReply(f"{what}: there was no time left for it")
        await asyncio.sleep(command.delay)
        for tries in itertools.count():
            request = b"".join(build(command.send, (await self._variables.prepare(command.send)).values))
            expected, places = await self._variables.prepare(command.receive)
            reader = PacketParser(command.receive, expected) if command.receive else None
            try:
                values = await self._requester.ask(what, command, request, reader, self._deadline)
            except BadReply:
                if tries == retries:
                    raise
            else:
                await self._variables.store(command.receive, places, values)
                return
