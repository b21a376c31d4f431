"""A bridge with alarms on the fake clock: real points and polls, a disk in memory, and a record of its events."""

import asyncio
import json
from pathlib import Path

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.bacnet.objects.properties import Write
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.points.writes import write_value
from bacbridge.store.store import Store
from tests.support.bacnet.device import D0, Client, oid
from tests.support.clock import now
from tests.support.memory_disk import Volume
from tests.support.plc.wire import Rig, Slave
from tests.support.sites import plc_table, point_table, site_of

PATH = Path("state.json")


def hot(address="D0", **keys):
    return point_table("AI1", address, **{"type": "int16", "high_limit": 80, "deadband": 2, **keys})


class Plant:
    """D0 holds 50, and the PLC is polled every second. `events` are all that a Notification Class has been given."""

    def __init__(self, monkeypatch):
        self.volume = Volume()
        self.plc = Slave()
        self.plc.words[D0] = 50
        self.events = []
        self._seen = 0
        monkeypatch.setattr("bacbridge.points.point.monotonic", now)
        monkeypatch.setattr(NotificationClass, "notify", lambda _, event: self.events.append(event))

    async def start(self, *tables, wait=3, **options):
        self._read_site(tables, **options)
        self.store = Store(self.volume.disk(PATH))
        self.store.open()
        self.table = PointTable(StateFile(self.store))
        self.rig = Rig(self.site.plcs[0])
        self.rig.wire.answer = self.plc
        self.table.load(self.site.points, {"ahu": self.rig.station})
        self.devices = Devices(self.site, self.table, lambda: None, lambda: None)
        self.client = Client(self.devices, self._holder)
        self.devices.resume()
        await asyncio.sleep(wait)

    async def reload(self, *tables, wait=3, **options):
        self._read_site(tables, **options)
        self.table.load(self.site.points, {"ahu": self.rig.station})
        self.devices.load(self.site)
        self.devices.resume()
        await asyncio.sleep(wait)

    async def crash(self):
        self.volume.crash()
        self.devices.close()
        self.table.load((), {})
        self.rig.station.retire()
        await self.store.close()

    async def restart(self, *tables, **options):
        await self.crash()
        await self.start(*tables or self._tables, **options)

    def _read_site(self, tables, instance=1234, device="", **plc):
        self._tables = tables
        heading = f"[device]\ninstance = {instance}\nvirtual_network = 7\n{device}\n"
        self.site = site_of(heading, plc_table(**{"poll": 1, "timeout": 0.2, **plc}), *tables)

    @property
    def _holder(self):
        return next(iter(self.devices.virtual.values()), self.devices.own)

    def subject(self, name="AI1"):
        return self._holder.database.find(int(oid(name), 16))

    def reporter(self, name="AI1"):
        return self.subject(name).reporter

    def listed(self):
        return [each.point.spec.object for each in self._holder.database.listed_alarms()]

    def heard(self):
        """The states that have been reported since the last call, without the acknowledgements."""
        assert self.rig.wire.crashes == []
        new = self.events[self._seen :]
        self._seen = len(self.events)
        return [event.to_state.text for event in new if event.values]

    async def after(self, seconds):
        await asyncio.sleep(seconds)
        return self.heard()

    async def holds(self, word, seconds=2):
        """Put a word in D0, and give what is reported."""
        self.plc.words[D0] = word & 0xFFFF
        return await self.after(seconds)

    async def command(self, name, value, priority=8):
        await write_value(self.subject(name).point, value, priority, source="a client")

    async def change(self, subject="AI1", **settings):
        for name, value in settings.items():
            await self.reporter(subject).change(name, value, Write(b"", 16, "a client", now()))

    async def acknowledge(self, event, subject="AI1"):
        await self.reporter(subject).acknowledge(event.to_state, event.stamp, "Ann", "a client")

    def stored(self):
        return json.loads(self.volume.files[str(PATH)])

    def put_stored(self, document):
        self.volume.put(str(PATH), json.dumps(document).encode())
