"""The devices and the router on the fake clock, with front ends on links that have no wire. Tests raise the events."""

import asyncio
from collections import deque
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.network.npdu import Npdu, parse, route
from bacbridge.bacnet.network.router import Router
from bacbridge.bacnet.server import OPEN_SERVICES
from bacbridge.datalink.interface import BROADCAST, Datalink, Received
from bacbridge.events.event import Event, EventState, EventType, EventValues, NotifyType
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.site.alarms.spec import RecipientSpec
from bacbridge.site.links import BacnetIpTable, MstpTable
from bacbridge.store.store import Store
from bacbridge.values.objects import Datatype
from tests.support.clock import now
from tests.support.memory_disk import Volume
from tests.support.sites import plc_table, point_table, site_of, table

IP, TRUNK = "BACnet/IP", "MS/TP"
DESK, OTHER_DESK, LAPTOP = (bytes.fromhex(f"7f0000{host:02x}bac0") for host in (5, 6, 9))
NC1 = 15 << 22 | 1
STATE = Path("/state.json")

HOT = Event(
    device=1234,
    object=2 << 22 | 1,
    stamp=datetime(2026, 12, 24, 21, 49, 51, 520_000),  # a Thursday
    notification_class=1,
    event_type=EventType.OUT_OF_RANGE,
    notify_type=NotifyType.ALARM,
    text="Goes to high limit",
    from_state=EventState.NORMAL,
    to_state=EventState.HIGH_LIMIT,
    ack_required=True,
    values=EventValues(
        datatype=Datatype.REAL, value=90, status_flags=(True, False, False, False), deadband=2, limit=80
    ),
)


@cache
def _site(virtual):
    device = f"[device]\ninstance = 1234\n{'virtual_network = 77' if virtual else ''}\n"
    tables = [plc_table(), point_table("AV1", "D0", high_limit=80)]
    for station, instance in enumerate(virtual, start=2):
        tables.append(plc_table(name=f"unit{instance}", station=station, device_instance=instance))
        tables.append(point_table("AV1", "D0", plc=f"unit{instance}", high_limit=80))
    tables[1] += 'plc = "ahu"\n'
    classes = [table("notification_class", instance=instance, priority=[10, 100, 200]) for instance in (1, 2)]
    return site_of(device, *tables, *classes)


def site_with(*recipients, virtual=(), trunk=(), ip=()):
    """Class 1 has the recipients, each a MAC or a RecipientSpec. `trunk` and `ip` are keys, or None for no link."""
    site = _site(tuple(virtual))
    specs = tuple(RecipientSpec(mac=each) if isinstance(each, bytes) else each for each in recipients)
    first, second = site.notification_classes
    return replace(
        site,
        notification_classes=(replace(first, recipients=specs), second),
        mstp=None if trunk is None else MstpTable(**{"port": "/dev/trunk", "mac": 3, **dict(trunk)}),
        bacnet_ip=None if ip is None else BacnetIpTable(address="127.0.0.1/8", **dict(ip)),
    )


class Frame(NamedTuple):
    at: float
    station: bytes
    npdu: Npdu

    @property
    def is_notification(self):
        payload = self.npdu.payload
        return not self.npdu.for_routers and (payload[:2] == b"\x10\x03" or (payload[0], payload[3:4]) == (0, b"\x02"))

    @property
    def is_confirmed(self):
        return self.npdu.payload[0] == 0

    @property
    def parameters(self):
        return self.npdu.payload[4 if self.is_confirmed else 2 :]

    @property
    def text(self):
        reader = tags.TagReader(self.parameters)
        while reader.more:
            if (tag := reader.tag())[:2] == (tags.CONTEXT, 7):
                return tag.content[1:].decode()
        return None


class Link(Datalink):
    """With `token`, one frame leaves every so many seconds. While it is not `up`, it takes none."""

    mac = b""

    def __init__(self, name, mac):
        self.name, self.mac, self.router = name, mac, None
        self.up, self.token, self.queue = True, None, deque()
        self.frames, self.replies, self.desks = [], [], []

    async def start(self):
        pass

    async def close(self):
        pass

    @property
    def backlog(self):
        return len(self.queue)

    def send(self, destination, npdu, expecting_reply=False, on_undelivered=None, *, perishable=False, owner=None):
        self.send_watched(destination, npdu, expecting_reply, lambda left: None, owner=owner)
        return self.up

    def send_watched(self, destination, npdu, expecting_reply, on_settled, *, owner=None):
        if not self.up:
            on_settled(False)
        elif self.token is None:
            self._leave(destination, npdu, on_settled)
        else:
            self.queue.append((owner, destination, npdu, on_settled))
            if len(self.queue) == 1:
                asyncio.get_running_loop().call_later(self.token, self._use_token)

    def withdraw(self, owner=None):
        for waiting in [each for each in self.queue if each[0] is owner]:
            self.queue.remove(waiting)
            waiting[3](False)

    def reply(self, received, npdu, on_sent=None):
        self.replies.append(parse(npdu).payload)
        if on_sent:
            on_sent()

    def receive(self, source, npdu, broadcast=False):
        self.router.receive(self.name, Received(source, npdu.encode(), False, broadcast))

    def sent(self, start):
        """The frames whose payloads start with these octets, in hex."""
        return [each for each in self.frames if each.npdu.payload.startswith(bytes.fromhex(start))]

    @property
    def notifications(self):
        return [each for each in self.frames if each.is_notification]

    def _use_token(self):
        if self.queue:
            _, *frame = self.queue.popleft()
            if self.queue:
                asyncio.get_running_loop().call_later(self.token, self._use_token)
            self._leave(*frame)

    def _leave(self, destination, npdu, on_settled):
        frame = Frame(now(), destination, parse(npdu))
        self.frames.append(frame)
        for desk in self.desks:
            if destination in (desk.mac, BROADCAST):
                desk.hear(frame)
        on_settled(True)


