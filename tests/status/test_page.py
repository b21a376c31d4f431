"""The status page in a real browser, against a real bridge."""

import json
import socket

import pytest
from selenium.webdriver import Keys

from bacbridge.bridge import Bridge
from bacbridge.events.event import EventState
from bacbridge.logs import Entry
from bacbridge.points.writes import write_value
from bacbridge.sim.outlets import free_port
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.status.problems.problem import Problem
from tests.support.jobs.plant import at
from tests.support.sites import plc_table, point_table, table
from tests.support.status.browser import CHROMIUM, DRIVER, Browser
from tests.support.status.site import all_are, bridged, rigged
from tests.support.waiting import until

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="chromium and chromium-driver are not installed")

MARKUP = "<b id=leak>A&amp;B</b>"
PHONE = 360, 740
FOCUSED_OBJECT = "document.activeElement.firstChild?.innerText"
CUT = """[...document.querySelectorAll('.label, .name .sent, .place, .value .figure')].filter((part) => {
    const row = part.closest('.point, .device').getBoundingClientRect();
    const box = part.getBoundingClientRect();
    const spills = [part, part.parentNode].some((node) => node.scrollWidth > node.clientWidth + 1);
    return !box.width || spills || box.right > row.right || box.bottom > row.bottom
}).map((part) => part.innerText)"""


@pytest.fixture(scope="module")
def browser():
    browser = Browser()
    yield browser
    browser.driver.quit()


def neighbour(rig, name, station, **keys):
    """Another device on the rig's line."""
    return plc_table("modbus", name=name, station=station, port=rig.plc_port, format="8N1", baud=115200, **keys)


async def test_a_site_through_its_faults_on_a_phone(browser, tmp_path):
    points = [
        point_table("AV0", "hr:215", name=MARKUP, description=MARKUP, type="int16", scale=0.1, units="°C"),
        point_table("BV0", "coil:0", name="W" * 200, inactive_text=MARKUP),
    ]
    with VirtualTrunk() as trunk:
        async with bridged(tmp_path, *points, trunk=trunk, name=MARKUP, timeout=0.3) as rig:
            await browser.open(rig.url, *PHONE)
            await browser.shows("#trunk-facts", "76,800")
            await browser.shows("#point-rows .value", "21.5")
            await browser.shows("#point-rows .name", MARKUP)
            await browser.shows("#plc-list", MARKUP)
            await browser.run("$('#frames').scrollIntoView()")
            await browser.run("$('#line').selectedIndex = 1, $('#line').dispatchEvent(new Event('change'))")
            await browser.shows("#frame-rows", "01 03 00 D7 00 01")

            rig.slave.stations = set()
            problem = "#problems [data-key^=plc-offline]"
            await browser.shows(problem, f"{MARKUP} is not answering.")
            await browser.shows(problem, "no reply from station 1")
            await browser.shows(problem, "Next: ")
            tops = await browser.run("['#problems', '#plcs', '#points', '#trunk'].map((id) => $(id).offsetTop)")
            assert tops == sorted(tops) and tops[1] < PHONE[1]
            await browser.click(f"{problem} a")
            await browser.shows("#plc-facts", "no reply from station 1")
            assert await browser.run("$('#plc-facts').getBoundingClientRect().bottom") < PHONE[1]
            await browser.reload()
            await browser.shows("#plc-facts", "no reply from station 1")
            await browser.shows("#point-rows .doubtful", "silent")
            assert await browser.run("[$('#leak'), document.documentElement.scrollWidth]") == [None, 360]
            assert await browser.complaints() == []


