"""The soak's site: every PLC protocol, and for each point the cell that the device's manual says it is."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto

from bacbridge.sim.devices.base import Cell
from tools.sitetext import table
from tools.soak.record import shapes
from tools.soak.record.shapes import Shape

SERIAL, SOCKET = "/dev/unopened-", "tcp://127.0.0.1:"  # placeholders, until the simulated lines have their ports
USUAL_MAX_AGE = 10.0
STATIONS, DEAD_STATIONS = 30, (7, 15, 23)  # of the full line
WORDS = 20  # in each poll there
DEAF_FOR = 1.0
ALARMED = ("delta-rtu", "meter", "delta-tcp", "udp", "s1")  # the PLCs that have a point with limits
FIRST_ALARM, ALARM_WORD = 700, 5  # the first of those AIs, and the word that each is
LIMITS = {"low_limit": 15_000, "high_limit": 35_000, "deadband": 100}


class Zone(StrEnum):
    """The parts of the plant. Each has traffic of its own, so that a slow or silent one holds up no other's."""

    LINES = "the small lines"
    FULL_LINE = "the full line"
    VIRTUAL = "the virtual devices"
    ROUTED = "the routed device"  # a second bridge, which the masters reach through the first
    SLAVE = "the slave"  # a third, which is a slave on the trunk


class Quirk(Enum):
    DEAD = auto()
    NO_LONG_READS = auto()
    IGNORES_AN_ADDRESS = auto()
    EXACT_READS_ONLY = auto()
    NO_FUNCTION_5 = auto()
    SLOW = auto()
    CLOSES = auto()
    DEAF_AT_FIRST = auto()
    WRONG_IDS = auto()


@dataclass(frozen=True)
class Plc:
    """`words` and `bits` are an area's prefix in the site file and its name in the simulator. `far` is a second run."""

    name: str
    line: str
    profile: str
    protocol: str
    words: tuple[str, str]
    bits: tuple[str, str] | None = None
    far: int = 400
    keys: Mapping[str, object] = field(default_factory=dict)
    zone: Zone = Zone.LINES
    quirk: Quirk | None = None
    every_type: bool = False
    crowded: bool = False  # it has registers that all the masters write, so its line needs time to spare

    @property
    def device(self) -> int | None:
        return int(str(self.keys["device_instance"])) if self.zone is Zone.VIRTUAL else None

    @property
    def max_age(self) -> float:
        return float(str(self.keys.get("max_age", USUAL_MAX_AGE)))


BEHIND_OTHER_BRIDGES = (Zone.ROUTED, Zone.SLAVE)


def _socket(number: int, name: str, quirk: Quirk, **keys: object) -> Plc:
    return Plc(name, f"{SOCKET}{number}", "modbus", "modbus-tcp", HR, COIL, keys=keys, quirk=quirk)


