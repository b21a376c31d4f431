"""What /api/points finds, and in what order."""

import pytest

from tests.support.sites import plc_table, point_table
from tests.support.status.site import all_are, bridged
from tests.support.waiting import until

QUANTITIES = {"Power L1": "power_l1", "Reactive power": "reactive_power", "Power": "power"}


async def test_the_point_that_was_meant_comes_first(tmp_path):
    async with bridged(tmp_path) as rig:
        line = {"port": rig.plc_port, "format": "8N1", "baud": 115200}
        tables = [point_table("BI1", "40007.1", plc="ahu", name="Alarm")]
        tables.append(point_table("AI9", "ir:520", plc="ahu", name="Flow", type="uint16"))
        tables.append(point_table("BI2", "hr:6.12", plc="ahu", name="Trip"))
        for n in (2, 12):
            tables.append(plc_table("eastron-sdm630", name=f"Meter {n}", station=n, **line))
            for index, (name, address) in enumerate(QUANTITIES.items()):
                tables.append(point_table(f"AI{n + 10}1{index}", address, plc=f"Meter {n}", name=f"Meter {n} {name}"))
        await rig.bridge.reload(rig.site(*tables))

        async def found(search):
            return [point["name"] for point in (await rig.json("/api/points", search=search))["points"]]

        twelve = ["Meter 12 Power", "Meter 12 Power L1", "Meter 12 Reactive power"]
        two = ["Meter 2 Power L1", "Meter 2 Reactive power", "Meter 2 Power"]  # its objects are AI12..
        assert await found("Meter 12 Power") == await found("power  METER 12") == twelve + two
        assert await found("Meter 12") == [*twelve[1:], twelve[0], *two]
        assert await found("IR:52") == ["Meter 2 Power", "Meter 12 Power", "Flow"]
        assert await found("ir:53") == ["Meter 2 Power", "Meter 12 Power"]  # a float's second word
        assert (await found("meter 12 ir:52"))[0] == "Meter 12 Power"
        assert await found("hr:6.1") == ["Alarm", "Trip"]
        assert await found("52") == ["Flow"]  # with no colon, it is no wire address


@pytest.mark.parametrize(
    ("search", "other", "meant"),
    [
        ("meter 12 power", "Meter_2_Power", "Meter_12_Power"),
        ("meter 12 power", "Meter-12.Power-L1", "Meter-12.Power"),
        ("meter 12", "Meter_112_Power", "Meter_12_Power"),
        ("ahu 2 zone 1", "AHU 1 Zone 2 temperature", "AHU 2 Zone 1 temperature"),
        ("meter 2 tariff", "Meter 1 Tariff 2", "Meter 2 Tariff 1"),
        ("zähler 12 wärme", "Zähler 12 Wärme gesamt", "ZÄHLER  12 / Wärme"),
    ],
)
async def test_punctuation_and_the_order_of_words(tmp_path, search, other, meant):
    points = [point_table("AI12", "hr:0", name=other), point_table("AI13", "hr:2", name=meant)]
    async with bridged(tmp_path, *points) as rig:
        found = await rig.json("/api/points", search=search)
    assert [point["name"] for point in found["points"]] == [meant, other]


async def test_a_stale_point_is_silent_and_stale(tmp_path):
    point = point_table("AI1", "hr:9", type="int16", max_age=0.4)
    async with bridged(tmp_path, point, timeout=5) as rig:
        await until(all_are(rig, "good"))
        assert (await rig.json("/api/points", quality="stale"))["total"] == 0
        rig.slave.stations = set()  # it is not offline until two long timeouts have passed
        await until(all_are(rig, "silent"))
        (row,) = (await rig.json("/api/points", quality="overridden,stale"))["points"]
        assert (row["quality"], row["stale"], row["value"]) == ("silent", True, 9)
        status = await rig.json("/api/status")
        assert (status["stale"], status["points"]["silent"]) == (1, 1)
