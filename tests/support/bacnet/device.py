"""The device on the fake clock, between links that only record and the fake line's Modbus slave."""

import asyncio
import struct
from dataclasses import replace

from bacpypes3.apdu import APDU, APCISequence
from bacpypes3.pdu import PDU
from bacpypes3.vendor import get_vendor_info

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.network.non_router import unwrap
from bacbridge.bacnet.network.port import Port
from bacbridge.datalink.interface import Received
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.site.links import MstpTable
from bacbridge.values.objects import OBJECT_TYPES
from tests.support.macs import mac, number_of
from tests.support.plc.wire import Rig
from tests.support.sites import plc_table, point_table, site_of

D0, M0 = 0x1000, 0x0800
AV1, AV2, AV3, AV999, BV1, US, ANY = "00800001", "00800002", "00800003", "008003e7", "01400001", "020004d2", "023fffff"
POINTS = (
    point_table("AV1", "D0", name="Supply", units="degrees-celsius", cov_increment=0.5, min=-50, max=150),
    point_table("AV2", "D2", type="int16", scale=0.1, access="read-only", cov_increment=0.1),
    point_table("AV3", "D4", access="commandable", relinquish_default=18),
    point_table("BV1", "M1", active_text="Running"),
)
CURRENT = "protocol_revision = 24\n"
_LIMITS, _TEXTS = {"type": "int16", "min": -100, "max": 100}, {"active_text": "On"}
_STATES, _COMMANDED = {"states": {0: "Off", 4: "Cool", 8: "Heat"}}, {"access": "commandable", "relinquish_default": 1}
EVERY_TYPE = (  # each with all the properties that it can have
    point_table("AI1", "D10", **_LIMITS, invalid=[0x8000]),
    point_table("AO1", "D11", **_LIMITS, **_COMMANDED),
    point_table("AV1", "D12", **_LIMITS, **_COMMANDED),
    point_table("BI1", "M10", **_TEXTS, invert=True),
    point_table("BO1", "M11", **_TEXTS, **_COMMANDED),
    point_table("BV1", "M12", **_TEXTS, **_COMMANDED),
    point_table("MSI1", "D13", **_STATES),
    point_table("MSO1", "D14", **_STATES, **_COMMANDED),
    point_table("MSV1", "D15", **_STATES, **_COMMANDED),
    point_table("ACC1", "D16", type="uint32", scale=0.5, units="kWh"),
    point_table("CSV1", "D18", length=2),
    point_table("LAV1", "D20", type="int64", min=-1e15, max=1e15, cov_increment=2, **_COMMANDED),
)
WORDS = dict(enumerate((7, 7, 7, 4, 4, 4, 1, 0x100, 0x4148, 0x5500, 1, 0, 1, 0), D0 + 10))  # a good value for each
ALL_768 = point_table("AV0", "D0", count=384), point_table("BV0", "M0", count=384)


def tight(text):
    return text.replace(" ", "").lower()


def real(value):
    return "44" + struct.pack(">f", value).hex()


def decoded(apdu):
    """As bacpypes3 reads it."""
    return APCISequence.decode(APDU.decode(PDU(apdu)))


def text(value):
    return tags.text(value).hex()


def oid(name):
    kind = name.rstrip("0123456789")
    number = 56 if kind == "PORT" else OBJECT_TYPES[kind].number
    return f"{number << 22 | int(name[len(kind) :]):08x}"


def site_with(points=POINTS, device="", **trunk):
    site = site_of(f'[device]\ninstance = 1234\nname = "Plant room"\n{device}\n', plc_table(poll=0.2), *points)
    return replace(site, mstp=MstpTable(**{"port": "/dev/trunk", "mac": 3, **trunk}))


class Link:
    """`replies` and `sent` hold NPDUs. While `held`, what is sent is backlog; while `late`, replies do not leave."""

    def __init__(self):
        self.replies, self.sent, self.answered, self.postponed, self.ignored = [], [], [], 0, 0
        self.queued, self.perishable, self.held, self.late = [], [], False, False

    def reply(self, received, npdu, on_sent=None):
        assert len(npdu) <= 501
        if not self.late:
            self.replies.append(npdu)
            self.answered.append(received)
            if on_sent:
                on_sent()

    def no_reply(self, received):
        self.ignored += 1

    def postpone(self, received):
        self.postponed += 1

    def send(self, destination, npdu, expecting_reply=False, on_undelivered=None, *, perishable=False):
        assert bool(npdu[1] & 4) == expecting_reply
        self.perishable.append(perishable)
        self.sent.append((number_of(destination), npdu))
        if self.held:
            self.queued.append((self.sent[-1], on_undelivered))
        return True

    def withdraw(self):
        queued, self.queued = self.queued, []
        for frame, on_undelivered in queued:
            self.sent.remove(frame)
            if on_undelivered:
                on_undelivered()

    @property
    def backlog(self):
        return len(self.queued)

    def take(self):
        """The APDUs sent since the last call."""
        sent, self.sent = self.sent, []
        return [npdu[6 + npdu[4] if npdu[1] & 0x20 else 2 :] for _, npdu in sent]


