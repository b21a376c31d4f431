"""The bridge's end of the control socket."""

import asyncio
import contextlib
import importlib
import logging
import os
from collections.abc import AsyncIterator
from pathlib import Path

from bacbridge import __version__
from bacbridge.bridge import Bridge
from bacbridge.control_socket import answers, messages
from bacbridge.control_socket.messages import Json
from bacbridge.control_socket.names import marks_of, new_name
from bacbridge.control_socket.peer import may_ask, peer_of
from bacbridge.errors import BadInput, DeviceError
from bacbridge.reservations import serial_ports

log = logging.getLogger(__name__)

MOST_COMMANDS = 16  # that are answered at once
LONGEST_QUESTION = 1 << 20  # in octets
QUESTION_TIME = 10.0  # within which a command must ask
TIME_TO_FINISH = 3.0  # that answers get when the bridge stops


class ControlServer:
    """It outlasts each Bridge, so that no command takes a restart for a stop and opens the bridge's ports itself."""

    def __init__(self, site: Path) -> None:
        self._site = site
        self._listener: asyncio.Server | None = None
        self._marks: list[str] = []  # in the listener's name
        self._bridge: Bridge | None = None  # the latest
        self._is_running = asyncio.Event()
        self._visits: set[asyncio.Task[None]] = set()
        self._answers: set[asyncio.Task[Json]] = set()  # that are using the bridge

    @contextlib.asynccontextmanager
    async def serving(self, bridge: Bridge) -> AsyncIterator[None]:
        """A context in which this bridge answers. Between two, a question waits."""
        self._bridge = bridge
        self._is_running.set()
        await self.listen()
        try:
            yield
        finally:
            self._is_running.clear()
            await self._end_answers()

    async def listen(self) -> None:
        """Take a name that fits the site file. Call it again when a link to the file or its folder may have changed."""
        assert self._bridge is not None
        record = self._bridge.record
        record.control_error = None
        marks = marks_of(self._site)
        if marks == self._marks:
            return
        try:
            listener = await asyncio.start_unix_server(self._accept, new_name(self._site), limit=LONGEST_QUESTION)
        except OSError as error:
            log.error("`status` and the other commands cannot reach the bridge: no control socket: %s.", error.strerror)
            record.control_error = error.strerror
            return
        if self._listener:
            self._listener.close()
        self._listener = listener
        self._marks = marks

    async def close(self) -> None:
        if self._listener:
            self._listener.close()
        for visit in self._visits:
            visit.cancel()
        await asyncio.gather(*self._visits, return_exceptions=True)

    async def _end_answers(self) -> None:
        if self._answers:
            _, unfinished = await asyncio.wait(self._answers, timeout=TIME_TO_FINISH)
            for answer in unfinished:
                answer.cancel()
            await asyncio.gather(*unfinished, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not may_ask(peer_of(writer.get_extra_info("socket")).uid, os.geteuid()):
            _refuse(writer, "the bridge answers only its own user and root.")
        elif len(self._visits) >= MOST_COMMANDS:
            _refuse(writer, f"the bridge is already answering {MOST_COMMANDS} commands. Try again when one has ended.")
        else:
            visit = asyncio.create_task(self._visit(reader, writer))
            self._visits.add(visit)
            visit.add_done_callback(self._visits.discard)

    async def _visit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(ConnectionError, TimeoutError):
            writer.write(messages.encode(self._greeting()))
            try:
                line = await asyncio.wait_for(reader.readline(), QUESTION_TIME)
                if not line:
                    return
                request = messages.decode(line)
            except (ValueError, RecursionError):
                _refuse(writer, f"a question is one line of JSON, of at most {LONGEST_QUESTION} octets.")
                return
            await self._answer_while_wanted(request, reader, writer)

    def _greeting(self) -> Json:
        assert self._bridge is not None
        site = self._bridge.site
        ports = dict.fromkeys([*serial_ports(site), *(plc.line.port for plc in site.plcs), *self._bridge.lines])
        return {"release": __version__, "site": str(self._site.absolute()), "ports": list(ports)}

    async def _answer_while_wanted(
        self, request: Json, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        answer = asyncio.create_task(self._answer(request, writer))
        gone = asyncio.create_task(reader.read(1))  # a command says no more, so this ends when it closes
        try:
            while True:
                await asyncio.wait([answer, gone], timeout=messages.PULSE, return_when=asyncio.FIRST_COMPLETED)
                if gone.done():
                    return
                if answer.cancelled():
                    _refuse(writer, "the bridge stopped or restarted before it had finished.")
                    return
                if answer.done():
                    writer.write(messages.encode(answer.result()))
                    return
                if not writer.transport.get_write_buffer_size():
                    writer.write(messages.encode({}))
        finally:
            answer.cancel()
            gone.cancel()
            await asyncio.gather(answer, gone, return_exceptions=True)

    async def _answer(self, request: Json, writer: asyncio.StreamWriter) -> Json:
        """Send the items of an answer, and return its last message."""
        question = request.get("question")
        if question not in answers.QUESTIONS:
            return messages.refusal(BadInput(f"the bridge does not know the question {question!r}."))
        try:
            module = await asyncio.to_thread(importlib.import_module, f"{answers.__name__}.{question}")
            await self._is_running.wait()
            self._note_answer()
            async with contextlib.aclosing(module.answer(self._bridge, request["arguments"])) as items:
                async for item in items:
                    writer.write(messages.encode({"item": item}))
                    await writer.drain()
        except (BadInput, DeviceError) as error:
            return messages.refusal(error)
        except Exception:  # the plant must not be restarted for a fault in a diagnosis
            if not writer.is_closing():
                log.exception("internal error in the answer to `%s`", question)
            return messages.refusal(DeviceError("the bridge met an internal error. Its log has the details."))
        return messages.END

    def _note_answer(self) -> None:
        answer = asyncio.current_task()
        assert answer is not None
        self._answers.add(answer)
        answer.add_done_callback(self._answers.discard)


def _refuse(writer: asyncio.StreamWriter, cause: str) -> None:
    writer.write(messages.encode(messages.refusal(DeviceError(cause))))
    writer.close()
