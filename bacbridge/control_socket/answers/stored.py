"""All that the bridge has stored, as it was at one moment. It comes from memory, so a failing disk loses none of it.

The first item says where the state file is, and which files the bridge runs. Each later one holds a part of a section.
"""

from collections.abc import AsyncIterator

from pydantic_core import to_jsonable_python

from bacbridge.bridge import Bridge
from bacbridge.control_socket.messages import Json
from bacbridge.errors import DeviceError
from bacbridge.status.throttle import Throttle

_SLICE = 100  # entries


async def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    store = bridge.table.state.store
    if not store.is_whole:
        raise DeviceError(f"the bridge runs without what is stored, so that cannot be copied: {store.problem}.")
    document = store.snapshot()
    site = bridge.site
    yield {"path": str(site.state_file.absolute()), "problem": store.problem, "digests": list(site.digests)}
    throttle = Throttle()
    for name, section in document.items():
        if not isinstance(section, dict):  # it is a later release's
            yield {"section": name, "whole": section}
            continue
        async for keys in throttle.slices(list(section), _SLICE):
            entries = {key: section[key] for key in keys}
            yield {"section": name, "entries": to_jsonable_python(entries, exclude_none=True)}
