import functools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.memory.addresses import BadAddress
from bacbridge.memory.location import ONLINE, Location, Span
from bacbridge.memory.profile import shipped, shipped_profile
from tests.support.sites import plc_of

PAIRS = [(name, protocol) for name in shipped() for protocol in shipped_profile(name).protocols]


@functools.cache
def memory(profile, protocol="modbus-rtu"):
    return plc_of(profile, protocol, port="tcp://127.0.0.1:502").memory


@pytest.mark.parametrize(
    ("profile", "address", "space", "start"),
    [
        ("delta-dvp", "D0", "hr", 0x1000),
        ("delta-dvp", " d 0010 ", "hr", 0x100A),
        ("delta-dvp", "D4095", "hr", 0x1FFF),
        ("delta-dvp", "D4096", "hr", 0x9000),
        ("delta-dvp", "D11999", "hr", 0xAEDF),
        ("delta-dvp", "M1535", "coil", 0x0DFF),
        ("delta-dvp", "M1536", "coil", 0xB000),
        ("delta-dvp", "S1023", "coil", 0x03FF),
        ("delta-dvp", "X377", "di", 0x04FF),
        ("delta-dvp", "Y10", "coil", 0x0508),
        ("delta-dvp", "T20", "hr", 0x0614),
        ("delta-dvp", "C199", "hr", 0x0EC7),
        ("delta-dvp", "hr:0x2103", "hr", 0x2103),
        ("modbus", "ir:7", "ir", 7),
        ("modbus", "COIL:5", "coil", 5),
        ("modbus", "di:5", "di", 5),
        ("modbus", "00001", "coil", 0),
        ("modbus", "10001", "di", 0),
        ("modbus", "30001", "ir", 0),
        ("modbus", "465536", "hr", 65535),
        ("fx3u", "D8000", "hr", 0x1F40),
        ("fx3u", "R32767", "hr", 0xA13F),
        ("fx3u", "Y17", "coil", 0x330F),
        ("fx3u", "X0", "di", 0x3400),
        ("dv1", "P.138", "hr", 0x008A),
        ("dv1", "p138", "hr", 0x008A),
        ("dv1", "04-26", "hr", 0x28BA),
        ("dv1", "Output_Frequency", "hr", 0x1003),
        ("panasonic-fp", "R12A", "coil", 0x0800 + 12 * 16 + 10),
        ("panasonic-fp", "YF", "coil", 15),
        ("panasonic-fp", "LD1", "ir", 0x07D1),
        ("vf200", "R2500", "coil", 4000),
        ("vf200", "P177", "hr", 177),
        ("vf200", "P178", "hr", 179),
        ("as600m", "P2.50", "hr", 0x0332),
        ("as600m", "PB.06", "hr", 0x0C06),
    ],
)
def test_modbus_addresses_are_those_of_the_manuals(profile, address, space, start):
    assert memory(profile).location(address).spans == (Span(space, start, 1),)


@pytest.mark.parametrize(
    ("profile", "address", "cause"),
    [
        ("delta-dvp", "X8", "octal"),
        ("delta-dvp", "D12000", "ends at D11999"),
        ("delta-dvp", "D0x10", "decimal"),
        ("delta-dvp", "D5.16", "0 to 15"),
        ("delta-dvp", "M5.1", "only a 16-bit word has bits"),
        ("delta-dvp", "D5.8-16", "0 to 15"),
        ("delta-dvp", "D5.15-8", r"lowest bit first, as in \.8-15"),
        ("delta-dvp", "C200.0-7", "only a 16-bit word has bits"),
        ("delta-dvp", "@online", "only be the address of a point"),
        ("delta-dvp", "D-1", "not an address"),
        ("delta-dvp", "D١", "not an address"),
        ("delta-dvp", "C200", "two words"),
        ("modbus", "40000", "count from 40001"),
        ("modbus", "hr:65536", "ends at"),
        ("modbus", "100", "not an address"),
        ("modbus", "D0", "not an address"),
        ("dv1", "output_frequncy", 'Did you mean "output_frequency"'),
        ("hcfa-r", "D0", "bases"),
        ("as600m", "P2.51", "ends at P2.50"),
    ],
)
def test_a_bad_address_is_explained(profile, address, cause):
    with pytest.raises(BadAddress, match=cause):
        memory(profile).location(address)


@pytest.mark.parametrize(
    ("profile", "address", "start", "mask"),
    [
        ("modbus", "hr:11.0-7", 11, 0x00FF),
        ("modbus", "40012.4-4", 11, 0x0010),
        ("delta-dvp", "D100.8-15", 0x1064, 0xFF00),
        ("dv1", "04-26.0-3", 0x28BA, 0x000F),
    ],
)
def test_a_field_of_bits_is_a_number_within_one_word(profile, address, start, mask):
    field = memory(profile).location(address, binary=True)
    assert (field.spans, field.mask, field.binary) == ((Span("hr", start, 1),), mask, False)
    with pytest.raises(BadAddress, match="field of one word"):
        memory(profile).location(address, 2)


