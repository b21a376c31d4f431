"""A site of virtual devices, on fake links."""

import asyncio
from collections import defaultdict

from bacbridge.bacnet.device.devices import Devices
from bacbridge.errors import NoReply
from bacbridge.memory.location import ONLINE, Reading
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.points.target import Target
from tests.support.bacnet.device import AV1, CURRENT, Client, real
from tests.support.sites import plc_table, point_table, site_of

WRITE = f"0f 0c{AV1} 1955 3e {real(9)} 3f"


class Meter(Target):
    """Every register holds `value`. A write takes `delay` seconds."""

    write_time = 29.7

    def __init__(self):
        self.value, self.online, self.delay, self.writes, self._watches = 0, False, 0.01, [], {}

    def watch(self, location, period, listener, max_age=None, shown=None):
        self._watches[listener] = location
        if self.online:
            asyncio.get_running_loop().call_soon(self.show, self.value)
        return lambda: self._watches.pop(listener)

    def show(self, value):
        """None is silence."""
        self.value, self.online = value or 0, value is not None
        for listener, location in list(self._watches.items()):
            if location is ONLINE:
                listener(Reading((int(self.online),)))
            else:
                listener(Reading((value,)) if self.online else NoReply("silent"))

    async def write(self, location, values, **options):
        await asyncio.sleep(self.delay)
        if not self.online:
            raise NoReply("silent")
        self.writes.append(tuple(values))
        self.show(values[0])


class Plant:
    """Meter n is device 2000 + n and holds n; `own` has AV1 of meter 1, AV2 of meter 2 and so on."""

    def __init__(self, folder, numbers=(1, 2), virtual=True):
        self.meters, self.restarts, self.virtual = defaultdict(Meter), [], virtual
        self.table = PointTable(StateFile(folder / "state.json"))
        self.devices = Devices(self._load(numbers), self.table, lambda: self.restarts.append(1), lambda: None)
        self.own, self.clients = Client(self.devices, self.devices.own), {}
        self._attach()

    def _load(self, numbers):
        tables = [f"[device]\ninstance = 1234\nvirtual_network = 7\n{CURRENT}"]
        for n in numbers:
            keys = {"device_instance": 2000 + n} if self.virtual else {}
            tables.append(plc_table(name=f"Meter {n}", station=n, **keys))
            tables.append(point_table("AV1" if self.virtual else f"AV{n}", "D0", plc=f"Meter {n}", type="int16"))
        site = site_of(*tables)
        self.table.load(site.points, {f"Meter {n}": self.meters[n] for n in numbers})
        return site

    def _attach(self):
        for instance, app in self.devices.virtual.items():
            if not app.ports:
                self.clients[instance - 2000] = Client(self.devices, app)

    def reload(self, numbers):
        self.devices.load(self._load(numbers))
        self._attach()

    def online(self):
        for n, meter in self.meters.items():
            meter.show(n)
        for client in self.clients.values():
            client.link.take()
        return self
