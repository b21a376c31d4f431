"""The store: the owners' sections in memory, and the file that they are saved to.

An owner asks for its `section`, puts entries in it, and calls `save` or `save_soon`.
"""

import asyncio
import contextlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from bacbridge.errors import NotStored
from bacbridge.store.disk import Disk
from bacbridge.store.document import Document
from bacbridge.store.file import GuardedFile
from bacbridge.store.problem import FileProblem
from bacbridge.store.saver import SAVE_TIME, Saver, on_thread
from bacbridge.store.section import Section, keep_ours

log = logging.getLogger(__name__)

T = TypeVar("T")


class Store:
    """With no `disk`, nothing is read or saved.

    A file may appear after the start, as when its folder is mounted late. Then `restart` is called, and nothing is
    saved until `close` has merged the two, for the next start to read.

    `on_damage` is told, in a sentence and from any thread, of whatever is too damaged to be loaded.
    """

    def __init__(
        self,
        disk: Disk | None,
        restart: Callable[[], None] = lambda: None,
        on_damage: Callable[[str], None] = lambda damage: None,
    ) -> None:
        self._restart = restart
        self._on_damage = on_damage
        self._sections: dict[str, Section[Any]] = {}
        self._unowned: Document = {}  # sections that nobody has asked for, which are saved as they were
        self._has_unread_file = False
        self._failed_to_load = False
        self._saver = self._saver_for(GuardedFile(disk, on_damage)) if disk else None

    @property
    def path(self) -> Path | None:
        return self._saver.file.disk.path if self._saver else None

    @property
    def disk(self) -> Disk | None:
        """For an owner that keeps files of its own beside the state file."""
        return self._saver.file.disk if self._saver else None

    @property
    def size(self) -> int:
        """Of the file, in octets."""
        return self._saver.file.size if self._saver else 0

    @property
    def problem(self) -> str | None:
        """Why nothing can be saved at present."""
        return self._saver.problem if self._saver else None

    @property
    def file_problem(self) -> FileProblem | None:
        """The same, with its cause and cure."""
        return self._saver.file_problem if self._saver else None

    @property
    def is_whole(self) -> bool:
        """False while the file may hold entries that are not in memory. `problem` then says why."""
        if self._saver is None or self._saver.file.is_known:
            return not self._has_unread_file
        return not (self._has_unread_file or self._failed_to_load)

    def snapshot(self) -> Document:
        """All that is stored at this moment, saved or not. Later changes do not reach it."""
        return {name: section.snapshot() for name, section in self._sections.items()} | self._unowned

    def section(self, name: str, kind: Any, merge: Callable[[T, T], T] = keep_ours) -> Section[T]:
        """Each owner asks once, before or after the file is read."""
        assert name != "version" and name not in self._sections, f"the section {name} is taken"
        section = Section(name, kind, merge, self._changed, self._on_damage)
        section.load(self._unowned.pop(name, {}))
        self._sections[name] = section
        return section

    def has_unowned(self, name: str) -> bool:
        """Whether the file has entries in a section that nobody has asked for."""
        return bool(self._unowned.get(name))

    def read(self) -> None:
        """Load the file without its lock. Raises NotStored."""
        if self._saver:
            self._take(self._saver.file.load())

    def open(self) -> None:
        """Lock the file and load it. Raises InUse. Any other trouble is a `problem` until it has passed."""
        if self._saver is None:
            return
        self._saver.file.lock()
        try:
            self.read()
        except FileProblem as error:
            self._failed_to_load = True
            self._saver.fail(error)
        self._start(self._saver)

    async def check_room(self) -> None:
        """Raise NotStored if a save would fail, so that a change can be refused before it is made."""
        if self._saver:
            await self._saver.check_room()

    async def save(self, wait: float = SAVE_TIME) -> bool:
        """Whether the changes have reached the disk within `wait`. After NotStored they are kept, and tried again."""
        if self._saver:
            return await self._saver.save(wait)
        return True

    def save_soon(self) -> None:
        if self._saver:
            self._saver.save_soon()

    async def prepare_move(self, disk: Disk) -> GuardedFile:
        """Lock another file, for `move`. Raises InUse. If the move is given up, `unlock` the file."""
        file = GuardedFile(disk, self._on_damage)
        if not self._is_ours(file):
            await on_thread(file.lock)
        return file

    async def move(self, file: GuardedFile) -> None:
        """Carry on in the file from `prepare_move`, with all that is stored.

        The old file goes once the new one is saved. Left behind, it would bring released commands back some day.
        """
        old = self._saver
        assert old is not None
        if self._is_ours(file):
            old.file.disk.path = file.disk.path
            return
        file.follow(old.file)
        for section in self._sections.values():
            section.count_as_written()
        self._saver = self._saver_for(file)
        self._start(self._saver)
        log.warning("the state file has moved to %s, with all that it holds", self.path)
        await old.close()
        with contextlib.suppress(NotStored, TimeoutError):
            if await self.save():
                await asyncio.wait_for(on_thread(old.file.remove), SAVE_TIME)
                return
        log.warning("the old state file may still be at %s. Delete it once the new one is saved.", old.file.disk.path)

    async def close(self) -> None:
        saver = self._saver
        if saver is None:
            return
        deadline = asyncio.get_running_loop().time() + SAVE_TIME
        try:
            await self._save_last(saver)
        except NotStored as error:
            log.warning("%s. What has changed since it was last saved is lost.", error)
        await saver.close(deadline - asyncio.get_running_loop().time())

    async def _save_last(self, saver: Saver) -> None:
        try:
            await saver.save()
        except NotStored:
            if not self._has_unread_file:
                raise
            self._take(await on_thread(saver.file.load))
            await saver.save()

    def _saver_for(self, file: GuardedFile) -> Saver:
        return Saver(file, self.snapshot, self._found_unread)

    def _start(self, saver: Saver) -> None:
        """A first save shows at once whether the file can be written."""
        saver.unsaved = True
        saver.save_soon()
        saver.watch()

    def _is_ours(self, file: GuardedFile) -> bool:
        return self.path is not None and os.path.realpath(file.disk.path) == os.path.realpath(self.path)

    def _take(self, document: Document) -> None:
        for name, section in self._sections.items():
            section.load(document.pop(name, {}))
        self._unowned |= document

    def _changed(self) -> None:
        if self._saver:
            self._saver.unsaved = True

    def _found_unread(self) -> None:
        log.warning("the bridge has found a state file at %s that it has not read, and restarts to load it", self.path)
        self._has_unread_file = True
        self._restart()
