"""The web server: who may ask, how many at once, and what a browser may do with the answers."""

import asyncio
import ipaddress
import logging
import os
import re

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from bacbridge.config.fields import Endpoint
from bacbridge.errors import PortError
from bacbridge.status.history import History
from bacbridge.status.recent import Recent
from bacbridge.status.routes import Routes
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import View

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
BACKLOG = 32

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "bacbridge",
}

# A client that does not speak HTTP is told so. It must not fill the log with tracebacks too.
_http_log = log.getChild("http")
_http_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


class StatusServer:
    def __init__(self, view: View) -> None:
        self._history, self._throttle = History(view), Throttle()
        self._recent = Recent(view, self._throttle)
        app = web.Application(middlewares=[self._admit])
        app.add_routes(Routes(view, self._history, self._recent, self._throttle).table())
        app.on_response_prepare.append(_add_headers)
        self._runner = web.AppRunner(
            app, logger=_http_log, access_log=None, handler_cancellation=True, shutdown_timeout=0.2
        )
        self._listener: asyncio.Server | None = None
        self._samplers: list[asyncio.Task[None]] = []
        self._local_names: set[str] | None = None  # None if the page is open to the network

    async def start(self, endpoint: Endpoint) -> None:
        """Raises PortError."""
        host, port = endpoint
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        await self._runner.setup()
        try:
            self._listener = await asyncio.get_running_loop().create_server(self._accept, host, port, backlog=BACKLOG)
        except OSError as error:
            await self._runner.cleanup()
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or "no such address"
            raise PortError(
                f"the status page cannot listen on {address}: {cause}. Change `listen` in [status]."
            ) from None
        if all(ipaddress.ip_address(sock.getsockname()[0]).is_loopback for sock in self._listener.sockets):
            self._local_names = {"localhost", host}
        self._samplers = [asyncio.create_task(record.keep()) for record in (self._history, self._recent)]
        log.info("the status page is at http://%s/", address)

    async def close(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            listener.close()
            for sampler in self._samplers:
                sampler.cancel()
            self._drop_connections(keep=0)
            await self._runner.cleanup()

    def _accept(self) -> asyncio.Protocol:
        """The oldest connection makes way, so that idle clients can neither lock others out nor use up our files."""
        self._drop_connections(keep=MAX_CONNECTIONS - 1)
        assert self._runner.server is not None
        return self._runner.server()

    def _drop_connections(self, keep: int) -> None:
        connections = self._runner.server.connections if self._runner.server else []
        for connection in connections[: max(0, len(connections) - keep)]:
            if connection.transport:
                connection.transport.abort()

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        await self._throttle.turn()
        # A web site can point a name of its own at 127.0.0.1, and so read this page through a browser here.
        name = re.sub(r"\.?(:[0-9]*)?$", "", request.headers.get("Host", "localhost").lower(), count=1).strip("[]")
        if self._local_names and name not in self._local_names and not _is_address(name):
            raise web.HTTPForbidden(text="This page is for this computer only. Ask for it as localhost or 127.0.0.1.\n")
        return await handler(request)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
