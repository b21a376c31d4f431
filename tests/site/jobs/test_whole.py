"""A named register is whole wherever a site uses it."""

import asyncio

import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import AHU, row, running
from tests.support.sites import TRUNK, plc_table, point_table

PROFILE = """version = 1
title = "A heater"
protocols = ["modbus-rtu"]
probe = "power"
area = [{ prefix = "hr:", numbers = "0-99" }]
[named]
power = { word = "hr:0", type = "float32" }
limit = { word = "hr:2", type = "float32", access = "read-write" }
total = { word = "hr:4", type = "uint64" }
mode = { word = "hr:8", access = "read-write" }
exponent = { word = "hr:10", type = "int32", word_order = "high-first" }
low_exponent = { word = "hr:12", type = "int32", word_order = "low-first" }
model = { word = "hr:20", type = "string", length = 6 }
"""
HEATER = plc_table("heater.toml", name="heater", port="/dev/heater")


@pytest.fixture
def site_with(tmp_path):
    (tmp_path / "heater.toml").write_text(PROFILE)

    def site_with(*tables):
        (tmp_path / "site.toml").write_text(TRUNK + AHU + HEATER + "".join(tables))
        return load_site(tmp_path / "site.toml")

    return site_with


def sizes(site):
    first = site.jobs.rows[0]
    return first.source.location.size, first.destination.location.size


@pytest.mark.parametrize(
    ("source", "to", "size", "copies"),
    [
        ("heater power", "ahu D100", 2, "to ahu D100-D101. Add count = 2"),
        ("heater total", "ahu D100", 4, "to ahu D100-D103. Add count = 4"),
        ("heater model", "ahu D100", 6, "to ahu D100-D105"),
        ("ahu D100", "heater limit", 2, "copies ahu D100-D101 to"),
    ],
)
def test_a_row_copies_the_whole_value_and_says_which_plain_words_it_takes(site_with, source, to, size, copies):
    site = site_with(row(source, to))
    assert sizes(site) == (size, size)
    (warning,) = site.warnings
    assert copies in warning.message


@pytest.mark.parametrize(
    ("table", "size"),
    [
        (row("heater power", "heater limit"), 2),
        (row("heater power", "ahu D100", count=2), 2),
        (row("heater power", "ahu D100", count=1), 1),
        (row("heater mode", "ahu D100"), 1),
    ],
)
def test_a_row_that_leaves_no_doubt_draws_no_warning(site_with, table, size):
    site = site_with(table)
    assert (sizes(site), site.warnings) == ((size, size), ())


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ([row("heater power", "heater mode")], "mode has 1"),
        ([row("heater total", "heater limit")], "limit has 2"),
        ([row("heater power", "ahu D11999")], "ends at D11999"),
        ([row("ahu D100.0-7", "heater limit")], "field of one word"),
        ([row("heater power", "ahu D100"), row("heater hr:1", "ahu D101")], "uses ahu D101 by itself"),
        ([row("ahu D100", "heater limit"), row("ahu D101", "heater mode")], "uses ahu D101 by itself"),
        ([row("heater power", "ahu D100"), point_table("BI0", "D101.3", plc="ahu")], "uses ahu D101 by itself"),
    ],
)
def test_a_row_never_grows_into_something_else(site_with, tables, cause):
    site = site_with(*tables)
    assert sizes(site) == (1, 1)
    (warning,) = site.warnings
    assert cause in warning.message and "copies only the first word" in warning.message


def test_a_point_that_shows_the_copied_value_leaves_it_room(site_with):
    assert sizes(site_with(row("heater power", "ahu D100"), point_table("AI0", "D100", plc="ahu"))) == (2, 2)


def test_the_probe_reads_the_whole_value(site_with):
    memory = site_with().plcs[1].memory
    assert memory.location(memory.profile.probe).size == 2


def test_a_scale_register_of_two_words_must_start_with_its_low_word(site_with):
    site_with(point_table("AI0", "mode", plc="heater", scale_address="low_exponent"))
    for name in ("exponent", "power"):
        with pytest.raises(BadFile, match=f"must be one word, but {name} is a"):
            site_with(point_table("AI0", "mode", plc="heater", scale_address=name))


def test_a_packet_field_that_takes_half_a_value_draws_a_warning(site_with):
    link = '[[ud_link]]\nname = "display"\nport = "/dev/display"\nregisters = "heater"\n'
    link += '[ud_link.fields]\nvalue = { type = "read", address = "power" }\n'
    link += '[[ud_link.group]]\nnumber = 1\ncommands = [{ send = "01 value" }]\n'
    assert any("power is a value of 2 words, and this takes only 1" in str(each) for each in site_with(link).warnings)


@on_fake_clock
async def test_both_words_of_a_meters_power_reach_the_plc(tmp_path):
    meter = plc_table("eastron-sdm630", name="meter", port="/dev/meter")
    async with running(tmp_path, AHU, meter, row("meter power", "ahu D100")) as rig:
        await asyncio.sleep(0.9)
        assert [len(rig.writes("ahu", "D", number)) for number in (100, 101, 102)] == [1, 1, 0]
