"""A command that runs until it is stopped."""

import asyncio
import contextlib
import os
import signal

from tests.support import waiting
from tests.support.command import COMMAND


class Started:
    def __init__(self, process, folder):
        self.process, self._folder = process, folder

    @property
    def out(self):
        return (self._folder / "out").read_text()

    @property
    def err(self):
        return (self._folder / "err").read_text()


@contextlib.asynccontextmanager
async def started(folder, *arguments, until):
    """In a process group of its own, once it has printed `until`."""
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        process = await asyncio.create_subprocess_exec(
            *COMMAND, *arguments, stdout=out, stderr=err, start_new_session=True, env=os.environ | {"TMPDIR": folder}
        )
    command = Started(process, folder)
    try:
        await waiting.until(lambda: until in command.out or process.returncode is not None, seconds=90)
        assert until in command.out, command.err
        yield command
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        await process.wait()
