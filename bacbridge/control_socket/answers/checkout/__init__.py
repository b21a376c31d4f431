"""The answer to `checkout`: the rows of the check-out workbook, from the running site and its values.

    {"device": 1234, "time": 1798233120.5, "files": [...]}    first; `files` are the site's own
    {"network": [{...}, ...]}                                 any number of these: see `network.py`
    {"points": [{...}, ...]}                                  and of these: see `points.py`

It may import what `control_socket.answers` may.
"""

import time
from collections.abc import AsyncIterator
from itertools import islice

from bacbridge.bridge import Bridge
from bacbridge.control_socket.answers.checkout.network import network_rows
from bacbridge.control_socket.answers.checkout.points import point_rows
from bacbridge.control_socket.messages import Json
from bacbridge.errors import DeviceError
from bacbridge.site.spec import Site
from bacbridge.status.throttle import Throttle

SLICE = 20  # rows, which are under half a millisecond's work


async def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    """Raises DeviceError after a reload, so that no workbook mixes two sites."""
    site = bridge.site
    throttle = Throttle()
    yield {"device": site.device.instance, "time": time.time(), "files": _own_files(site)}
    for sheet, rows in {"network": network_rows(bridge), "points": point_rows(bridge)}.items():
        while True:
            await throttle.turn()
            if bridge.site is not site:
                raise DeviceError(f"{site.path} was reloaded while its points were being listed. Try again.")
            some = list(islice(rows, SLICE))
            if not some:
                break
            yield {sheet: some}


def _own_files(site: Site) -> list[str]:
    profiles = {plc.profile_path for plc in site.plcs}
    lists = {site.path.parent / name for name in {plc.points for plc in site.plcs} if name}
    return [str(path.absolute()) for path in (site.path, site.state_file, *profiles, *lists)]
