"""`bacbridge run`."""

import asyncio
import gc
import logging
import signal
from dataclasses import replace
from pathlib import Path

from bacbridge import __version__, systemd
from bacbridge.bridge import RESTART_PAUSE, Bridge
from bacbridge.cli.arguments import SiteFile
from bacbridge.config.source import BadFile
from bacbridge.control_socket.server import ControlServer
from bacbridge.errors import PortError
from bacbridge.reservations import refuse_unusable_ports
from bacbridge.site.load import load_site
from bacbridge.site.spec import Site
from bacbridge.status.problems.record import Record
from bacbridge.text import counted

log = logging.getLogger(__name__)


def run(site: SiteFile) -> None:
    """Run the bridge. SIGHUP reloads the site file; SIGTERM finishes the writes under way and stops."""
    asyncio.run(_Service(_load(site)).serve())


def _load(path: Path) -> Site:
    site = load_site(path)
    for warning in site.warnings:
        log.warning("%s", warning)
    return site


def _load_again(running: Site) -> Site:
    """Points that have not changed stay the same objects, so that the memory of their copies can be given back."""
    site = _load(running.path)
    known = {(point, point.typed_address): point for point in running.points}
    return replace(site, points=tuple(known.get((point, point.typed_address), point) for point in site.points))


class _Service:
    """A bridge only ever starts with a site that has worked, or with the first. Any other comes in by a reload."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._stop = asyncio.Event()
        self._reload = asyncio.Event()
        self._record = Record()
        self._control = ControlServer(site.path)

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, self._reload.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # `main` has kept it waiting until now
        for stopping in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(stopping, self._stop.set)
        watchdog = asyncio.create_task(systemd.feed_watchdog())
        try:
            await refuse_unusable_ports(self._site)
            last = await self._serve_once(None)
            while not self._stop.is_set():
                log.info("restarting")
                gc.unfreeze()  # so that the old bridge's objects can be collected
                await asyncio.sleep(RESTART_PAUSE)
                failed_late = last is not self._site  # so the file's site would only fail again
                last = await self._serve_once(None if failed_late else await self._reread())
        finally:
            loop.remove_signal_handler(signal.SIGHUP)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)  # or one that comes now would change the exit status
            await self._control.close()
        watchdog.cancel()
        log.info("stopped")

    async def _serve_once(self, reread: Site | None) -> Site:
        """Run until told to stop, or until the bridge has to be built anew. Returns the site that it had then."""
        async with Bridge(self._site, record=self._record) as bridge, self._control.serving(bridge):
            if reread == self._site:
                self._record.note_reload()
            elif reread:
                await self._change(bridge, reread)
            device = self._site.device
            log.info("bacbridge %s is device %d, with %s", __version__, device.instance, _points(self._site))
            _settle_memory()
            systemd.notify("READY=1")
            while await _first_of(self._stop, bridge.restart_wanted, self._reload) is self._reload:
                self._reload.clear()
                if site := await self._reread():
                    await self._change(bridge, site)
            if self._stop.is_set():
                systemd.notify("STOPPING=1")
        return bridge.site

    async def _change(self, bridge: Bridge, site: Site) -> None:
        try:
            await bridge.reload(site)
        except PortError as error:
            log.error("%s was not reloaded, and the site that was running carries on: %s", site.path, error)
            self._record.note_reload(port_error=str(error))
            return
        self._record.note_reload()
        self._site = site
        gc.unfreeze()  # so that the old site's objects can be collected
        _settle_memory()
        log.info("reloaded %s: %s", site.path, _points(site))

    async def _reread(self) -> Site | None:
        await self._control.listen()
        try:
            return await asyncio.to_thread(_load_again, self._site)
        except BadFile as bad:
            self._record.note_reload(mistakes=bad.problems)
            for problem in bad.problems:
                log.error("%s", problem)
            log.error("%s was refused, and the site that was running carries on", self._site.path)
            return None


def _points(site: Site) -> str:
    return counted(len(site.points), "point")


def _settle_memory() -> None:
    """Take the site's objects out of the collector's sight, so that its pauses do not grow with the site."""
    gc.collect()
    gc.freeze()


async def _first_of(*events: asyncio.Event) -> asyncio.Event:
    waits = [asyncio.create_task(event.wait()) for event in events]
    try:
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
    return next(event for event in events if event.is_set())
