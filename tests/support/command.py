"""Runs `bacbridge` as a user would."""

import asyncio
import contextlib
import os
import signal
import sys
from typing import NamedTuple

from tests.support.waiting import until

COMMAND = [sys.executable, "-m", "bacbridge"]


class Done(NamedTuple):
    status: int
    out: str
    err: str


async def bacbridge(*arguments, **options):
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(*COMMAND, *map(str, arguments), **pipes, **options)
    out, err = await process.communicate()
    return Done(process.returncode, out.decode(), err.decode())


class Running:
    def __init__(self, process, log):
        self.process, self._log, self._read = process, log, 0

    @property
    def log(self):
        return self._log.read_text()

    async def logs(self, text):
        """Wait for the next time that it says this."""
        await until(lambda: text in self.log[self._read :] or self.process.returncode is not None)
        assert text in self.log[self._read :], self.log
        self._read = self.log.index(text, self._read) + len(text)


@contextlib.asynccontextmanager
async def running(site, **environment):
    """`bacbridge run`, once it is ready. At the end it is killed, with its link process."""
    log = site.with_suffix(".log")
    with log.open("w") as file:
        process = await asyncio.create_subprocess_exec(
            *COMMAND, "run", site, stderr=file, env=os.environ | environment, start_new_session=True
        )
    try:
        bridge = Running(process, log)
        await bridge.logs(" is device ")
        yield bridge
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        await process.wait()