D, M, DT, R = ("D", "D"), ("M", "M"), ("DT", "DT"), ("R1", "WR")
HR, COIL = ("hr:", "hr"), ("coil:", "coil")
_8N1, _FRESH = {"format": "8N1"}, {"max_age": 3}
_SMALL = (
    Plc("delta-rtu", f"{SERIAL}a", "delta-dvp", "modbus-rtu", D, M, 5000, _8N1),
    Plc("meter", f"{SERIAL}a", "modbus", "modbus-rtu", HR, COIL, keys=_8N1 | _FRESH, every_type=True),
    Plc("delta-ascii", f"{SERIAL}b", "delta-dvp", "modbus-ascii", D, M, keys={"echo": True} | _FRESH, crowded=True),
    Plc("delta-tcp", f"{SOCKET}1", "delta-dvp", "modbus-tcp", D, M, keys=_FRESH, crowded=True),
    Plc("fx-server", f"{SOCKET}2", "fx3u", "modbus-rtu", D, M),
    Plc("fx-one", f"{SERIAL}c", "fx3u", "fx-link", D, M, keys=_FRESH, every_type=True),
    Plc("fx-two", f"{SERIAL}c", "fx3u", "fx-link", D, M, 400, {"link_format": 4, "device_instance": 1}, Zone.VIRTUAL),
    Plc("fp", f"{SERIAL}d", "panasonic-fp", "mewtocol", DT, R, keys={"monitor": True} | _8N1),
    Plc("vf200", f"{SERIAL}d", "vf200", "mewtocol", DT, far=100),
    Plc("hcfa-serial", f"{SERIAL}e", "hcfa-r", "dip", D, M, keys=_FRESH, crowded=True),
    Plc("hcfa-tcp", f"{SOCKET}3", "hcfa-r", "dip", D, M, 400, {"device_instance": 2}, Zone.VIRTUAL, every_type=True),
    Plc("dv1", f"{SERIAL}f", "dv1", "dv1-link", ("P.", "P"), far=200),
    Plc("as600m", f"{SERIAL}g", "as600m", "modbus-rtu", ("P2.", "P2."), far=20, keys={"read_words": 16}),
    _socket(4, "closing", Quirk.CLOSES),
    _socket(5, "deaf", Quirk.DEAF_AT_FIRST, connect_delay=DEAF_FOR + 0.2),
    _socket(6, "wrong-ids", Quirk.WRONG_IDS, check_ids=False, station=3),
    Plc("udp", "udp://127.0.0.1:7", "modbus", "modbus-tcp", HR, COIL, 400, {"device_instance": 3}, Zone.VIRTUAL),
    Plc("routed", f"{SOCKET}8", "modbus", "modbus-tcp", HR, COIL, zone=Zone.ROUTED),
    Plc("slave", f"{SERIAL}i", "delta-dvp", "modbus-rtu", D, M, keys=_8N1 | _FRESH, zone=Zone.SLAVE, crowded=True),
)
_QUIRKS = dict.fromkeys(DEAD_STATIONS, Quirk.DEAD) | {
    2: Quirk.NO_FUNCTION_5,
    3: Quirk.EXACT_READS_ONLY,
    10: Quirk.SLOW,
    12: Quirk.NO_LONG_READS,
    20: Quirk.IGNORES_AN_ADDRESS,
}


def plcs(stations: int = STATIONS) -> list[Plc]:
    """`stations` is how many the full line has. Its timeout and `poll` are the defaults."""
    full = []
    for number in range(1, stations + 1):
        quirk = _QUIRKS.get(number)
        keys = {"baud": 9600, "timeout": 0.5, "poll": 1, "max_age": 9, "skip_words": WORDS, **_8N1}
        keys |= {"write_bit_function": 15} if quirk is Quirk.NO_FUNCTION_5 else {}
        full.append(Plc(f"s{number}", f"{SERIAL}h", "modbus", "modbus-rtu", HR, COIL, 0, keys, Zone.FULL_LINE, quirk))
    return [*_SMALL, *full]


@dataclass(frozen=True)
class Point:
    object: str
    plc: Plc
    address: str
    cells: tuple[Cell, ...]
    shape: Shape
    access: str
    keys: Mapping[str, float | str]
    shared: bool = False  # by all the masters

    def __str__(self) -> str:
        return f"{self.object} ({self.plc.name} {self.address})"


READ, WRITE, COMMAND = "read-only", "read-write", "commandable"


