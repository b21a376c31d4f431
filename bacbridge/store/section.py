"""One owner's part of the state file."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

log = logging.getLogger(__name__)

T = TypeVar("T")

LONGEST_SHOWN = 400  # characters of a damaged entry


def keep_ours(found: T, ours: T) -> T:
    return ours


class Section(Mapping[str, T]):
    """Entries by key, held in memory. An entry is replaced and never changed, so a thread may encode it.

    `kind` is their type, which pydantic checks. `merge` gives the entry for a key that is in a file that appears
    late, and has been written since the start too. `on_damage` is told, in a sentence, of each entry that is dropped.
    """

    def __init__(
        self,
        name: str,
        kind: Any,
        merge: Callable[[T, T], T],
        changed: Callable[[], None],
        on_damage: Callable[[str], None],
    ) -> None:
        self._name = name
        self._kind = kind
        self._merge = merge
        self._changed = changed
        self._on_damage = on_damage
        self._entries: dict[str, T] = {}
        self._written: set[str] = set()  # the keys of the entries that did not come from the file

    def __getitem__(self, key: str) -> T:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: str, default: Any = None) -> T | None:  # type: ignore[override]
        """As any mapping's, without the cost of an exception: BACnet's reads come here."""
        return self._entries.get(key, default)

    def put(self, key: str, entry: T | None) -> None:
        """Change the memory alone. None removes the entry."""
        if self._entries.get(key) == entry:
            return
        if entry is None:
            del self._entries[key]
            self._written.discard(key)
        else:
            self._entries[key] = entry
            self._written.add(key)
        self._changed()

    def snapshot(self) -> dict[str, T]:
        return dict(self._entries)

    def count_as_written(self) -> None:
        """The entries move to another file, and so must outlast the loading of that."""
        self._written = set(self._entries)

    def load(self, stored: object) -> None:
        """Take the section as a file has it, and lay over that what has been written since the start."""
        entries = dict(self._sound_entries(stored))
        for key in self._written:
            ours = self._entries[key]
            entries[key] = self._merge(entries[key], ours) if key in entries else ours
        self._entries = entries

    def _sound_entries(self, stored: object) -> Iterator[tuple[str, T]]:
        if not isinstance(stored, dict):
            self._drop(f'the section "{self._name}"', stored)
            return
        for key, entry in stored.items():
            try:
                yield key, _adapter(self._kind).validate_python(entry)
            except ValidationError:
                self._drop(f'the entry "{key}" of "{self._name}"', entry)

    def _drop(self, what: str, content: object) -> None:
        log.warning("%s in the state file is damaged, and is dropped: %.*s", what, LONGEST_SHOWN, content)
        self._on_damage(f"The bridge has dropped {what}. The log shows what it held.")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