async def test_ten_thousand_points_scroll_search_and_reload(browser, tmp_path):
    zones = point_table("AV0", "hr:0", count=10_000, type="uint16", name="Zone")
    async with bridged(tmp_path, zones, poll=3600) as rig:
        await browser.open(rig.url)
        await browser.shows("#point-rows", "Zone 1")
        await browser.run("$('#point-table').scrollTop = 1e9")
        await browser.shows("#point-rows > :last-child", "AV9999")
        gap = "$('#point-table').getBoundingClientRect().bottom - $('#point-rows').getBoundingClientRect().bottom"
        assert abs(await browser.run(gap)) < 2
        assert await browser.run("$('#point-rows').children.length") < 50

        # The keys reach each row in turn, far past those that were drawn at first.
        await browser.run("$('#point-table').focus()")
        await browser.press(Keys.HOME)
        await browser.holds(f"{FOCUSED_OBJECT} === 'AV0'")
        await browser.run(f"window.met = [], addEventListener('focusin', () => met.push({FOCUSED_OBJECT}))")
        await browser.press(Keys.TAB * 30, Keys.ARROW_DOWN * 10, Keys.ARROW_UP * 30)
        assert await browser.run("met") == [f"AV{n}" for n in (*range(1, 41), *range(39, 9, -1))]
        await browser.run("$('#point-table').scrollTop += 96")
        await browser.shows("#point-rows > :first-child", "AV5")
        assert await browser.run(FOCUSED_OBJECT) == "AV10"
        await browser.shift_tab()
        assert await browser.run(FOCUSED_OBJECT) == "AV9"

        # From below, Shift-Tab comes to the list, and not to whichever row was drawn last.
        await browser.run("$('#line-list').focus()")
        await browser.shift_tab()
        assert await browser.run("document.activeElement.id") == "point-table"
        await browser.press(Keys.END, Keys.ARROW_UP)
        await browser.holds(f"{FOCUSED_OBJECT} === 'AV9998'")

        # The panel takes the focus, outlasts a reload of the page, and gives the focus back.
        await browser.press(Keys.ENTER)
        await browser.holds("document.activeElement.id === 'detail'")
        await browser.reload()
        await browser.shows("#detail-name", "Zone 9999")
        await browser.shows("#point-rows .chosen", "AV9998")
        await browser.press(Keys.ESCAPE)
        await browser.holds(f"{FOCUSED_OBJECT} === 'AV9998'")
        await browser.press(Keys.ESCAPE, "zone hr:777")
        await browser.shows("#point-count", "11 of 10,000")
        await browser.shows("#point-rows > :first-child", "Zone 778")

        await rig.bridge.reload(rig.site(point_table("AV0", "hr:777", name="New zone")))
        await browser.shows("#point-rows > :first-child", "New zone")
        assert await browser.run("$('#trunk').hidden")
        assert await browser.complaints() == []


