"""Each data type as a point, through each protocol's driver and simulator."""

import asyncio
import itertools

import pytest

from bacbridge.points.quality import Quality
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.points.writes import write_value
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.values.types import DATA_TYPES
from tests.support.clock import on_fake_clock
from tests.support.contract.cases import ANY, AS600M, DELTA, DV1, FP, FX, HCFA, MODBUS, VF200
from tests.support.contract.line import Rig, each, following
from tests.support.sites import plc_table, point_table, site_of

IN_PIECES = [DV1, ANY.on("modbus-rtu", "short", read_words=3, write_words=3)]
CASES = [*(DELTA.on(name) for name in MODBUS), FX, FP, FP.on("mewtocol", "monitor", monitor=True), HCFA, VF200, AS600M]
CASES += IN_PIECES

# An object, its keys, a value and the words that hold it, high word first unless the keys say otherwise.
VALUES = [
    ("AV0", {"type": "int16", "byte_order": "low-first"}, -2, "FEFF"),
    ("AV0", {"type": "int32", "word_order": "BADC"}, -65538, "FEFF FEFF"),
    ("AV0", {"type": "float32"}, 21.5, "41AC 0000"),
    ("LAV0", {"type": "int64"}, -0x10002_0003_0004, "FFFE FFFD FFFC FFFC"),
    ("LAV0", {"type": "uint64", "word_order": "low-first"}, 0x10002_0003_0004, "0004 0003 0002 0001"),
    ("LAV0", {"type": "float64"}, 0.1, "3FB9 9999 9999 999A"),
    ("AV0", {"type": "bcd16"}, 1234, "1234"),
    ("AV0", {"type": "bcd32"}, 12345678, "1234 5678"),
    ("AV0", {"type": "signmag16"}, -25, "8019"),
    ("AV0", {"type": "signmag32"}, -0x10002, "8001 0002"),
    ("AV0", {"type": "mod10k"}, 120034, "000C 0022"),
    ("MSV0", {"type": "uint16", "states": {0: "Off", 4: "Cool"}}, 2, "0004"),
    ("BV0", {"on_value": 6, "off_value": 1}, 1, "0006"),
    ("ACC0", {"type": "uint32"}, 0x10002, "0001 0002"),
    ("CSV0", {"type": "string", "length": 5}, "Air unit1", "4169 7220 756E 6974 3100"),
    ("AI0", {"type": "int16", "scale_address": "next"}, 12.5, "007D FFFF"),
]


class Plant:
    def __init__(self, case, kind, keys, field=""):
        address, self.cell = next(iter(case.words.items()))
        plc = plc_table(case.profile, case.protocol, **case.keys)
        if "scale_address" in keys:
            memory = site_of(plc).plcs[0].memory
            (span,) = memory.location(address).spans
            keys = keys | {"scale_address": memory.describe(span._replace(start=span.start + 1))}
        elif kind.startswith(("AV", "LAV")):
            keys = {"scale": 1} | keys  # or the DV1 link's own unit would apply
        keys = keys if kind == "CSV0" else {"word_order": "high-first"} | keys
        site = site_of(plc, point_table(kind, address + field, **keys))
        self.rig, table = Rig.of(site.plcs[0], case), PointTable(StateFile(None))
        table.load(site.points, {"ahu": self.rig.station})
        (self.point,), self.listeners = table, table.listeners

    def put(self, words):
        for cell, word in zip(following(self.cell, len(words)), words, strict=True):
            self.rig.device.put(cell, word)

    def get(self, count):
        return [self.rig.device.get(cell) for cell in following(self.cell, count)]


def test_no_protocol_or_type_is_left_out():
    assert {case.protocol for case in CASES} == set(PROTOCOLS)
    assert {keys["type"] for _, keys, *_ in VALUES if "type" in keys} == set(DATA_TYPES)


@each(CASES)
@on_fake_clock
async def test_each_type_is_read_and_written(case):
    for kind, keys, value, held in VALUES:
        plant, words = Plant(case, kind, keys), [int(word, 16) for word in held.split()]
        plant.put(words)
        await asyncio.sleep(2)
        assert (plant.point.value, plant.point.quality) == (value, Quality.GOOD), (keys, plant.point.fault)
        if plant.point.spec.object_type.writable:
            plant.put([0] * len(words))
            await write_value(plant.point, value, source="a test")
            assert plant.get(len(words)) == words, keys
            assert {cell for cell, _ in plant.rig.written()} == set(following(plant.cell, len(words))), keys
        plant.rig.station.retire()


@each(CASES)
@on_fake_clock
async def test_a_field_is_read_and_written_and_keeps_the_rest_of_its_word(case):
    plant = Plant(case, "AV0", {"type": "int16"}, ".4-11")
    plant.put([0xAFE5])
    await asyncio.sleep(2)
    assert plant.point.value == -2
    await write_value(plant.point, 0x12, source="a test")
    assert plant.get(1) == [0xA125]


@each(IN_PIECES)
@pytest.mark.parametrize(("kind", "keys"), [("LAV0", {"type": "uint64"}), ("CSV0", {"length": 4})])
@on_fake_clock
async def test_a_value_that_takes_several_requests_is_never_torn(case, kind, keys):
    plant, seen = Plant(case, kind, keys | {"poll": 0.1}), set()
    plant.listeners.append(lambda point: point.quality is Quality.GOOD and seen.add(point.words))
    whole = [(letter * 0x101,) * 4 for letter in range(ord("A"), ord("Z"))]
    for words, pause in zip(whole, itertools.cycle((2.03, 0.05, 1.71)), strict=False):
        plant.put(words)
        await asyncio.sleep(pause)
    assert len(seen) > 10
    assert seen <= set(whole)