def test_fields_step_by_their_width_and_never_straddle_two_words():
    delta = memory("delta-dvp")
    assert [str(delta.step(delta.parse("D1.8-15"), index)) for index in (1, 2)] == ["D2.0-7", "D2.8-15"]
    with pytest.raises(BadAddress, match="past bit 15 of D1"):
        delta.step(delta.parse("D1.0-4"), 3)


def test_online_is_one_bit_that_lies_in_no_device():
    address = memory("dv1").parse(" @Online", online=True)
    assert (address.binary, memory("dv1").locate(address)) == (True, ONLINE)
    with pytest.raises(BadAddress, match="only one"):
        memory("dv1").step(address, 1)


def test_a_timer_is_its_value_or_its_contact():
    delta = memory("delta-dvp")
    assert [delta.location("T5", binary=binary).spans[0].space for binary in (False, True)] == ["hr", "coil"]
    assert delta.location("T5.3", binary=True).spans[0].space == "hr"


def test_a_value_across_an_address_jump_has_two_spans():
    assert memory("delta-dvp").location("D4095", 2).spans == (Span("hr", 0x1FFF, 1), Span("hr", 0x9000, 1))


def test_a_site_moves_bases_and_narrows_ranges():
    fx5 = plc_of("fx3u", bases={"M": 0x2000, "Y": 0}, last={"D": 99}).memory
    assert [fx5.location(text).spans[0].start for text in ("M1", "Y10")] == [0x2001, 8]
    for gone in ("D100", "S0"):  # S would lie on top of M
        with pytest.raises(BadAddress):
            fx5.location(gone)


@pytest.mark.parametrize(("profile", "protocol"), PAIRS)
def test_every_named_register_exists(profile, protocol):
    found = memory(profile, protocol)
    assert [found.location(name).text for name in found.profile.named] == list(found.profile.named)


@pytest.mark.parametrize("drive", ["dv1", "vf200", "as600m"])
def test_drives_share_their_names_and_none_wears_an_eeprom(drive):
    named = memory(drive).profile.named
    common = {"run", "direction", "frequency_command", "status", "fault"}
    assert named.keys() >= common | {"output_frequency", "output_current", "output_voltage"}
    assert {name for name in named if named[name].access == "read-write"} == {"run", "direction", "frequency_command"}
    assert [name for name in named if memory(drive).parse(name).region.area.eeprom] == []


@given(
    st.sampled_from(PAIRS),
    st.text(max_size=12) | st.from_regex(r"(D|M|R|X|T|C|DT|P|P2|hr:|4|02-)[0-9A-Fx.-]{1,7}", fullmatch=True),
    st.integers(1, 300),
)
def test_an_address_is_refused_or_is_the_same_when_written_out_again(pair, text, size):
    found = memory(*pair)
    try:
        location = found.location(text, size)
    except BadAddress as error:
        assert str(error).endswith((".", "?"))
        return
    assert location.size == size
    assert all(span.start >= 0 and span.end <= found.space(span.space).size for span in location.spans)
    assert found.location(location.text, size).spans == location.spans


@pytest.mark.parametrize("protocol", ["mewtocol", "modbus-rtu"])
def test_the_vf200_s_last_monitors_can_be_read(protocol):
    assert [memory("vf200", protocol).location(text).spans[0].start for text in ("DT326", "DT330")] == [326, 330]


def test_references_reach_a_profile_s_modbus_numbers_on_its_other_protocol():
    assert memory("dv1", "dv1-link").location("44100").spans == (Span("command", 0x6F, 1),)


def test_the_first_span_is_the_first_area_s_or_else_the_protocol_s():
    assert [memory(name).first_span() for name in ("delta-dvp", "modbus")] == [Span("hr", 0x1000, 1), Span("hr", 0, 1)]


@pytest.mark.parametrize(
    ("location", "words", "with_bits"),
    [
        (Location("power", (Span("ir", 52, 2),)), "ir:52", "ir:52"),
        (Location("40007.0", (Span("hr", 6, 1),), bit=0), "hr:6", "hr:6.0"),
        (Location("40009.1-3", (Span("hr", 8, 1),), bit=1, width=3), "hr:8", "hr:8.1-3"),
        (Location("D4095", (Span("hr", 8191, 1), Span("hr", 36864, 1))), "hr:8191, hr:36864", "hr:8191, hr:36864"),
        (ONLINE, "", ""),
    ],
)
def test_wire_addresses(location, words, with_bits):
    assert (location.wire_address, location.wire_address_with_bits) == (words, with_bits)
