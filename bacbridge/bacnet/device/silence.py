"""`when_offline = "silent"`: a device answers only while its PLCs do."""

import logging
from collections.abc import Callable, Collection
from functools import partial

from bacbridge.bacnet.device.local_device import LocalDevice
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site

log = logging.getLogger(__name__)


def silencing_plcs(site: Site) -> dict[int | None, set[str]]:
    """The PLCs that each device waits for, by its instance. None is the bridge's own."""
    silent = {plc.name: plc for plc in site.plcs if plc.when_offline == "silent"}
    waits_for = {plc.device_instance: {plc.name} for plc in silent.values()}
    waits_for[None] = {point.plc for point in site.points if point.device is None and point.plc in silent}
    return waits_for


class Silence:
    """Keeps one device online while all the PLCs that it waits for are ready. With `logged`, it logs each change."""

    def __init__(self, device: LocalDevice, table: PointTable, logged: bool) -> None:
        self._device = device
        self._table = table
        self._logged = logged
        self._unwatch: dict[str, Callable[[], None]] = {}  # by the name of each PLC that it waits for
        self._not_ready: set[str] = set()
        self._told_silent = False

    def wait_for(self, plcs: Collection[str]) -> None:
        """From now on, wait for just these PLCs."""
        self._stop_watching(self._unwatch.keys() - plcs)
        added = set(plcs) - self._unwatch.keys()
        self._not_ready |= added
        for name in added:
            self._unwatch[name] = self._table.watch_ready(name, partial(self._hear, name))
        self._update()

    def close(self) -> None:
        self._stop_watching(set(self._unwatch))

    def _stop_watching(self, plcs: set[str]) -> None:
        for name in plcs:
            self._unwatch.pop(name)()
        self._not_ready -= plcs

    def _hear(self, plc: str, ready: bool) -> None:
        if ready:
            self._not_ready.discard(plc)
        else:
            self._not_ready.add(plc)
        self._update()

    def _update(self) -> None:
        is_silent = bool(self._not_ready)
        if self._logged and is_silent != self._told_silent:
            self._told_silent = is_silent
            self._log()
        self._device.set_online(not is_silent)

    def _log(self) -> None:
        instance = self._device.instance
        if self._not_ready:
            names = ", ".join(sorted(self._not_ready))
            log.info("device %d is silent until every point of %s has been polled (`when_offline`)", instance, names)
        else:
            log.info("device %d is answering", instance)
