"""The shipped point lists, against the simulated devices and against words from the makers and from real meters."""

import asyncio
import functools
import math
import struct

import pytest

from bacbridge.memory.location import Reading
from bacbridge.memory.profile import shipped_profile
from bacbridge.sim.devices.base import Cell
from bacbridge.sim.devices.meters import METERS
from bacbridge.sim.protocols.base import crc16
from bacbridge.values.codec import Flaw, Undecodable, value_of
from tests.support.clock import on_fake_clock
from tests.support.contract.cases import SOCKET, Case
from tests.support.contract.line import Rig
from tests.support.sim.bus import Bench
from tests.support.sites import plc_table, site_of

DRIVES = ["as600m", "dv1", "vf200"]
REQUESTS = {
    "eastron-sdm120": 3,
    "eastron-sdm630": 2,
    "schneider-pm5000": 3,
    "schneider-iem3000": 3,
    "gavazzi-em24": 7,
    "abb-b23": 2,
}
POLL = 10


def each_protocol(names):
    pairs = [(name, protocol) for name in names for protocol in shipped_profile(name).protocols]
    return pytest.mark.parametrize(("profile", "protocol"), pairs)


@functools.cache
def listed(profile, protocol="modbus-rtu"):
    port = {"port": SOCKET} if protocol == "modbus-tcp" else {}
    return site_of(plc_table(profile, protocol, points="profile", poll=POLL, **port))


def points_of(profile, protocol="modbus-rtu"):
    """By the name in the profile's list, without the bridge's own "Online"."""
    rows = shipped_profile(profile).map
    points = {point.object: point for point in listed(profile, protocol).points}
    return {row["name"]: points[row["object"]] for row in rows if row["address"] != "@online"}


def polled(profile, protocol="modbus-rtu"):
    """A rig that polls the whole list, and the latest value of each point."""
    rig, values = Rig.of(listed(profile, protocol).plcs[0], Case(profile, protocol, {"": None})), {}

    def hear(name, point, outcome):
        values[name] = outcome if isinstance(outcome, Exception) else value_of(point, outcome)

    for name, point in points_of(profile, protocol).items():
        if point.read_location.readable:
            rig.station.watch(point.read_location, POLL, functools.partial(hear, name, point))
    return rig, values


def shown(profile, name, words):
    return value_of(points_of(profile)[name], Reading(tuple(int(word, 16) for word in words.split())))


def ask(bench, function, start, count):
    """The words, or the exception's code."""
    request = struct.pack(">BBHH", 1, function, start, count)
    reply = bench.ask(request + crc16(request))
    return reply[2] if reply[1] & 0x80 else struct.unpack(f">{count}H", reply[3:-2])


@each_protocol([*METERS, *DRIVES])
def test_a_list_loads_without_warnings(profile, protocol):
    assert listed(profile, protocol).warnings == ()


@pytest.mark.parametrize("profile", METERS)
def test_a_meter_is_read_only_and_keeps_the_digits_of_its_totals(profile):
    points = listed(profile).points
    assert 15 <= len(points) <= 40
    assert {point.access for point in points} == {"read-only"}
    assert {point.kind for point in points if "hours" in point.units} == {"LAV"}


@pytest.mark.parametrize("family", [METERS, DRIVES], ids=["meters", "drives"])
def test_an_object_means_the_same_on_every_device(family):
    meanings = {(point.object, name, point.units) for each in family for name, point in points_of(each).items()}
    assert len(meanings) == len({row[0] for row in meanings}) == len({row[1] for row in meanings})