class Client:
    """Talks to one device through a link of its own."""

    def __init__(self, devices, app, initiates=True):
        self.devices, self.app, self.link, self.invoke = devices, app, Link(), 0
        app.ports["MS/TP"] = Port(self.link, initiates)

    def feed(self, npdu, source=0, broadcast=False, waited=0.0):
        octets = bytes.fromhex(npdu) if isinstance(npdu, str) else npdu
        received = Received(mac(source), octets, not broadcast, broadcast, waited=waited)
        if message := unwrap("MS/TP", received):
            self.app.deliver(self.app.ports["MS/TP"], received, message)
        else:
            self.link.no_reply(received)
        return received

    def request(self, service, header="0003", invoke=None, source=0):
        self.invoke = (self.invoke + 1) % 256 if invoke is None else invoke
        return self.feed(f"0104 {header} {self.invoke:02x} {service}", source)

    def ask(self, service, **options):
        """The APDU that is sent at once, in hex and without its invoke id; or None."""
        seen = len(self.link.replies)
        self.request(service, **options)
        return self._since(seen)

    async def ask_and_wait(self, service, **options):
        seen = len(self.link.replies)
        self.request(service, **options)
        await self.devices.finish_writes()
        return self._since(seen)

    def _since(self, seen):
        if not self.link.replies[seen:]:
            return None
        (npdu,) = self.link.replies[seen:]
        assert (npdu[:2], npdu[3]) == (b"\x01\x00", self.invoke)
        return (npdu[2:3] + npdu[4:]).hex()

    def read(self, subject, number=85):
        """The encoded value, or the whole reply if it is no ack."""
        heading = f"0c{subject}" + (f"19{number:02x}" if number < 256 else f"1a{number:04x}")
        reply = self.ask(f"0c {heading}")
        return reply[len(heading) + 6 : -2] if reply and reply.startswith("30") else reply

    async def write(self, subject, value, number=85, tail="", **options):
        return await self.ask_and_wait(f"0f 0c{subject} 19{number:02x} 3e {value} 3f {tail}", **options)

    def read_several(self, subject, which=8):
        """Each value as the datatype that bacpypes3 has for the property."""
        self.ask(f"0e 0c{subject} 1e 09{which:02x} 1f")
        (result,) = decoded(self.link.replies[-1][2:]).listOfReadAccessResults
        kind = get_vendor_info(0).get_object_class(result.objectIdentifier[0])
        return {
            str(each.propertyIdentifier): each.readResult.propertyValue.cast_out(
                kind.get_property_type(each.propertyIdentifier)
            )
            for each in result.listOfResults
        }


class Device(Client):
    """MAC 3, device 1234. AV1 holds 21.5 once it has been polled."""

    def __init__(self, folder, points=POINTS, device="", **trunk):
        self.site = site_with(points, device, **trunk)
        self.rig = Rig(self.site.plcs[0])
        self.plc = self.rig.slave
        self.hold(0, 21.5)
        self.table = PointTable(StateFile(folder / "state.json"))
        self.table.load(self.site.points, {"ahu": self.rig.station})
        self.events = []
        devices = Devices(
            self.site, self.table, lambda: self.events.append("restart"), lambda: self.events.append("configure")
        )
        super().__init__(devices, devices.own, not self.site.mstp.slave)

    @classmethod
    async def polled(cls, *arguments, **options):
        device = cls(*arguments, **options)
        await asyncio.sleep(2)
        return device

    def reload(self, points, device=""):
        self.site = site_with(points, device)
        self.table.load(self.site.points, {"ahu": self.rig.station})
        self.devices.load(self.site)

    async def stop(self):
        self.devices.close()
        self.table.load((), {})
        await self.table.state.close()

    def hold(self, register, value):
        self.plc.words[D0 + register], self.plc.words[D0 + register + 1] = struct.unpack(
            "<HH", struct.pack("<f", value)
        )

    def holds(self, register):
        return struct.unpack("<f", struct.pack("<HH", *(self.plc.word(D0 + register + n) for n in (0, 1))))[0]
