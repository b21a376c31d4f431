import asyncio
import logging
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from bacbridge.logs import BackgroundLog
from bacbridge.points.writes import write_value
from bacbridge.status import routes
from bacbridge.store.problem import FileProblem
from tests.support.plc.wire import Slave
from tests.support.sites import point_table
from tests.support.status.site import PASSWORD, all_are, bridged
from tests.support.waiting import until

POINTS = [
    point_table("AV0", "hr:210", name="Supply air", type="int16", scale=0.1, units="°C", description="After the coil"),
    point_table("AV1", "hr:213", name="Return air", type="int16", scale=0.1, access="commandable"),
    point_table("BV0", "coil:5", name="Größe", inactive_text="Stop"),
]


@pytest.fixture
async def rig(tmp_path):
    async with bridged(tmp_path, *POINTS, timeout=0.3, name='a"h\\u') as rig:
        await until(all_are(rig, "good"))
        yield rig


async def objects(rig, **query):
    return [point["object"] for point in (await rig.json("/api/points", **query))["points"]]


async def metrics(rig):
    families = text_string_to_metric_families((await rig.get("/metrics")).body.decode())
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


async def test_points(rig):
    supply, back, switch = (await rig.json("/api/points"))["points"]
    assert 0 <= supply.pop("age") < 60
    assert supply == {
        "object": "AV0",
        "device": None,
        "name": "Supply air",
        "description": "After the coil",
        "plc": 'a"h\\u',
        "address": "hr:210",
        "wire_address": "hr:210",
        "access": "read-write",
        "value": 21,
        "units": "degrees-celsius",
        "text": "21.0 °C",
        "quality": "good",
        "stale": False,
        "fault": None,
        "priority": None,
        "overridden": False,
        "better_order": None,
        "type_in_doubt": False,
    }
    assert (back["value"], back["text"]) == (21.3, "21.3")
    assert (switch["value"], switch["text"], switch["units"]) == (0, "Stop", None)


async def test_commands_and_out_of_service(rig):
    await write_value(rig.bridge.table.get("AV", 1), 5.5, 8, source="a test")
    rig.bridge.table.get("AV", 0).set_out_of_service(True, source="a test")
    supply, back, _ = (await rig.json("/api/points"))["points"]
    assert (supply["quality"], back["priority"], back["value"]) == ("out-of-service", 8, 5.5)
    assert await objects(rig, quality="out-of-service,silent") == ["AV0"]


async def test_a_value_that_was_never_read_is_null(tmp_path):
    slave = Slave()
    slave.holes, slave.words = {500}, {0: 0xFFFF, 1: 0xFFFF}
    async with bridged(tmp_path, point_table("AV0", "hr:0"), point_table("AV1", "hr:500"), slave=slave) as rig:
        await until(lambda: [point.quality for point in rig.bridge.table] == ["invalid", "refused"])
        invalid, refused = (await rig.json("/api/points"))["points"]
        assert (invalid["value"], invalid["text"], refused["value"], refused["age"]) == (None,) * 4
        assert "refused with code 02" in refused["fault"]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ({"search": "AIR"}, ["AV0", "AV1"]),
        ({"search": " coil  supply"}, ["AV0"]),
        ({"search": "GRÖSSE"}, ["BV0"]),
        ({"search": "hr:213"}, ["AV1"]),
        ({"search": ".*"}, []),
        ({"plc": 'a"h\\u', "search": "air"}, ["AV0", "AV1"]),
        ({"plc": "a"}, []),
        ({"offset": 1, "limit": 1}, ["AV1"]),
        ({"offset": 9}, []),
        ({"limit": 0}, []),
    ],
)
async def test_search_and_paging(rig, query, found):
    assert await objects(rig, **query) == found


async def test_bad_queries(rig):
    for query in ({"offset": -1}, {"limit": "²"}, {"limit": "9" * 5000}, {"quality": "fine"}, {"search": "a" * 201}):
        response = await rig.get("/api/points", **query)
        assert (response.status, response.body.split()[0].decode()) == (400, *query)
    for path, query in (("points", {"misordered": "no"}), ("point", {"object": "1"}), ("point", {"object": "AV²"})):
        response = await rig.get(f"/api/{path}", **query)
        assert (response.status, response.body.split()[0].decode()) == (400, *query)
    for query in ({"object": "AV9"}, {"object": "XY1"}, {"object": "AV0", "device": 5}):
        assert (await rig.get("/api/point", **query)).status == 404
    response = await rig.get("/api/frames", line="/dev/null")
    assert response.status == 404 and rig.plc_port in response.body.decode()


async def test_a_reload_is_shown_even_to_a_search_made_before(rig):
    assert await objects(rig, search="air") == ["AV0", "AV1"]
    await rig.bridge.reload(rig.site(point_table("AV7", "hr:7", name="Fresh air")))
    assert await objects(rig, search="air") == await objects(rig) == ["AV7"]


