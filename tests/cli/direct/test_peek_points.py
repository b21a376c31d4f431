import asyncio

import pytest

from bacbridge.cli.direct.peek import peek
from bacbridge.cli.direct.peek_target import target_of
from bacbridge.errors import BadInput, DeviceError
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import TRUNK, plc_table, point_table

POINTS = [
    point_table("AI1", "hr:10", name="Voltage", type="float32", word_order="ABCD", units="V"),
    point_table("AI2", "hr:10", type="float32", word_order="CDAB"),
    point_table("MSI1", "hr:20.4-7", states={"0": "Off", "4": "Cool"}),
    point_table("BI1", "hr:20.6", active_text="Run"),
    point_table("AI3", "hr:21", type="int16", invalid=[0x8000]),
    point_table("AI4", "hr:22", type="int16", scale_address="hr:23"),
    point_table("BI2", "@online"),
    point_table("AV1", "hr:30", type="int16", access="write-only"),
]


@pytest.fixture
async def peeked(tmp_path, capsys):
    slave = Slave()
    slave.words = {10: 0x4366, 11: 0x199A, 20: 0x0040, 21: 0x8000, 22: 215, 23: 0xFFFF}
    with on_pty(slave) as port:
        (tmp_path / "site.toml").write_text(TRUNK + plc_table("modbus", port=port, timeout=5) + "".join(POINTS))

        async def run(*arguments, **options):
            await asyncio.to_thread(peek, tmp_path / "site.toml", *arguments, **options)
            return capsys.readouterr()

        run.slave = slave
        yield run


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["ai1"], 'AI1 "Voltage" = 230.1 volts\nahu hr:10 holds 0x4366 0x199A\n'),
        (["voltage"], 'AI1 "Voltage" = 230.1 volts\n'),
        (["ahu", "Voltage"], 'AI1 "Voltage" = 230.1 volts\n'),
        (["MSI1"], "MSI1 = 2 (Cool)\nahu hr:20.4-7 holds 4\n"),
        (["BI1"], "BI1 = active (Run)\n"),
        (["AI4"], "AI4 = 21.5\n"),
        (["ahu", "hr:22-23"], "hr:22 215\nhr:23 65535\n"),
        (["ahu", "40023-40024"], "hr:22 215\nhr:23 65535\n"),
    ],
)
async def test_a_point_or_a_range_is_shown(peeked, arguments, shown):
    assert (await peeked(*arguments)).out.startswith(shown)


async def test_a_wrong_order_draws_a_hint_and_a_fault_its_cause(peeked):
    assert 'word_order = "ABCD"' in (await peeked("AI2")).err
    with pytest.raises(DeviceError, match="AI3 is in fault: the device has no reading"):
        await peeked("AI3")


async def test_decode_shows_the_types_that_fit_the_words_that_can_be_read(peeked):
    peeked.slave.holes = {12}
    rows = {
        line.split()[0]: line.split()[1:] for line in (await peeked("ahu", "hr:10", decode=True)).out.splitlines()[:-1]
    }
    assert rows["TYPE"] == ["ABCD", "CDAB", "BADC", "DCBA"] and "int64" not in rows
    assert (rows["float32"][0], rows["uint32"][:2]) == ("230.1", [str(0x4366199A), str(0x199A4366)])
    assert (rows["uint16"][2], rows["bcd32"][0], rows["string"][0]) == (str(0x6643), "-", '"Cf.."')


async def test_find_goes_on_past_refused_addresses_and_only_reads(peeked):
    peeked.slave.holes = {0, 1, 7, 15}
    out, err = await peeked("ahu", "hr:0-19", find=230)
    assert out.splitlines()[1].split(None, 2) == ["hr:10", "230.1", 'type = "float32", word_order = "ABCD"']
    assert err.startswith("Read 16 of 20 words") and peeked.slave.writes() == []


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (["Voltag"], {}, 'Did you mean "voltage"'),
        (["ahu"], {}, "is a PLC"),
        (["BI2"], {}, "running bridge"),
        (["AV1"], {}, "only written"),
        (["AI1"], {"count": 2}, "--count is for an address"),
        (["ahu", "hr:9-3"], {}, "upwards"),
        (["ahu", "coil:0"], {"decode": True}, "it is a bit"),
        (["ahu", "hr:0"], {"find": 0}, "other than 0"),
    ],
)
async def test_a_bad_argument_sends_nothing(peeked, arguments, options, cause):
    with pytest.raises(BadInput, match=cause):
        await peeked(*arguments, **options)
    assert peeked.slave.requests == []


@pytest.fixture
async def metered(tmp_path, capsys):
    slave = Slave()
    slave.words = {0x5B14: 0x0029, 0x5B15: 0xF75C, 0x5B3A: 0xFC25}  # 27.503 kW, at a power factor of -0.987
    with on_pty(slave) as port:

        async def run(text, **keys):
            (tmp_path / "site.toml").write_text(TRUNK + plc_table("abb-b23", port=port, timeout=5, **keys))
            await asyncio.to_thread(peek, tmp_path / "site.toml", "ahu", text)
            return capsys.readouterr()

        yield run


@pytest.mark.parametrize(
    ("text", "keys", "shown"),
    [
        ("power", {}, "power = 27.503 kilowatts\nahu power holds 0x0029 0xF75C\n"),
        ("Power", {}, "power = 27.503 kilowatts\n"),
        ("Power", {"points": "profile"}, 'AI14 "ahu Power" = 27.503 kilowatts\n'),
        ("Power factor", {"points": "profile"}, 'AI17 "ahu Power factor" = -0.987 '),
    ],
)
async def test_a_named_register_of_two_words_is_shown_as_its_value(metered, text, keys, shown):
    assert (await metered(text, **keys)).out.startswith(shown)


async def test_a_named_register_of_one_word_is_shown_raw_and_explained(metered):
    assert await metered("power_factor") == ("power_factor 64549\n", "power_factor = -0.987 power-factor\n")


def test_a_renamed_point_is_found_by_the_name_in_its_list(tmp_path):
    (tmp_path / "list.csv").write_text("object,address,name\nAI0,D100,Supply air\n")
    (path := tmp_path / "site.toml").write_text(plc_table(points="list.csv", point_names="{plc}_{name}") + TRUNK)
    assert target_of(path, "ahu", "Supply air").point.name == "ahu_Supply air"


def test_a_pattern_with_no_name_does_not_make_every_word_a_point(tmp_path):
    (tmp_path / "list.csv").write_text("object,address,name\nAI0,D100,Supply air\n")
    (path := tmp_path / "site.toml").write_text(plc_table(points="list.csv", point_names="{plc} sensor") + TRUNK)
    assert target_of(path, "ahu", "supply AIR").point.name == "ahu sensor"
    with pytest.raises(BadInput, match="Return air"):
        target_of(path, "ahu", "Return air")
