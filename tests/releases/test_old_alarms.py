"""Alarms that were stored before a crash, some on pages beside the state file, carry on from where they were."""

import asyncio
from pathlib import Path

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.network.router import Router
from bacbridge.bacnet.server import OPEN_SERVICES
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.site.load import load_site
from bacbridge.store.store import Store
from tests.support.bacnet.device import D0, Client, oid, real
from tests.support.bacnet.front_end import read
from tests.support.bacnet.recipients import DESK, IP, OTHER_DESK, Desk, Link
from tests.support.clock import now, on_fake_clock
from tests.support.memory_disk import Volume
from tests.support.plc.wire import Rig, Slave

STORED = Path(__file__).with_name("alarms-1")


class Started:
    """The PLC holds what it held at the crash."""

    def __init__(self, volume):
        site = load_site(STORED / "site.toml")
        self.plc = Slave()
        self.plc.words.update({D0: 75, D0 + 1: 9})
        self.store = Store(volume.disk(Path("state.json")))
        self.store.open()
        rig = Rig(site.plcs[0])
        rig.wire.answer = self.plc
        table = PointTable(StateFile(self.store))
        table.load(site.points, {"ahu": rig.station})
        self.devices = Devices(site, table, lambda: None, lambda: None)
        self.link = Link(IP, bytes.fromhex("7f000001bac0"))
        self.link.router = Router(now, OPEN_SERVICES)
        self.link.router.load(site, self.devices.own, self.devices.virtual)
        self.link.router.attach(IP, self.link)
        self.devices.resume()


@on_fake_clock
async def test_states_acknowledgements_settings_and_what_is_owed():
    volume = Volume()
    for path in STORED.glob("state.json*"):
        volume.put(path.name, path.read_bytes())
    bridge = Started(volume)
    named, enrolled = Desk(bridge.link, DESK, 4000), Desk(bridge.link, OTHER_DESK, 4001)
    await asyncio.sleep(30)

    flow = ["Flow: high-limit, 75", "Flow: normal, 50"]
    assert named.texts == enrolled.texts == ["Pump: offnormal, Tripped", "Acknowledged by Ann", *flow * 3, flow[0]]
    client = Client(bridge.devices, bridge.devices.own)
    assert read(client, "AI1", "high-limit") == real(70)
    assert [read(client, each, "event-state") for each in ("AI1", "MSI1")] == ["9103", "9102"]
    assert [read(client, each, "acked-transitions") for each in ("AI1", "MSI1")] == ["820560", "8205e0"]
    assert bridge.devices.own.database.find(int(oid("AI1"), 16)).reporter.stamps[0].year == 2030
