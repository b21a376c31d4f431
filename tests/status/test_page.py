import socket

import pytest

from bacbridge.logs import Entry
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.jobs.plant import at
from tests.support.sites import plc_table, point_table, table
from tests.support.status.browser import CHROMIUM, DRIVER, Browser
from tests.support.status.site import bridged

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="chromium and chromium-driver are not installed")

MARKUP = "<b id=leak>A&amp;B</b>"


@pytest.fixture(scope="module")
def browser():
    browser = Browser()
    yield browser
    browser.driver.quit()


async def test_a_site_through_its_faults_on_a_phone(browser, tmp_path):
    points = [
        point_table("AV0", "hr:215", name=MARKUP, description=MARKUP, type="int16", scale=0.1, units="°C"),
        point_table("BV0", "coil:0", name="W" * 200, inactive_text=MARKUP),
    ]
    with VirtualTrunk() as trunk:
        async with bridged(tmp_path, *points, trunk=trunk, name=MARKUP, timeout=0.3) as rig:
            await browser.open(rig.url, 360, 740)
            await browser.shows("#verdict", "healthy")
            await browser.shows("#trunk-facts", "76,800")
            await browser.shows("#point-rows .value", "21.5")
            await browser.shows("#point-rows .name", MARKUP)
            await browser.shows("#plc-list", MARKUP)
            await browser.run("$('#frames').scrollIntoView()")
            await browser.run("$('#line').selectedIndex = 1, $('#line').dispatchEvent(new Event('change'))")
            await browser.shows("#frame-rows", "01 03 00 D7 00 01")

            rig.slave.stations = set()
            await browser.shows("#problems", f"{MARKUP} is not answering.")
            await browser.shows("#point-rows .doubtful", "silent")
            assert await browser.run("[$('#leak'), document.documentElement.scrollWidth]") == [None, 360]
            assert await browser.complaints() == []
    await browser.shows("#lost", "The bridge does not answer. What is shown is from")


async def test_ten_thousand_points_scroll_search_and_reload(browser, tmp_path):
    async with bridged(
        tmp_path, point_table("AV0", "hr:0", count=10_000, type="uint16", name="Zone"), poll=3600
    ) as rig:
        await browser.open(rig.url)
        await browser.shows("#point-rows", "Zone 1")
        await browser.run("$('#point-table').scrollTop = 1e9")
        await browser.shows("#point-rows > :last-child", "AV9999")
        gap = "$('#point-table').getBoundingClientRect().bottom - $('#point-rows').getBoundingClientRect().bottom"
        assert abs(await browser.run(gap)) < 2
        assert await browser.run("$('#point-rows').children.length") < 50

        await browser.type("#search", "zone hr:777")
        await browser.shows("#point-count", "11 of 10,000")
        await browser.shows("#point-rows > :first-child", "Zone 778")
        await rig.bridge.reload(rig.site(point_table("AV0", "hr:777", name="New zone")))
        await browser.shows("#point-rows > :first-child", "New zone")
        assert await browser.run("$('#trunk').hidden")
        assert await browser.complaints() == []


async def test_from_a_device_to_one_points_words(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("bacbridge.status.hints.LOOK_EVERY", 0)
    monkeypatch.setattr("bacbridge.logs.recent", lambda: [Entry(0, "WARNING", MARKUP)])
    async with bridged(tmp_path, device="virtual_network = 77", device_instance=501) as rig:
        rig.slave.stations, rig.slave.words = {1, 2}, {0: 0x4366, 1: 0x199A, **dict.fromkeys(range(4, 8), 0xFFFE)}
        line = {"port": rig.plc_port, "format": "8N1", "baud": 115200}
        tables = [
            plc_table("modbus", name=MARKUP, station=2, device_instance=502, **line),
            point_table("LAV1", "hr:0", plc="ahu", type="float32", word_order="low-first"),
            point_table("LAV1", "hr:4", plc=MARKUP, type="uint64", name=f"{MARKUP} total", units="Wh"),
            table("exchange", **{"from": at("ahu hr:50"), "to": {"plc": MARKUP, "address": "hr:60"}}),
        ]
        await rig.bridge.reload(rig.site(*tables))
        await browser.open(rig.url)
        await browser.shows("#network", "77, with 2")
        await browser.shows("#line-list", f"ahu, {MARKUP}")
        await browser.shows("#job-rows", "working")
        await browser.shows("#log-rows", MARKUP)

        await browser.click("#plc-list > :last-child")
        await browser.shows("#point-count", "1 of 2")
        await browser.shows("#point-rows .value", "18446462594437808126")
        assert await browser.run("(({scrollWidth: a, clientWidth: b}) => a <= b)($('#point-rows .figure'))")
        await browser.click("#point-rows > :first-child")
        await browser.shows("#detail-now", "18446462594437808126 Wh")
        await browser.shows("#detail-facts", "FFFE FFFE FFFE FFFE")
        await browser.click("#close")

        await browser.shows("#problems", "may have the wrong word order")
        await browser.click("#problems a")
        await browser.shows("#point-rows", "word order?")
        await browser.click("#point-rows > :first-child")
        await browser.shows("#detail-notes", 'word_order = "high-first"')
        assert await browser.run("$('#leak')") is None
        assert await browser.complaints() == []

        await rig.bridge.reload(rig.site())
        await browser.shows("#no-points", "No points match")
        await browser.shows("body:has(#detail[hidden]) #verdict", "healthy")


async def test_a_duplicate_device_instance_is_a_warning(browser, tmp_path):
    async with bridged(tmp_path, point_table("AV0", "hr:215", type="int16")) as rig:
        port = int(rig.bridge.site.bacnet_ip.address.rpartition(":")[2])
        with socket.socket(type=socket.SOCK_DGRAM) as other:
            other.bind(("127.0.0.1", 0))
            other.sendto(bytes.fromhex("810a0014 0100 1000 c4020004d2 2201e0 9103 2105"), ("127.0.0.1", port))
        await browser.open(rig.url)
        await browser.shows("#problems", "is also device 1234")
        await browser.shows("#verdict", "warning")
        assert b"\nbacbridge_duplicate_devices 1.0\n" in (await rig.get("/metrics")).body
