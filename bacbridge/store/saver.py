"""Keeps a file up to date from threads, so that a slow disk holds up only those who wait for it.

A save writes a draft, syncs it and renames it: one fsync. The folder is synced afterwards, and nobody waits for that.
Two saves may sync at once, so that one under way does not delay the next. They are renamed in order.
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, TypeVarTuple

from bacbridge.errors import NotStored
from bacbridge.store.disk import DRAFTS
from bacbridge.store.document import Document
from bacbridge.store.file import GuardedFile, Unread
from bacbridge.store.problem import FileProblem

log = logging.getLogger(__name__)

SAVE_TIME = 10.0  # the longest that anybody waits for a save
BRIEF_WAIT = 0.25  # the longest that a write to a PLC waits to learn whether there is room
RETRY_PAUSE = 2.0  # between looks at the file, and between tries of a save that fails

_T = TypeVar("_T")
_Arguments = TypeVarTuple("_Arguments")
_Attempt = asyncio.Task[str | None]  # its result is what went wrong

_THREADS = ThreadPoolExecutor(len(DRAFTS) + 2, "state file")  # and one each for the folder and the looks


async def on_thread(function: Callable[[*_Arguments], _T], *arguments: *_Arguments) -> _T:
    return await asyncio.get_running_loop().run_in_executor(_THREADS, function, *arguments)


class Saver:
    """`snapshot` gives the content, frozen. `found_unread` is called when the file turns out to need loading."""

    def __init__(self, file: GuardedFile, snapshot: Callable[[], Document], found_unread: Callable[[], None]) -> None:
        self.file = file
        self.unsaved = False  # set it after each change
        self._failure: FileProblem | None = None  # why the last attempt failed
        self._stall: FileProblem | None = None  # while a save takes longer than anybody waits
        self._snapshot = snapshot
        self._found_unread = found_unread
        self._free_drafts: asyncio.LifoQueue[str] = asyncio.LifoQueue()
        for ending in reversed(DRAFTS):
            self._free_drafts.put_nowait(ending)
        self._next: _Attempt | None = None  # a save that has yet to take its snapshot
        self._latest: _Attempt | None = None  # the last that has taken one
        self._trial: _Attempt | None = None
        self._folder_sync: asyncio.Task[None] | None = None
        self._renamed = False  # since the folder's last sync began
        self._watcher: asyncio.Task[None] | None = None
        self._work: set[asyncio.Task[Any]] = set()
        self._closed = False

    @property
    def problem(self) -> str | None:
        """`file_problem` in words."""
        return str(self.file_problem) if self.file_problem else None

    @property
    def file_problem(self) -> FileProblem | None:
        """Why the file is not up to date. A disk that hangs refuses nothing, but it is a problem too."""
        return self._failure or self._stall

    def watch(self) -> None:
        """From now on, look at the file now and then, and try again what has failed."""
        if self._watcher is None and not self._closed:
            self._watcher = asyncio.create_task(self._watch())

    def save_soon(self) -> None:
        if self.unsaved and not (self._next or self._closed):
            self._next = self._start(self._save())

    async def save(self, wait: float = SAVE_TIME) -> bool:
        """Whether all changes so far have reached the disk within `wait` seconds. Raises NotStored."""
        if self._closed:
            return False
        self.save_soon()
        if attempt := self._next or self._latest:
            return await _outcome(attempt, wait)
        return True

    async def check_room(self) -> None:
        """Raise NotStored if a save is likely to fail. A disk that is too slow to tell is trusted."""
        if self._failure:
            await self.save(BRIEF_WAIT)
            if self._failure:
                raise NotStored(str(self._failure))
        elif not _is_running(self._next or self._latest):
            if self._trial is None or self._trial.done():
                self._trial = self._start(self._try_room())
            await _outcome(self._trial, BRIEF_WAIT)

    async def close(self, wait: float = SAVE_TIME) -> None:
        """Start nothing more, wait so long for what is under way, and give up the lock."""
        self._closed = True
        if self._watcher:
            self._watcher.cancel()
        deadline = asyncio.get_running_loop().time() + wait
        while self._work and (left := deadline - asyncio.get_running_loop().time()) > 0:
            await asyncio.wait(self._work, timeout=left)
        for task in self._work:
            task.cancel()  # so that it cannot be renamed over the next bridge's file
        await asyncio.wait([asyncio.create_task(on_thread(self.file.unlock))], timeout=SAVE_TIME)

    def fail(self, error: FileProblem) -> str:
        """Note that the file is not up to date, and why."""
        problem = str(error)
        is_news = problem != str(self._failure)
        self._failure = error.with_traceback(None)
        self.unsaved = True
        if is_news and isinstance(error, Unread):
            self._found_unread()
        elif is_news:
            log.warning("%s. Until that is mended, commands and settings are refused.", problem)
        self.watch()
        return problem

    def _start(self, work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
        task = asyncio.create_task(work)
        self._work.add(task)
        task.add_done_callback(self._work.discard)
        return task

    async def _save(self) -> str | None:
        ending = await self._free_drafts.get()
        earlier = self._latest
        self._latest = self._next
        self._next = None
        self.unsaved = False
        overdue = asyncio.get_running_loop().call_later(SAVE_TIME, self._stalled)
        try:
            try:
                octets = await on_thread(self.file.write_draft, ending, self._snapshot())
            finally:
                if earlier:
                    await asyncio.wait([earlier])
            await on_thread(self.file.place, ending, octets)
        except FileProblem as error:
            return self.fail(error)
        finally:
            overdue.cancel()
            self._free_drafts.put_nowait(ending)
        self._saved()
        return None

    def _stalled(self) -> None:
        if self._stall is None:
            cause = "Its disk is overloaded or failing, or is a network share that does not answer."
            cure = "Check the disk, or put `state_file` on another."
            self._stall = FileProblem(self.file.disk.path, f"takes over {SAVE_TIME:g} s to save", cause, cure)
            log.warning("%s. A crash now would lose the latest commands.", self._stall)

    def _saved(self) -> None:
        if self.problem:
            log.info("the state file %s is written again", self.file.disk.path)
        self._failure = None
        self._stall = None
        self._renamed = True
        if not _is_running(self._folder_sync):
            self._folder_sync = self._start(self._sync_folder())

    async def _sync_folder(self) -> None:
        while self._renamed:
            self._renamed = False
            await on_thread(self.file.disk.sync_folder)

    async def _try_room(self) -> str | None:
        ending = await self._free_drafts.get()
        try:
            await on_thread(self.file.try_room, ending)
        except FileProblem as error:
            return self.fail(error)
        finally:
            self._free_drafts.put_nowait(ending)
        return None

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(RETRY_PAUSE)
            if not self._failure:
                await self._look()
            self.save_soon()

    async def _look(self) -> None:
        try:
            is_there = await on_thread(self.file.check)
        except FileProblem as error:
            self.fail(error)
            return
        if not is_there:
            self.unsaved = True


def _is_running(task: asyncio.Task[Any] | None) -> bool:
    return task is not None and not task.done()


async def _outcome(attempt: _Attempt, wait: float) -> bool:
    if not attempt.done():
        await asyncio.wait([attempt], timeout=max(wait, 0))
    if not attempt.done() or attempt.cancelled():
        return False
    if problem := attempt.result():
        raise NotStored(problem)
    return True
