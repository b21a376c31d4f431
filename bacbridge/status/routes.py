"""What each path answers."""

import json
import re
import time
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import TypeVar

from aiohttp import web

from bacbridge import logs
from bacbridge.points.point import Point
from bacbridge.status import metrics
from bacbridge.status.detail import detail
from bacbridge.status.frames import PlcFrames, TrunkFrames, recent_frames
from bacbridge.status.hints import Hints
from bacbridge.status.history import INTERVAL, History
from bacbridge.status.points import FILTERS, Finder, row
from bacbridge.status.problems import survey
from bacbridge.status.recent import Recent
from bacbridge.status.report import ports, report
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import Json, View
from bacbridge.text import printable

T = TypeVar("T")

MAX_SEARCH = 200

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Routes:
    def __init__(self, view: View, history: History, recent: Recent, throttle: Throttle) -> None:
        self._view, self._history, self._recent, self._throttle = view, history, recent, throttle
        self._finder, self._hints = Finder(view, throttle), Hints(view, throttle)
        self._started = time.monotonic()
        # Read now, so that an upgrade under a running bridge cannot pair a new page with old routes.
        page = (files(__package__) / "page").iterdir()
        self._files = {file.name: file.read_bytes() for file in page if file.name.rpartition(".")[2] in _TYPES}

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._file),
            web.get("/page/{name}", self._file),
            web.get("/api/status", self._status),
            web.get("/api/points", self._points),
            web.get("/api/point", self._point),
            web.get("/api/alarms", self._alarms),
            web.get("/api/jobs", self._jobs),
            web.get("/api/log", self._log),
            web.get("/api/history", self._samples),
            web.get("/api/frames", self._frames),
            web.get("/api/frames.pcap", self._capture),
            web.get("/metrics", self._metrics),
            web.get("/healthz", self._health),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _report(self) -> Json:
        points, by_plc = await self._finder.count()
        census = await survey.take_census(self._view, self._throttle)
        warnings = await survey.warnings(self._view, self._throttle, census)
        await self._throttle.turn()
        clocks = {"time": time.time(), "uptime": round(time.monotonic() - self._started)}
        status: Json = clocks | report(self._view, warnings) | {"points": points}
        if census:
            status |= census.summary(self._view.clock)
        for plc in status["plcs"]:
            plc["points"] = by_plc.get(plc["name"], {})
        return status

    async def _status(self, _: web.Request) -> web.Response:
        await self._hints.refresh()
        stale = await self._finder.count_stale()
        status = await self._report()
        misordered = self._hints.count()
        misread = self._hints.count_all()
        for plc in status["plcs"]:
            plc["misordered"] = misordered[plc["name"]]
            plc["misread"] = misread[plc["name"]]
        totals = {"stale": stale, "misordered": misordered.total(), "misread": misread.total()}
        return web.json_response(status | totals, dumps=_dumps)

    async def _metrics(self, _: web.Request) -> web.Response:
        return web.Response(body=metrics.metrics(await self._report()), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _health(self, _: web.Request) -> web.Response:
        found = [printable(fault.text) for fault in survey.faults(self._view)]
        body = "\n".join([*(found or ["ok"]), ""]).encode(errors="backslashreplace")  # a path need not be UTF-8
        return web.Response(body=body, content_type="text/plain", charset="utf-8", status=503 if found else 200)

    async def _points(self, request: web.Request) -> web.StreamResponse:
        search = request.query.get("search", "")
        qualities = set(filter(None, request.query.get("quality", "").split(",")))
        part = _part(request)
        if len(search) > MAX_SEARCH:
            raise web.HTTPBadRequest(text=f"search is over the limit of {MAX_SEARCH} characters. Shorten it.\n")
        if not qualities.issubset(FILTERS):
            raise web.HTTPBadRequest(text=f"quality must be some of {','.join(FILTERS)}.\n")
        misordered = _flag(request, "misordered")
        misread = _flag(request, "misread")
        in_alarm = _flag(request, "alarm")
        await self._hints.refresh()
        points = await self._finder.find(search, qualities, request.query.get("plc"))
        if misordered:
            points = await self._keep(points, self._hints.is_misordered)
        if misread:
            points = await self._keep(points, self._hints.of)
        if in_alarm:
            listed = self._view.alarms.listed() if self._view.alarms else []
            slices = self._throttle.slices(listed, 2000)
            marked = {reporter.point async for some in slices for reporter in some}
            points = await self._keep(points, marked.__contains__)
        return await self._stream_part(request, part, "points", points, self._row)

    async def _alarms(self, request: web.Request) -> web.StreamResponse:
        part = _part(request)
        census = await survey.take_census(self._view, self._throttle)
        if census is None:
            return web.json_response({"total": 0, "offset": part.start, "alarms": []}, dumps=_dumps)
        from bacbridge.status import alarms  # many sites do without

        return await self._stream_part(request, part, "alarms", await census.in_order(self._throttle), alarms.row)

    async def _keep(self, points: Sequence[Point], test: Callable[[Point], object]) -> list[Point]:
        return [point async for some in self._throttle.slices(points, 2000) for point in some if test(point)]

    def _row(self, point: Point) -> Json:
        return row(point, self._hints.of(point)) | self._alarm(point, in_detail=False)

    def _alarm(self, point: Point, *, in_detail: bool) -> Json:
        """The field "alarm", for a point that has one."""
        if not (point.spec.alarm and self._view.alarms and (reporter := self._view.alarms.reporter_of(point))):
            return {}
        from bacbridge.status import alarms  # many sites do without

        return {"alarm": alarms.detail(reporter) if in_detail else alarms.mark(reporter)}

    async def _point(self, request: web.Request) -> web.Response:
        if not (named := re.fullmatch("([A-Z]{2,3})([0-9]{1,7})", request.query.get("object", "").upper())):
            raise web.HTTPBadRequest(text="object must be a type and a number, such as AV1.\n")
        await self._hints.refresh()
        if (point := self._view.table.get(named[1], int(named[2]), _whole(request, "device"))) is None:
            raise web.HTTPNotFound(text="There is no such point. Give device only for a virtual device's point.\n")
        facts = detail(point, self._hints.of(point), self._recent.of(point))
        return web.json_response(facts | self._alarm(point, in_detail=True), dumps=_dumps)

    async def _jobs(self, request: web.Request) -> web.StreamResponse:
        return await self._stream(request, {}, "jobs", self._view.job_states, dict, 120)

    async def _log(self, request: web.Request) -> web.StreamResponse:
        return await self._stream(request, {}, "lines", logs.recent(), logs.Entry._asdict, 50)

    async def _samples(self, request: web.Request) -> web.StreamResponse:
        return await self._stream(request, {"interval": INTERVAL}, "samples", list(self._history.samples), dict, 120)

    async def _frames(self, request: web.Request) -> web.StreamResponse:
        port, line = self._line(request)
        return await self._stream(request, {"line": port}, "frames", range(len(line.frames)), line.row, 16)

    async def _capture(self, request: web.Request) -> web.Response:
        port, line = self._line(request)
        slices = self._throttle.slices(range(len(line.frames)), 16)
        packets = [line.packet(index) async for some in slices for index in some]
        name = re.sub(r"[^A-Za-z0-9]+", "-", f"bacbridge {port[-60:]} {time.strftime('%Y%m%d %H%M%S')}")
        return web.Response(
            body=line.file_header + b"".join(packets),
            content_type="application/vnd.tcpdump.pcap",
            headers={"Content-Disposition": f'attachment; filename="{name}.pcap"'},
        )

    def _line(self, request: web.Request) -> tuple[str, TrunkFrames | PlcFrames]:
        known = ports(self._view)
        port = request.query.get("line", known[0] if known else "")
        if (line := recent_frames(self._view, port)) is None:
            raise web.HTTPNotFound(text=f"There is no such line. The lines are: {', '.join(known) or 'none'}.\n")
        return port, line

    async def _stream_part(
        self, request: web.Request, part: slice, key: str, items: Sequence[T], as_row: Callable[[T], Json]
    ) -> web.StreamResponse:
        return await self._stream(request, {"total": len(items), "offset": part.start}, key, items[part], as_row, 40)

    async def _stream(
        self, request: web.Request, head: Json, key: str, items: Sequence[T], as_row: Callable[[T], Json], size: int
    ) -> web.StreamResponse:
        """`head` with a list under `key`, written `size` rows at a time and never held whole."""
        response = web.StreamResponse(headers={"Content-Type": "application/json; charset=utf-8"})
        try:
            await response.prepare(request)
            if request.method != "HEAD":
                await response.write(_dumps(head | {key: []}).removesuffix("]}").encode())
                comma = ""
                async for some in self._throttle.slices(items, size):
                    await response.write(f"{comma}{_dumps([*map(as_row, some)])[1:-1]}".encode())
                    comma = ","
                await response.write(b"]}")
        except ConnectionError:
            pass  # the client has gone, which is no fault of ours
        return response


def _dumps(data: object) -> str:
    return json.dumps(data, separators=(",", ":"))


def _part(request: web.Request) -> slice:
    """The part of a list that `offset` and `limit` ask for."""
    offset = _whole(request, "offset") or 0
    limit = _whole(request, "limit")
    return slice(offset, None if limit is None else offset + limit)


def _flag(request: web.Request, name: str) -> bool:
    if request.query.get(name, "1") != "1":
        raise web.HTTPBadRequest(text=f"{name} must be 1, or left out.\n")
    return name in request.query


def _whole(request: web.Request, name: str) -> int | None:
    if (text := request.query.get(name)) is None:
        return None
    if not re.fullmatch("[0-9]{1,9}", text):
        raise web.HTTPBadRequest(text=f"{name} must be a whole number, 0 or more.\n")
    return int(text)
