"""Alarms in the routes and the metrics."""

from datetime import datetime

from tests.support.sites import point_table
from tests.support.status.alarms import acknowledge, deaf_recipients, told
from tests.support.status.site import all_are, bridged
from tests.support.waiting import until

# Each register holds its own number.
POINTS = [
    point_table("AI0", "hr:900", name="Flow", type="int16", scale=0.1, units="°C", high_limit=80, deadband=2),
    point_table("AI1", "hr:901", type="int16", low_limit=1000, alarm_text="Too low"),
    point_table("AI2", "hr:902", type="int16", low_limit=0, time_delay=5),
    point_table("AI3", "hr:903", type="int16"),
    point_table("MSI0", "hr:1", states={1: "Run", 2: "Trip"}, alarm_value="Trip"),
    point_table("MSI1", "hr:7", states={1: "Run", 2: "Trip"}, alarm_value="Trip"),
]


async def test_alarms_in_every_route(tmp_path):
    with deaf_recipients() as recipients:
        async with bridged(tmp_path, *POINTS, told(recipients), device='timezone = "Asia/Tokyo"') as rig:
            rig.bridge.clock.set_local(datetime(2030, 7, 1, 9, 30))
            await until(lambda: len(rig.bridge.alarms.listed()) == 3)
            await acknowledge(rig.bridge, rig.bridge.table.get("AI", 0))

            listed = (await rig.json("/api/alarms"))["alarms"]
            assert [(each["object"], each["state"], each["acknowledged"]) for each in listed] == [
                ("AI1", "low-limit", False),
                ("AI0", "high-limit", True),
                ("MSI1", "fault", False),
            ]
            assert (listed[0]["text"], listed[0]["unacknowledged"]) == ("Too low", ["to-offnormal"])
            assert datetime.fromisoformat(listed[0]["since"]).tzinfo is None
            assert await rig.json("/api/alarms", offset=1, limit=1) == {"total": 3, "offset": 1, "alarms": listed[1:2]}
            assert (await rig.get("/api/alarms", limit="all")).status == 400

            points = (await rig.json("/api/points"))["points"]
            assert points[2]["alarm"] == {"state": "normal", "acknowledged": True} and "alarm" not in points[3]
            points = (await rig.json("/api/points", alarm=1))["points"]
            assert [each["object"] for each in points] == ["AI0", "AI1", "MSI1"]
            flow = (await rig.json("/api/point", object="AI0"))["alarm"]
            assert (flow["high_limit"], flow["low_limit"]) == ({"value": 80, "text": "80.0 °C"}, None)
            pump = (await rig.json("/api/point", object="MSI0"))["alarm"]
            assert (pump["alarm_values"], pump["deadband"]) == ([{"value": 2, "text": "Trip"}], None)

            status = await rig.json("/api/status")
            assert status["alarms"]["standing"] == {"offnormal": 0, "high-limit": 1, "low-limit": 1, "fault": 1}
            assert [(each["name"], each["waiting"]) for each in status["alarms"]["recipients"]] == [(recipients[0], 4)]
            assert status["clock"]["time"].startswith("2030-07-01T09:3") and status["clock"]["zone"] == "JST"
            metrics = (await rig.get("/metrics")).body.decode()
            for line in 'alarms_standing{state="fault"} 1', "alarms_unacknowledged 2", "notifications_waiting 4":
                assert f"\nbacbridge_{line}.0\n" in metrics
            assert (await rig.get("/healthz")).status == 200


async def test_a_site_without_alarms_shows_none(tmp_path):
    async with bridged(tmp_path, POINTS[3]) as rig:
        await until(all_are(rig, "good"))
        assert not (await rig.json("/api/status")).keys() & {"alarms", "clock"}
        assert await rig.json("/api/alarms") == {"total": 0, "offset": 0, "alarms": []}
        assert (await rig.json("/api/points", alarm=1))["total"] == 0
        assert b"bacbridge_alarms" not in (await rig.get("/metrics")).body