@each_protocol(METERS)
@on_fake_clock
async def test_a_meter_shows_plausible_values_that_agree_in_few_requests(profile, protocol):
    rig, values = polled(profile, protocol)
    await asyncio.sleep(2.5 * POLL)
    before, requests = dict(values), rig.drop.requests
    await asyncio.sleep(10 * POLL)
    assert round((rig.drop.requests - requests) / 10) == REQUESTS[profile]
    health = rig.station.health
    assert (health.timeouts, health.refusals, rig.drop.hurried) == (0, 0, 0)

    phases = [phase for phase in ("L1", "L2", "L3") if f"Voltage {phase}" in values]
    power, apparent = values["Power"], values["Apparent power"]
    expected = {f"Voltage {phase}": 230 for phase in phases} | {"Frequency": 50, "Power factor": power / apparent}
    expected |= {name: 398 for name in values if name.startswith("Voltage") and "-" in name}
    expected["Apparent power"] = sum(0.23 * values[f"Current {phase}"] for phase in phases)
    expected["Power"] = 0.93 * expected["Apparent power"]
    expected["Reactive power"] = math.sqrt(apparent**2 - power**2)
    expected |= {f"Power {phase}": 0.23 * 0.93 * values[f"Current {phase}"] for phase in phases if len(phases) > 1}
    expected |= {"Demand": 3.21 * len(phases), "Peak demand": 4.17 * len(phases)}
    expected |= {"Energy import": 1500 * len(phases), "Reactive energy import": 593 * len(phases)}
    expected |= {"Energy export": 0, "Reactive energy export": 0, "Energy total": values["Energy import"]}
    assert 0 <= values.pop("Current N", 0) < 3
    measured = {name: value for name, value in values.items() if not name.startswith("Current")}
    assert measured == pytest.approx({name: expected[name] for name in measured}, rel=0.03)
    assert values["Energy import"] - before["Energy import"] == pytest.approx(power * 10 * POLL / 3600, abs=0.1)
    assert values["Energy import"] > before["Energy import"]


@on_fake_clock
async def test_an_iem3000_that_refuses_its_gaps_is_still_read_whole():
    rig, values = polled("schneider-iem3000")
    used = {index for point in points_of("schneider-iem3000").values() for _, index in point.location.cells()}
    rig.device.missing |= {Cell("meter", index) for index in range(2999, 3243) if index not in used}
    await asyncio.sleep(3 * POLL)
    assert {name for name, value in values.items() if isinstance(value, float)} == set(points_of("schneider-iem3000"))


# Words that SolarNetwork read from a PM5330, by the address of the first.
PM5330 = {
    2999: "42DB 6B85 42D8 570A 42DC 6B85 8000 8000",
    3019: "43F8 0A73 43F6 C5B1 43F6 EA0F 43F7 3E11 438E 86AF 438E F30F 438E CED0",
    3053: "41F5 8370 41FB 2E41 41FD AEF4 42BB 9829",
    3075: "42BB F20F",
    3109: "4270 070C",
    3203: "0000 0000 046E 73EA 0000 0000 0001 6481",
}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Current L2", 108.17),
        ("Voltage L1", 285.052),
        ("Voltage L3-L1", 493.829),
        ("Power L1", 30.689),
        ("Power", 93.797),
        ("Apparent power", 93.973),
        ("Frequency", 60.007),
        ("Energy import", 74347.498),
        ("Energy export", 91.265),
    ],
)
def test_words_from_a_real_pm5330(name, value):
    memory = {at: word for first, words in PM5330.items() for at, word in enumerate(words.split(), first)}
    words = " ".join(memory[index] for _, index in points_of("schneider-pm5000")[name].location.cells())
    assert shown("schneider-pm5000", name, words) == pytest.approx(value, abs=0.001)


@pytest.mark.parametrize(
    ("profile", "name", "place", "words", "value"),
    [
        ("eastron-sdm120", "Voltage L1", ("ir", 0x0000), "4366 3334", 230.2),  # printed in Eastron's protocol
        ("eastron-sdm630", "Power", ("ir", 0x0034), "C5BB 8000", -6),
        ("schneider-iem3000", "Energy import", ("hr", 0x0C83), "0000 0002 DFDC 1C35", 12_345_678.901),
        ("gavazzi-em24", "Voltage L1", ("ir", 0x0000), "08FD 0000", 230.1),
        ("gavazzi-em24", "Power", ("ir", 0x0028), "1DC0 FFFE", -12.3456),
        ("gavazzi-em24", "Frequency", ("ir", 0x0037), "01F3", 49.9),
        ("gavazzi-em24", "Energy import", ("ir", 0x003E), "CD15 075B", 12_345_678.9),
        ("abb-b23", "Power", ("hr", 0x5B14), "FFFE 1DC0", -1.23456),
        ("abb-b23", "Energy import", ("hr", 0x5000), "0000 0000 4996 02D3", 12_345_678.91),
    ],
)
def test_literal_words(profile, name, place, words, value):
    point = points_of(profile)[name]
    assert next(iter(point.location.cells())) == place
    assert shown(profile, name, words) == (value if point.kind == "LAV" else pytest.approx(value))