async def test_a_plc_that_falls_silent(rig):
    assert (await rig.get("/healthz")).body == b"ok\n"
    before = await metrics(rig)
    assert before["bacbridge_plc_up", 'a"h\\u'] == before["bacbridge_healthy",] == 1
    assert before["bacbridge_points", "good"] == 3

    rig.slave.stations = set()
    await until(all_are(rig, "silent"))
    health, status, after = await rig.get("/healthz"), await rig.json("/api/status"), await metrics(rig)
    assert (health.status, health.body) == (503, b'a"h\\u is not answering.\n')
    assert status["plcs"][0]["state"] == "silent" and "no reply from station 1" in status["plcs"][0]["last_error"]
    assert (status["points"]["silent"], status["points"]["good"], status["trunk"]) == (3, 0, None)
    assert status["plcs"][0]["points"] == {"silent": 3}
    assert after["bacbridge_plc_up", 'a"h\\u'] == 0 < after["bacbridge_plc_timeouts_total", 'a"h\\u']
    assert (await rig.json("/api/points"))["points"][0]["value"] == 21


async def test_the_load_of_a_line_that_cannot_keep_up(tmp_path):
    async with bridged(tmp_path, point_table("AV0", "hr:0", count=500), baud=9600, poll=0.1) as rig:
        await until(lambda: rig.bridge.lines[rig.plc_port].stretch > 1.5)
        status, figures = await rig.json("/api/status"), await metrics(rig)
        (line,), (plc,) = status["line_loads"], status["plcs"]
        assert line["port"] == rig.plc_port and line["load"] > 1 and line["stretch"] > 1
        assert 0 <= line["other_load"] < 1 and ("bacbridge_line_other_load", rig.plc_port) in figures
        assert plc["poll"] == 0.1 and plc["period"] == pytest.approx(0.1 * line["stretch"], abs=0.002)
        assert min(figures[f"bacbridge_line_{name}", rig.plc_port] for name in ("load", "stretch")) > 1
        assert figures["bacbridge_plc_period_seconds", "ahu"] > 0.1


async def test_the_log_and_the_lines_that_it_lost(rig, monkeypatch):
    with open("/dev/full", "wb") as full:
        log = BackgroundLog(full.fileno())
        monkeypatch.setattr(logging.getLogger(), "handlers", [log])
        logging.getLogger("bacbridge").warning("a <b>line</b>")
        await until(lambda: log.dropped)
        line = (await rig.json("/api/log"))["lines"][0]
        assert (line["level"], line["text"]) == ("WARNING", "a <b>line</b>")
        assert (await rig.json("/api/status"))["dropped_log_lines"] >= 1
        assert (await metrics(rig))["bacbridge_dropped_log_lines_total",] >= 1


async def test_no_route_shows_the_password_or_takes_a_change(rig):
    api = "status", "points", "point?object=AV1", "alarms", "jobs", "log", "history", "frames", "frames.pcap"
    for path in ("/", "/metrics", *(f"/api/{name}" for name in api)):
        response = await rig.get(path)
        assert response.status == 200 and PASSWORD.encode() not in response.body
        assert (await rig.get(path, "HEAD")).status == 200
        assert {(await rig.get(path, method)).status for method in ("POST", "PUT", "DELETE")} == {405}


async def test_many_points_are_served_a_few_in_each_turn_of_the_loop(tmp_path, monkeypatch):
    made, most, real_row = 0, 0, routes.row

    def counted_row(*arguments):
        nonlocal made
        made += 1
        return real_row(*arguments)

    monkeypatch.setattr(routes, "row", counted_row)
    async with bridged(tmp_path, point_table("AV0", "hr:0", count=2000), poll=3600) as rig:
        answers = asyncio.gather(*(rig.json("/api/points") for _ in range(4)))
        while not answers.done():
            made = 0
            await asyncio.sleep(0)
            most = max(most, made)
        assert 0 < most <= 50
        for answer in answers.result():
            assert [point["object"] for point in answer["points"]] == [f"AV{number}" for number in range(2000)]


async def test_a_state_file_that_cannot_be_written_is_unhealthy(rig, monkeypatch):
    problem = FileProblem(Path("/x\udcff\n.state"), "cannot be written: No space", "It is full.", "Make room.")
    monkeypatch.setattr(type(rig.bridge), "state_problem", problem)
    health, status = await rig.get("/healthz"), await rig.json("/api/status")
    assert (health.status, health.body.decode()) == (
        503,
        "The state file /x\\udcff\\n.state cannot be written: No space.\n",
    )
    (details,) = status["problem_details"]
    assert status["problems"] == [details.pop("text")]
    expected = {"kind": "state-file", "severity": "fault", "cause": "It is full.", "next_step": "Make room."}
    assert details == expected | {"plc": None, "quality": None}


async def test_a_warning_is_listed_and_counted_but_is_healthy(rig):
    rig.bridge.table.get("AV", 0).set_out_of_service(True, source="a test")
    status, figures = await rig.json("/api/status"), await metrics(rig)
    (warning,) = status["problem_details"]
    assert await objects(rig, plc=warning["plc"], quality=warning["quality"]) == ["AV0"]
    assert (status["problems"], (await rig.get("/healthz")).status, figures["bacbridge_healthy",]) == ([], 200, 1)
    assert figures["bacbridge_problems", "points-out-of-service", "warning"] == 1
    assert figures["bacbridge_problems", "plc-offline", "fault"] == 0
