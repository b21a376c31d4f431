"""Keeps the state file small while the queue is long, since every save rewrites that file and commands wait for it.

An entry is either *loose*, in the state file's section, or on a *page*: a file beside it, which is written once. The
section also names the pages, so each save says where every entry is. A page's name is in it

- as False from before its file is written, and again until that is deleted, so that a crash leaves no file unnamed;
- as True while its entries are there and not loose.

To change an entry, its page is *opened*: all its entries become loose again. A stop opens every page, so the state
file of a bridge that has stopped is whole.
"""

import asyncio
import contextlib
import logging
import re
import secrets
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import pydantic_core
from pydantic import StrictBool, TypeAdapter, ValidationError

from bacbridge.errors import NotStored
from bacbridge.store.disk import Disk
from bacbridge.store.saver import on_thread
from bacbridge.store.section import Section
from bacbridge.store.store import Store

log = logging.getLogger(__name__)

T = TypeVar("T")

PAGE = 100  # entries
TIDY_AFTER = 5.0  # seconds, in which a recipient that answers takes most of a flood

_PAGE_NAME = re.compile(r"\.owed-[0-9a-f]{12}")  # which is also the ending of its file's name


class Shelf(Generic[T]):
    """A section whose keys are numbers, and whose entries seldom change once they are old. `kind` is their type."""

    def __init__(self, store: Store, name: str, kind: Any) -> None:
        self._store = store
        self._kind = kind
        self._section: Section[Any] = store.section(name, kind | StrictBool)
        self._pages: dict[str, dict[str, T]] = {}  # by name
        self._page_of: dict[str, str] = {}  # by an entry's key
        self._disk_of: dict[str, Disk] = {}  # by name, for the pages that are out of use too
        self._tidying: asyncio.Task[None] | None = None

    def load(self) -> dict[str, T]:
        """All the entries. Call it once, first."""
        disk = self._store.disk
        for name, is_in_use in list(self._section.items()):
            if not isinstance(is_in_use, bool):
                continue
            self._section.put(name, None)
            if disk and _PAGE_NAME.fullmatch(name):
                self._disk_of[name] = disk
                self._pages[name] = self._read(disk, name) if is_in_use else {}
        self.open_all()
        return self._loose()

    def put(self, key: str, entry: T | None) -> None:
        """As a section's."""
        if name := self._page_of.get(key):
            self._open(name)
        self._section.put(key, entry)
        self._tidy_soon()

    def open_all(self) -> None:
        """Make the state file whole, for the next few seconds."""
        self._stop_tidying()
        for name in list(self._pages):
            self._open(name)
        self._tidy_soon()

    def close(self) -> None:
        self.open_all()
        self._stop_tidying()

    @cached_property
    def _page_adapter(self) -> TypeAdapter[dict[str, T]]:
        return TypeAdapter(dict[str, self._kind])  # type: ignore[name-defined]

    def _read(self, disk: Disk, name: str) -> dict[str, T]:
        try:
            if disk.stamp(name):
                return self._page_adapter.validate_json(disk.read(name))
            why = "it is missing"
        except OSError as error:
            why = str(error.strerror)
        except ValidationError:
            why = "it is damaged"
        log.warning("the %d notifications in %s%s are lost: %s", PAGE, disk.path, name, why)
        return {}

    def _loose(self) -> dict[str, T]:
        return {key: entry for key, entry in self._section.snapshot().items() if key not in self._disk_of}

    def _open(self, name: str) -> None:
        self._section.put(name, False)
        for key, entry in self._pages.pop(name).items():
            self._page_of.pop(key, None)
            self._section.put(key, entry)

    def _shelve(self, name: str, entries: dict[str, T]) -> None:
        if any(self._section.get(key) != entry for key, entry in entries.items()):
            return  # one has changed while the page was written
        self._section.put(name, True)
        self._pages[name] = entries
        for key in entries:
            self._page_of[key] = name
            self._section.put(key, None)

    # Writing and deleting the files.

    @property
    def _is_untidy(self) -> bool:
        return len(self._section) - len(self._disk_of) >= 2 * PAGE or len(self._disk_of) > len(self._pages)

    def _tidy_soon(self) -> None:
        if self._tidying is None and self._is_untidy:
            self._tidying = asyncio.create_task(self._keep_tidy())

    def _stop_tidying(self) -> None:
        if self._tidying:
            self._tidying.cancel()
            self._tidying = None

    async def _keep_tidy(self) -> None:
        while self._is_untidy:
            await asyncio.sleep(TIDY_AFTER)
            if disk := self._store.disk:
                await self._tidy(disk)
        self._tidying = None

    async def _tidy(self, disk: Disk) -> None:
        spent = self._disk_of.keys() - self._pages.keys()
        new_pages = self._name_new_pages(disk)
        with contextlib.suppress(NotStored, OSError):  # the entries stay loose, and the store warns of its disk
            if await self._store.save():
                await self._delete(spent)
                await self._write(disk, new_pages)
                return
        await self._delete(new_pages)  # no save has had them in use, and the state file may need their room

    async def _write(self, disk: Disk, pages: dict[str, dict[str, T]]) -> None:
        for name, entries in pages.items():
            await on_thread(partial(disk.write, name, pydantic_core.to_json(entries), sync=True))
        await on_thread(disk.sync_folder)
        for name, entries in pages.items():
            self._shelve(name, entries)
            await asyncio.sleep(0)
        self._store.save_soon()

    async def _delete(self, names: Iterable[str]) -> None:
        for name in names:
            await on_thread(self._disk_of[name].discard, name)
            del self._disk_of[name]
            self._section.put(name, None)

    def _name_new_pages(self, disk: Disk) -> dict[str, dict[str, T]]:
        """The oldest stay loose, since they are the next to go."""
        loose = self._loose()
        keys = sorted(loose, key=int)
        pages = {}
        for end in range(len(keys), 2 * PAGE - 1, -PAGE):
            name = f".owed-{secrets.token_hex(6)}"
            pages[name] = {key: loose[key] for key in keys[end - PAGE : end]}
            self._disk_of[name] = disk
            self._section.put(name, False)
        return pages