@pytest.mark.parametrize(
    ("profile", "name", "words"),
    [
        ("schneider-pm5000", "Current N", "8000 8000"),
        ("schneider-iem3000", "Energy export", "8000 0000 0000 0000"),
        ("gavazzi-em24", "Current L1", "FFFF 7FFF"),
        ("gavazzi-em24", "Power factor", "7FFF"),
        ("gavazzi-em24", "Frequency", "FFFF"),
        ("abb-b23", "Voltage L2", "FFFF FFFF"),
        ("abb-b23", "Reactive power", "7FFF FFFF"),
        ("abb-b23", "Frequency", "FFFF"),
        ("abb-b23", "Power factor", "7FFF"),
        ("abb-b23", "Energy export", "FFFF FFFF FFFF FFFF"),
    ],
)
def test_no_reading_is_never_a_value(profile, name, words):
    with pytest.raises(Undecodable) as error:
        shown(profile, name, words)
    assert error.value.kind is Flaw.NO_READING


@pytest.mark.parametrize(
    ("profile", "request_", "reply"),
    [
        ("eastron-sdm630", (4, 0x0001, 2), 2),  # half of a value
        ("eastron-sdm630", (4, 0x0000, 3), 2),
        ("eastron-sdm630", (4, 0x0000, 82), 3),
        ("eastron-sdm120", (6, 0x0000, 1), 1),
        ("eastron-sdm120", (4, 0x001E, 2), (0x3F6E, 0x147B)),  # a power factor of 0.93
        ("schneider-pm5000", (4, 3027, 2), 1),
        ("schneider-pm5000", (3, 3033, 2), (0x8000, 0x8000)),
        ("schneider-iem3000", (3, 3083, 2), (0x3F6E, 0x147B)),
        ("gavazzi-em24", (4, 0x0000, 12), 3),
        ("gavazzi-em24", (4, 0x0068, 2), 2),
        ("gavazzi-em24", (3, 0x000B, 1), (71,)),
        ("gavazzi-em24", (4, 0x003E, 2), (45000, 0)),  # 4500.0 kWh
        ("abb-b23", (4, 0x5B00, 2), 1),
        ("abb-b23", (3, 0x0FFF, 2), 2),
        ("abb-b23", (6, 0x5B00, 1), 2),
        ("abb-b23", (3, 0x5B12, 2), (0xFFFF, 0xFFFF)),
        ("abb-b23", (3, 0x5000, 4), (0, 0, 0x0006, 0xDDD0)),  # 4500.00 kWh
    ],
)
def test_a_simulated_meter_answers_and_refuses_as_its_maker_says(profile, request_, reply):
    assert ask(Bench(profile, "modbus-rtu"), *request_) == reply


@each_protocol(DRIVES)
@on_fake_clock
async def test_a_drives_list_names_its_trip_and_writes_nothing_unasked(profile, protocol):
    rig, values = polled(profile, protocol)
    points = points_of(profile, protocol)
    writable = {name: point.access for name, point in points.items() if point.access != "read-only"}
    assert writable == {"Run": "read-write", "Frequency command": "read-write"}
    await asyncio.sleep(2 * POLL)
    assert (values["Fault"], values["Running"]) == (0, 0)
    rig.device.trip()
    await asyncio.sleep(2 * POLL)
    texts = {name: point.state_texts[values[name] - 1] for name, point in points.items() if point.kind == "MSI"}
    assert values["Fault"] == 1
    assert (
        texts
        == {
            "as600m": {"Fault cause": "EF0 or EF1", "Warning": "None"},
            "dv1": {"Mode": "Communication"},
            "vf200": {"Last trip": "AU"},
        }[profile]
    )
    assert (rig.written(), rig.station.health.refusals) == ([], 0)
