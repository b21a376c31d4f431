"""Properties that a client may write, and that the state file keeps."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.properties import Property, Write
from bacbridge.datalink.setup import Adjustable
from bacbridge.errors import DoesNotFit, NotStored
from bacbridge.points.state import StateFile

log = logging.getLogger(__name__)


@contextlib.contextmanager
def logged(write: Write, what: str) -> Iterator[None]:
    try:
        yield
    except (NotStored, DoesNotFit) as error:
        log.warning("write by %s: %s failed: %s", write.source, what, error)
        raise
    log.info("write by %s: %s", write.source, what)


class TrunkSettings:
    """The links' settings that a client may write. `reconfigured` is called when one has been written."""

    def __init__(
        self, adjustable: Mapping[str, Adjustable], state: StateFile, reconfigured: Callable[[], None]
    ) -> None:
        self._adjustable, self._state, self._reconfigured = adjustable, state, reconfigured

    def in_force(self) -> dict[str, int]:
        return {key: self.get(key) for key in self._adjustable}

    def get(self, key: str) -> int:
        site_value, allowed = self._adjustable[key]
        stored = self._state.setting(key, site_value)
        return stored if isinstance(stored, int) and stored in allowed else site_value

    async def write(self, key: str, write: Write) -> None:
        site_value, allowed = self._adjustable[key]
        if (value := write.whole_number(tags.UNSIGNED)) not in allowed:
            raise Error("property", "value-out-of-range")
        with logged(write, f"{key.title()} = {value}"):
            await self._state.keep_setting(key, value, site_value)
        self._reconfigured()


def _read(key: str, subject: Any) -> bytes:
    return tags.unsigned(subject.trunk.get(key))


async def _write(key: str, subject: Any, write: Write) -> None:
    await subject.trunk.write(key, write)


# Of an object that has the settings as `trunk`.
MASTER_PROPERTIES = [
    Property(key.replace("_", "-"), partial(_read, key), False, partial(_write, key))
    for key in ("max_master", "max_info_frames")
]
