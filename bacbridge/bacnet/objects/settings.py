"""Settings that a client may write, and that the state file keeps until the site file changes them."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from bacbridge.bacnet.encoding import decode, tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.properties import Property, Write
from bacbridge.datalink.setup import Adjustable
from bacbridge.errors import DoesNotFit, NotStored
from bacbridge.points.state import StateFile

log = logging.getLogger(__name__)


@contextlib.contextmanager
def logged(write: Write, what: str) -> Iterator[None]:
    """Log a write once the block has stored it, or has failed to."""
    try:
        yield
    except (NotStored, DoesNotFit) as error:
        log.warning("write by %s: %s failed: %s", write.source, what, error)
        raise
    log.info("write by %s: %s", write.source, what)


class LinkSettings:
    """The numbers in the links' tables that a client may write, by their keys in the site file.

    The Device and a Network Port show the same ones. `reconfigured` is called when one has been written.
    """

    def __init__(
        self, adjustable: Mapping[str, Adjustable], state: StateFile, reconfigured: Callable[[], None]
    ) -> None:
        self.keys = tuple(adjustable)
        self._adjustable = adjustable
        self._state = state
        self._reconfigured = reconfigured

    def in_force(self) -> dict[str, int]:
        return {key: self.get(key) for key in self.keys}

    def get(self, key: str) -> int:
        setting = self._adjustable[key]
        stored = self._state.setting(key, setting.site_value)
        if isinstance(stored, int) and stored in setting.allowed:
            return stored
        return setting.site_value

    async def write(self, key: str, write: Write) -> None:
        setting = self._adjustable[key]
        value = decode.unsigned(write.value)
        if value not in setting.allowed:
            raise Error("property", "value-out-of-range")
        with logged(write, f"{key.title()} = {value}"):
            await self._state.keep_setting(key, value, setting.site_value)
        self._reconfigured()


def link_properties(keys: Iterable[str]) -> list[Property]:
    """The properties that show these keys, in an object that has the attribute `link_settings`."""
    return [
        Property(key.replace("_", "-"), partial(_read, key), required=False, write=partial(_write, key)) for key in keys
    ]


def _read(key: str, subject: Any) -> bytes:
    return tags.unsigned(subject.link_settings.get(key))


async def _write(key: str, subject: Any, write: Write) -> None:
    await subject.link_settings.write(key, write)