async def test_from_a_device_to_one_points_words_and_back(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("bacbridge.status.hints.LOOK_EVERY", 0)
    monkeypatch.setattr("bacbridge.logs.recent", lambda: [Entry(0, "WARNING", MARKUP)])
    async with bridged(tmp_path, device="virtual_network = 77", device_instance=501) as rig:
        rig.slave.stations = {1, 2}
        rig.slave.words = {0: 0x41B3, 1: 0x3333, **dict.fromkeys(range(4, 8), 0xFFFE)}
        tables = [
            neighbour(rig, MARKUP, 2, device_instance=502),
            point_table("LAV1", "hr:0", plc="ahu", type="float32", word_order="low-first"),
            point_table("AV2", "hr:223", plc="ahu", scale=0.1),
            point_table("LAV1", "hr:4", plc=MARKUP, type="uint64", name=f"{MARKUP} total", units="Wh"),
            table("exchange", **{"from": at("ahu hr:50"), "to": {"plc": MARKUP, "address": "hr:60"}}),
        ]
        await rig.bridge.reload(rig.site(*tables))
        await until(all_are(rig, "good"))
        await browser.open(rig.url)
        await browser.shows("#network", "77, with 2")
        await browser.shows("#line-list", f"ahu, {MARKUP}")
        await browser.shows("#job-rows", "working")
        await browser.shows("#log-rows", MARKUP)

        await browser.click("#plc-list > :last-child")
        await browser.shows("#point-count", "1 of 3")
        await browser.shows("#point-rows .value", "18446462594437808126")
        assert await browser.run("(({scrollWidth: a, clientWidth: b}) => a <= b)($('#point-rows .figure'))")
        await browser.click("#point-rows > :first-child")
        await browser.reload()
        await browser.shows("#detail-now", "18446462594437808126 Wh")
        await browser.shows("#detail-facts", "FFFE FFFE FFFE FFFE")
        await browser.back()
        await browser.shows("body:has(#detail[hidden]) #plc-facts", MARKUP)
        await browser.back()
        await browser.shows("body:has(#plc[hidden]) #point-count", "3 good")

        await browser.shows("#misread", "2\N{NO-BREAK SPACE}points may have the wrong type or word order")
        await browser.click("#show-misread")
        await browser.shows("#point-count", "2 of 3")
        await browser.shows("#point-rows [data-key*=LAV1]", "word order?")
        await browser.shows("#point-rows [data-key*=AV2]", "type?")
        await browser.click("#point-rows [data-key*=LAV1]")
        await browser.shows("#detail-notes", 'word_order = "high-first" it would read 22.')
        await browser.click("#point-rows [data-key*=AV2]")
        await browser.shows("#detail-notes", 'type = "int16" it would read 22.3.')
        assert await browser.run("$('#leak')") is None
        assert await browser.complaints() == []

        await rig.bridge.reload(rig.site())
        await browser.shows("#no-points", "No points match")
        await browser.shows("body:has(#detail[hidden]) #verdict", "healthy")
        await browser.run("location.hash = 'plc=Gone'")
        await browser.shows("#plc-facts", "Gone is not in the list of devices.")
        await browser.run("location.hash = 'plc='")
        await browser.holds("$('#plc').hidden")


async def test_long_names_can_be_told_apart_at_any_width(browser, tmp_path):
    async with bridged(tmp_path) as rig:
        rig.slave.stations = set(range(1, 9))
        rig.slave.holes = {500}
        tables = []
        for n in range(1, 8):
            plc = f"Heat pump plant room {n}"
            keys = {"plc": plc, "type": "int16"}
            tables += [
                neighbour(rig, plc, n + 1),
                point_table(f"AO{n}", "hr:5", name=f"{plc} Condenser leaving water temperature setpoint", **keys),
                point_table(f"AI{n}", "hr:500", name=f"{plc} Condenser leaving water temperature", **keys),
            ]
        await rig.bridge.reload(rig.site(*tables))
        await write_value(rig.bridge.table.get("AO", 1), 45, 8, source="a test")
        await until(lambda: rig.bridge.table.get("AI", 1).quality == "refused")
        for size in ((1920, 1080), (1280, 720), PHONE):
            await browser.open(rig.url, *size)
            await browser.shows("#plc-list", "Heat pump plant room 7")
            await browser.shows("#point-rows", "commanded at 8")
            await browser.shows("#point-rows .fault", "refused with code 02")
            assert await browser.run(CUT) == []
            assert await browser.run("new Set([...$('#point-rows').children].map((row) => row.offsetHeight)).size") == 1


async def test_overridden_then_stale_then_a_stopped_bridge(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("bacbridge.points.kinds.commandable.FEEDBACK_TIME", 0)
    points = [
        point_table("AO1", "hr:5", type="int16", override="keep", max_age=600),
        point_table("AI1", "hr:900", type="int16", max_age=1),
    ]
    async with bridged(tmp_path, *points, timeout=10) as rig:
        await write_value(rig.bridge.table.get("AO", 1), 45, 8, source="a test")
        rig.slave.words[5] = 20
        await until(lambda: rig.bridge.table.get("AO", 1).overridden)
        await browser.open(rig.url, 1280, 720)
        await browser.shows("#verdict", "1\N{NO-BREAK SPACE}warning")
        await browser.click("#problems a")
        await browser.shows("#point-count", "1 of 2")
        await browser.shows("#point-rows .quality", "overridden")

        rig.slave.stations = set()  # it is not offline until two long timeouts have passed
        await browser.open(f"{rig.url}#only=stale", 1280, 720)
        await browser.shows("#point-rows .doubtful .quality", "stale")

        await browser.open(f"{rig.url}#only=nonsense&object=AO1", 1280, 720)
        await browser.shows("#point-count", "1 good · 1 stale")
        await browser.shows("#detail-notes", "other than the command at priority 8")
    await browser.shows("#lost", "The bridge does not answer. What is shown is from")
    shown = await browser.run("[...document.querySelectorAll('main .pill')].map((pill) => pill.innerText)")
    assert not {"good", "overridden", "answering"} & set(shown)
    figures = "[...document.querySelectorAll('.point .figure, #detail .figure')]"
    assert await browser.run(f"{figures}.map((node) => getComputedStyle(node).textDecorationLine)") == 3 * [
        "line-through"
    ]
    assert await browser.run("$('#lost').getBoundingClientRect().bottom < $('#detail').getBoundingClientRect().top")


async def test_a_bridge_that_stops_and_starts_again(browser, tmp_path):
    with rigged(tmp_path) as rig:
        rig.slave.stations = {1, 2}
        site = rig.site(
            neighbour(rig, "meter", 2),
            point_table("AI1", "hr:1", plc="ahu", type="int16", name="Supply air"),
            point_table("AI2", "hr:2", plc="meter", type="int16", name="Power"),
            table("exchange", **{"from": at("ahu hr:50"), "to": at("meter hr:60")}),
        )
        async with Bridge(site):
            await browser.open(f"{rig.url}#plc=ahu")
            await browser.shows("#point-rows", "Supply air")
            await browser.shows("#job-rows", "working")
        await browser.shows("#job-rows", "unknown")
        assert "working" not in await browser.run("$('#jobs').innerText")

        await browser.click("#plc-list [data-key=meter]")
        await browser.shows("#points", "cannot be listed until the bridge answers")
        assert "Supply air" not in await browser.run("$('#points').innerText")
        await browser.back()
        await browser.shows("#points", "Supply air")
        await browser.click("#plc-list [data-key=meter]")
        async with Bridge(site):
            await browser.shows("body:has(#lost[hidden]) #points", "Power")
            await browser.shows("#point-rows .quality", "good")
            await browser.shows("#verdict", "healthy")


async def test_refused_connections_are_counted(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("bacbridge.status.history.INTERVAL", 1)
    async with bridged(tmp_path) as rig:
        absent = plc_table("modbus", name="chiller", port=f"tcp://127.0.0.1:{free_port()}", protocol="modbus-tcp")
        await rig.bridge.reload(rig.site(absent))  # it has no points
        await until(lambda: any(sample["plc_errors"] for sample in rig.bridge._status._history.samples))
        await browser.open(rig.url)
        await browser.shows("#problems", "chiller is not answering")
        await browser.holds("$('#legend .plc_errors b')?.innerText > 0")
        assert int(await browser.run("$('#plc-list [data-key=chiller] > :last-child').innerText")) > 0
        assert "No errors" not in await browser.run("$('#chart').textContent")


async def test_a_hundred_problems_do_not_bury_the_page(browser, tmp_path, monkeypatch):
    many = [Problem("plc-offline", f"Meter {n} is not answering.", MARKUP, "Check it.", "ahu") for n in range(100)]
    as_json = {"problem_details": [problem.as_json() for problem in many]}
    monkeypatch.setattr(
        "bacbridge.status.routes._dumps", lambda data: json.dumps(data | as_json if "plcs" in data else data)
    )
    async with bridged(tmp_path) as rig:
        await browser.open(rig.url, *PHONE)
        await browser.shows("#verdict", "100\N{NO-BREAK SPACE}faults")
        assert await browser.run("$('#plcs').offsetTop") < PHONE[1]
        await browser.click("#more-problems")
        await browser.shows("#problem-list > :last-child", "Meter 99")
        assert await browser.run("$('#plcs').offsetTop") < PHONE[1]
        assert await browser.run("$('#leak')") is None


async def test_a_duplicate_device_instance_is_a_problem(browser, tmp_path):
    async with bridged(tmp_path, point_table("AV0", "hr:215", type="int16")) as rig:
        port = int(rig.bridge.site.bacnet_ip.address.rpartition(":")[2])
        with socket.socket(type=socket.SOCK_DGRAM) as other:
            other.bind(("127.0.0.1", 0))
            other.sendto(bytes.fromhex("810a0014 0100 1000 c4020004d2 2201e0 9103 2105"), ("127.0.0.1", port))
        await browser.open(rig.url)
        await browser.shows("#problems", "device 1234")
        assert await browser.run("$('#verdict').innerText") != "healthy"
        assert b"\nbacbridge_duplicate_devices 1.0\n" in (await rig.get("/metrics")).body


async def test_alarms_on_a_phone(browser, tmp_path):
    hot = point_table("AI0", "hr:900", name=MARKUP, type="int16", high_limit=80, alarm_text=MARKUP + "W" * 170)
    plain = point_table("AI1", "hr:901", type="int16")
    async with bridged(tmp_path, hot, plain) as rig:
        await browser.open(f"{rig.url}/#only=alarm", *PHONE)
        await browser.shows("#alarm-rows .text", MARKUP)
        await browser.shows("#clock", "from the computer")
        await browser.shows("#point-rows .mark", "high limit, unacknowledged")
        await browser.shows("#point-count", "1 of 2")
        assert await browser.run("document.documentElement.scrollWidth") == PHONE[0]
        await browser.click("#alarm-rows a")
        await browser.shows("#alarm-facts", "High limit\n80")
        await browser.press(Keys.ESCAPE)
        await browser.holds("document.activeElement === $('#alarm-rows a')")

        await browser.press(Keys.ENTER)
        await browser.holds("document.activeElement.id === 'detail'")
        await rig.bridge.reload(rig.site(hot.replace("high_limit = 80", "high_limit = 999"), plain))
        await browser.shows("#alarm-rows .text small", MARKUP)  # the trip that has cleared
        reporter = rig.bridge.alarms.reporter_of(rig.bridge.table.get("AI", 0))
        await reporter.acknowledge(EventState.OFFNORMAL, reporter.stamps[0], "Ann", "the desk")
        await browser.holds("!$('#alarm-rows a')")
        await browser.press(Keys.ESCAPE)
        await browser.holds("document.activeElement.id === 'alarms'")

        await rig.bridge.reload(rig.site(plain))
        await browser.holds("$('#alarms').hidden && $('#only-alarms').hidden")
        assert await browser.run("$('#leak')") is None
        assert [complaint for complaint in await browser.complaints() if "404" not in complaint] == []
