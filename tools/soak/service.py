"""A bridge's process, looked after as systemd would."""

import asyncio
import contextlib
import os
import resource
import signal
import sys
from collections import deque
from pathlib import Path

from tools.soak.record.findings import Findings, Guarantee

KEPT_LINES = 3000
PATIENCE = 60.0  # for a start, a reload or a stop; how soon it recovers is judged elsewhere
ROOT = Path(__file__).parents[2]
FULL_AT = 16  # octets: a state file is cut short, as on a disk that fills part of the way through


class Service:
    """`sabotage` names a fault to build into the bridge. `log` holds the last lines that it wrote."""

    def __init__(self, name: str, site: Path, findings: Findings, sabotage: str | None) -> None:
        self.name = name
        self.site, self._findings = site, findings
        self._command = ["tools.soak.sabotage", sabotage] if sabotage else ["bacbridge"]
        self.log: deque[str] = deque(maxlen=KEPT_LINES)
        self.lock = asyncio.Lock()  # held by a fault that needs the process to be there
        self._awaited: dict[str, asyncio.Event] = {}
        self._process: asyncio.subprocess.Process | None = None
        self._disk_full = False

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def link_pid(self) -> int | None:
        """It is started from the event loop, so it is a child of the main thread."""
        try:
            return int(Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()[-1])
        except (OSError, IndexError):
            return None

    async def start(self) -> None:
        command = [sys.executable, "-m", *self._command, "run", str(self.site)]
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # a full disk would cut those files short too
        self._ready = self._awaited[" is device "] = asyncio.Event()
        self._process = await asyncio.create_subprocess_exec(
            *command, stderr=asyncio.subprocess.PIPE, cwd=ROOT, env=environment, process_group=0
        )
        self._reader = asyncio.create_task(self._follow(self._process))
        self.fill_disk(self._disk_full)

    async def ready(self) -> None:
        await self._wait(self._ready, "start")

    async def stop(self, how: signal.Signals) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        with contextlib.suppress(ProcessLookupError):
            process.send_signal(how)
        try:
            async with asyncio.timeout(PATIENCE):
                await process.wait()
        except TimeoutError:
            self._findings.breach(Guarantee.NO_CRASH, f"the {self.name} or its link process outlived {how.name}")
            os.killpg(process.pid, signal.SIGKILL)
        await self._reader

    async def reload(self, text: str, outcome: str) -> None:
        await self.ready()
        self.site.write_text(text)
        done = self._awaited[outcome] = asyncio.Event()
        if self._process:
            self._process.send_signal(signal.SIGHUP)
        await self._wait(done, "reload")

    def fill_disk(self, full: bool) -> None:
        """A limit on the size of its files stands in for a full disk, which would take privileges to make."""
        self._disk_full = full
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        with contextlib.suppress(ProcessLookupError):
            if self.pid:
                resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (FULL_AT if full else hard, hard))

    def note(self, line: str) -> None:
        self.log.append(f"{self._findings.clock():10.3f} s  {line}")

    async def _wait(self, event: asyncio.Event, what: str) -> None:
        try:
            async with asyncio.timeout(PATIENCE):
                await event.wait()
        except TimeoutError:
            self._findings.breach(Guarantee.RECOVERY, f"the {self.name} did not {what} within {PATIENCE:g} s")

    async def _follow(self, process: asyncio.subprocess.Process) -> None:
        assert process.stderr is not None
        async for octets in process.stderr:
            line = octets.decode(errors="replace").rstrip()
            self.note(f"{self.name}: {line}")
            if "too long for a slave" in line:
                self._findings.counts["writes that took the slave too long"] += 1
            if "Traceback" in line or "internal error" in line:
                self._findings.breach(Guarantee.NO_CRASH, f"the {self.name}'s log says: {line}")
            for text in [text for text in self._awaited if text in line]:
                self._awaited.pop(text).set()
        status = await process.wait()
        if process is self._process:
            self._process = None
            self._findings.breach(Guarantee.NO_CRASH, f"the {self.name} ended by itself, with status {status}")
