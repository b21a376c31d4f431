import pytest

from tests.support.command import bacbridge
from tests.support.plc.wire import Slave, on_pty, sealed
from tests.support.sites import plc_table


@pytest.fixture
async def slave(tmp_path):
    slave = Slave()
    with on_pty(slave) as port:

        async def run(command, *arguments, profile="delta-dvp", timeout=5):
            (tmp_path / "site.toml").write_text(plc_table(profile, port=port, timeout=timeout))
            return await bacbridge(command, tmp_path / "site.toml", "ahu", *arguments)

        slave.run = run
        yield slave


async def test_peek_prints_addresses_as_the_manual_does_across_a_jump(slave):
    slave.words[0x9000] = 65535
    assert await slave.run("peek", "d4095", "--count", 2) == (0, "D4095 8191\nD4096 65535\n", "")
    assert len(slave.requests) == 2
    slave.bits[0x0408] = 1
    done = await slave.run("peek", "X7", "--count", 2, "--trace")
    assert done.out == "X7 0\nX10 1\n"
    assert [line[:13] for line in done.err.splitlines()] == ["> 01 02 04 07", "< 01 02 01 02"]


async def test_peek_shows_a_drives_run_command_as_a_bit(slave):
    slave.words[0x1001] = 0b1101
    assert await slave.run("peek", "run", profile="dv1") == (0, "run 1\n", "")


async def test_poke_writes_in_one_request(slave):
    assert await slave.run("poke", "D10", 1, "0xFFFF") == (0, "", "")
    assert slave.writes() == [sealed(bytes.fromhex("01 10 100A 0002 04 0001 FFFF"))]


async def test_a_field_is_poked_and_peeked_without_the_rest_of_its_word(slave):
    slave.words[0x1000] = 0x1234
    assert await slave.run("poke", "D0.4-7", 15) == (0, "", "")
    assert await slave.run("peek", "D0.0-7", "--count", 2) == (0, "D0.0-7 244\nD0.8-15 18\n", "")


async def test_a_reset_is_sent_once_and_said_to_be_unconfirmed(slave):
    slave.stations = set()
    done = await slave.run("poke", "hr:0x1101", "0x9696", profile="dv1")
    assert (done.status, slave.writes()) == (0, [sealed(bytes.fromhex("01 06 1101 9696"))])
    assert "cannot be confirmed" in done.err


async def test_enter_is_sent_only_on_request(slave):
    for options, words in [((), {0x332: 7}), (("--store",), {0x332: 7, 0xFF: 0x332})]:
        assert (await slave.run("poke", "P2.50", 7, *options, profile="as600m")).status == 0
        assert slave.words == words


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("poke", "D0", 1, 65536), "not an unsigned 16-bit word"),
        (("poke", "D0", -1), "is the word 65535"),
        (("poke", "M0", 2), "not a bit"),
        (("poke", "D0.4-7", 16), "Give 0 to 15"),
        (("peek", "@online"), "not in the device"),
        (("poke", "X0", 1), "read-only"),
        (("peek", "D11999", "--count", 2), "ends at D11999"),
    ],
)
async def test_a_bad_argument_sends_nothing(slave, arguments, cause):
    done = await slave.run(*arguments)
    assert (done.status, done.out, slave.requests) == (2, "", [])
    assert cause in done.err


async def test_a_refusal_is_given_in_the_manuals_words(slave):
    slave.refuse = lambda request: 0x23
    done = await slave.run("poke", "P0.01", 1, profile="as600m")
    assert done == (1, "", "ahu: write P0.01: refused with code 23, write during undervoltage\n")


async def test_silence_names_the_station_and_what_to_check(slave):
    slave.stations = set()
    done = await slave.run("peek", "D0", timeout=0.05)
    assert (done.status, done.out) == (1, "")
    assert "no reply from station 1" in done.err


async def test_poke_refuses_half_of_a_named_register(slave, tmp_path):
    profile = (
        'version = 1\ntitle = "A heater"\nprotocols = ["modbus-rtu"]\narea = [{ prefix = "hr:", numbers = "0-9" }]\n'
    )
    profile += '[named]\nlimit = { word = "hr:2", type = "float32", access = "read-write" }\n'
    (tmp_path / "heater.toml").write_text(profile)
    done = await slave.run("poke", "limit", "0x41AC", profile="heater.toml")
    assert (done.status, slave.writes()) == (2, [])
    assert "float32 of 2 words" in done.err
    assert await slave.run("poke", "limit", "0x41AC", 0, profile="heater.toml") == (0, "", "")