def _points_of(plc: Plc) -> Iterator[Point]:
    """Their objects have no numbers yet."""

    def word(kind: str, number: int, shape: Shape, access: str, **keys: float | str) -> Point:
        cells = tuple(Cell(plc.words[1], at) for at in range(number, number + shape.size))
        return Point(kind, plc, f"{plc.words[0]}{number}{shape.suffix}", cells, shape, access, keys)

    def bit(kind: str, number: int, access: str, **keys: float | str) -> Point:
        assert plc.bits
        cell = Cell("WR", 1, number) if plc.bits == R else Cell(plc.bits[1], number)
        return Point(kind, plc, f"{plc.bits[0]}{number}", (cell,), shapes.BIT, access, keys)

    if plc.zone is Zone.FULL_LINE:
        yield word("AI", 0, shapes.UINT16, READ)
        if plc.quirk is not Quirk.DEAD:
            yield word("AV", WORDS - 1, shapes.UINT16, COMMAND if plc.name[-1] in "0369" else WRITE)
        if plc.quirk is Quirk.NO_FUNCTION_5:
            yield bit("BV", 9, WRITE)
        return
    # Two runs of one shape, so that the reply for either would pass for the other's.
    for first, access in ((10, WRITE), (10 + plc.far, COMMAND)):
        yield word("AV", first, shapes.UINT16, READ)
        yield word("AV", first + 1, shapes.UINT16, access)
        if plc.bits:
            yield word("AV", first + 2, shapes.FLOAT32, READ)
            yield word("AV", first + 4, shapes.FLOAT32, WRITE)
    if plc.bits:
        yield from (word("BV", 60, shapes.BIT_OF_WORD, WRITE), bit("BV", 3, READ), bit("BV", 9, WRITE))
    if plc.crowded:
        shared = [word("AV", 70, shapes.UINT16, WRITE)]
        shared += [word("BV", 71, shape, WRITE) for shape in shapes.SHARED_BITS]
        shared.append(word("AV", 72, shapes.UINT16, COMMAND, override="restore"))
        shared.append(word("AV", 73, shapes.UINT16, COMMAND, override="keep"))
        yield from (replace(point, shared=True) for point in shared)
    if plc.zone is Zone.SLAVE:
        yield bit("BV", 11, WRITE, pulse=0.3)
    if plc.every_type:
        yield word("LAV", 100, shapes.INT64, READ)
        yield word("LAV", 104, shapes.FLOAT64, WRITE)
        yield word("ACC", 108, shapes.UINT32, READ)
        yield word("AV", 110, shapes.BCD32, WRITE)
        yield word("AI", 112, shapes.MOD10K, READ)
        yield word("AI", 114, shapes.SCALED, READ, scale_address=f"{plc.words[0]}115")
        yield word("CSV", 116, shapes.TEXT, READ)
        yield word("AV", 120, shapes.FIELD, WRITE)
        yield word("MSI", 121, shapes.STATE, READ)
        yield word("MSV", 122, shapes.STATE, WRITE)
        yield word("MSO", 123, shapes.STATE, COMMAND)
        yield word("AO", 124, shapes.UINT16, COMMAND, refresh=2)
        yield from (bit("BI", 4, READ), bit("BO", 10, COMMAND), bit("BV", 11, WRITE, pulse=0.3))


def points(plcs: list[Plc]) -> Iterator[Point]:
    """Each BACnet device numbers its objects from 0, so a request that reaches the wrong one finds an object there."""
    made: Counter[object] = Counter()
    for plc in plcs:
        for point in _points_of(plc):
            bridge = plc.zone if plc.zone in BEHIND_OTHER_BRIDGES else None
            series = bridge, plc.device, point.object
            yield replace(point, object=f"{point.object}{made[series]}")
            made[series] += 1


def alarm_points(plcs: list[Plc]) -> list[tuple[int, Plc]]:
    """The instance of each AI that has limits, and its PLC. The ledger has no account of them."""
    return list(enumerate((plc for plc in plcs if plc.name in ALARMED), FIRST_ALARM))


def alarm_tables(plcs: list[Plc]) -> str:
    text = ""
    for instance, plc in alarm_points(plcs):
        place = {"plc": plc.name, "address": f"{plc.words[0]}{ALARM_WORD}"}
        text += table("[[map]]", object=f"AI{instance}", **place, **shapes.UINT16.keys, **LIMITS)
    return text


def site_text(links: str, plcs: list[Plc], ports: Mapping[str, str], polls: Mapping[str, float]) -> str:
    """`links` are the BACnet tables. `ports` and `polls` are by PLC name, and replace the usual ones."""
    tables = [links]
    for place, plc in enumerate(plcs):
        station = 1 + sum(other.line == plc.line for other in plcs[:place])
        line = {"port": ports.get(plc.name, plc.line), "baud": 38400, "station": station, "timeout": 0.25, "poll": 0.5}
        keys = {"name": plc.name, "profile": plc.profile, "protocol": plc.protocol, **line, **plc.keys}
        keys |= {"poll": polls[plc.name]} if plc.name in polls else {}
        tables.append(table("[[plc]]", **keys, word_order="low-first"))
    for point in points(plcs):
        keys = {"object": point.object, "plc": point.plc.name, "address": point.address, "access": point.access}
        keys |= {"relinquish_default": point.shape.default} if point.access == COMMAND else {}
        tables.append(table("[[map]]", **keys, **point.shape.keys, **point.keys))
    return "\n".join(tables)