class Desk:
    """A front end. With `behind`, it is at that network and MAC, and `mac` is its router's.

    `answer` is given each confirmed notification, and gives what follows the PDU's type and invoke id, or None.
    """

    def __init__(self, link, mac, instance=4000, max_apdu=1476, behind=None):
        self.link, self.mac, self.instance, self.max_apdu = link, mac, instance, max_apdu
        self.route = route(*behind) if behind else b""
        self.alive, self.tells_route, self.delay, self.heard = True, True, 0.001, []
        self.answer = lambda frame: "20 02"
        link.desks.append(self)

    @property
    def texts(self):
        return [each.text for each in self.heard]

    def announce(self):
        i_am = tags.identifier(8 << 22 | self.instance) + tags.unsigned(self.max_apdu) + bytes.fromhex("9103 2100")
        self.say(Npdu(b"\x10\x00" + i_am, source=self.route))

    def say(self, npdu):
        received = Received(self.mac, npdu.encode(), False, False)
        asyncio.get_running_loop().call_later(self.delay, self.link.router.receive, self.link.name, received)

    def hear(self, frame):
        npdu = frame.npdu
        if not self.alive:
            return
        if npdu.for_routers:
            if self.route and self.tells_route and npdu.payload == b"\x00" + self.route[:2]:
                self.say(Npdu(b"\x01" + self.route[:2], for_routers=True))
        elif npdu.payload == b"\x10\x08" + tags.context(0, self.instance) + tags.context(1, self.instance):
            self.announce()
        elif frame.is_notification:
            self.heard.append(frame)
            if frame.is_confirmed and (answer := self.answer(frame)):
                kind, *rest = bytes.fromhex(answer)
                self.say(Npdu(bytes((kind, npdu.payload[2], *rest)), destination=npdu.source, source=self.route))


class Plant:
    """Device 1234, at MAC 3 and at 127.0.0.1. Its links and its disk outlast `restart`."""

    def __init__(self, *recipients, **keys):
        self.site = site_with(*recipients, **keys)
        self.volume = Volume()
        self.trunk, self.ip = Link(TRUNK, b"\x03"), Link(IP, bytes.fromhex("7f000001bac0"))
        self.invoke = 0
        self._start()

    @property
    def outbox(self):
        return self.devices.own.outbox

    def notification_class(self, device=None, instance=1):
        return self.devices.virtual.get(device, self.devices.own).database.find(15 << 22 | instance)

    def alarm(self, text="hot", device=None, instance=1, **fields):
        event = replace(HOT, text=text, device=device or 1234, notification_class=instance, **fields)
        self.notification_class(device, instance).notify(event)

    def reload(self, site):
        self.site = site
        self.devices.load(site)
        self.router.load(site, self.devices.own, self.devices.virtual)

    async def restart(self, site=None, crash=False):
        if crash:
            self.volume.crash()
        for link in self.trunk, self.ip:
            link.queue.clear()
        self.router.close()
        self.devices.close()
        await self.store.close()
        self.site = site or self.site
        self._start()

    async def ask(self, service, device=None, link=None, source=LAPTOP):
        """The answer in hex, without its invoke id."""
        link = link or self.ip
        self.invoke = (self.invoke + 1) % 256
        request = bytes((0, 5, self.invoke)) + bytes.fromhex(service)
        link.receive(source, Npdu(request, destination=route(77, device.to_bytes(3)) if device else b""))
        await self.devices.finish_writes()
        answer = link.replies.pop()
        return (answer[:1] + answer[2:]).hex()

    def _start(self):
        self.store = Store(self.volume.disk(STATE))
        self.store.open()
        points = PointTable(StateFile(self.store))
        self.devices = Devices(self.site, points, lambda: None, lambda: None)
        self.router = Router(now, OPEN_SERVICES)
        self.router.load(self.site, self.devices.own, self.devices.virtual)
        for link, is_there in (self.trunk, self.site.mstp), (self.ip, self.site.bacnet_ip):
            link.router = self.router
            if is_there:
                self.router.attach(link.name, link)
