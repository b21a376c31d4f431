import asyncio
import tracemalloc

import pytest
from bacpypes3 import basetypes
from bacpypes3.apdu import ReadPropertyMultipleACK
from bacpypes3.primitivedata import Real

from bacbridge.bacnet.services import reads
from tests.support.bacnet.device import ALL_768, ANY, AV1, AV2, AV3, AV999, BV1, D0, POINTS, US, Device, real, tight
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

EVERY_OBJECT = {"object-identifier", "object-name", "object-type"}
BINARY = EVERY_OBJECT | {"present-value", "status-flags", "event-state", "out-of-service"}
DEVICE = EVERY_OBJECT | {
    *("system-status", "vendor-name", "vendor-identifier", "model-name", "firmware-revision"),
    *("application-software-version", "protocol-version", "protocol-revision", "protocol-services-supported"),
    *("protocol-object-types-supported", "object-list", "max-apdu-length-accepted", "segmentation-supported"),
    *("apdu-timeout", "number-of-apdu-retries", "device-address-binding", "database-revision"),
}


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        (f"0c 0c{AV1} 1955", f"30 0c 0c{AV1} 1955 3e 4441ac0000 3f"),
        (f"0c 0c{AV999} 1955", "50 0c 9101 911f"),
        ("0c 0c020004d3 194d", "50 0c 9101 911f"),
        (f"0c 0c{BV1} 1975", "50 0c 9102 9120"),
        (f"0c 0c{AV1} 1908", "50 0c 9102 9120"),
        (f"0c 0c{AV1} 1955 2901", "50 0c 9102 9132"),
        (f"0c 0c{US} 1998 2901", "50 0c 9102 9132"),
        (f"0c 0c{ANY} 194b", f"30 0c 0c{US} 194b 3e c4{US} 3f"),
        (f"0c 0c{US} 194c 2900", f"30 0c 0c{US} 194c 2900 3e 2105 3f"),
        (f"0c 0c{US} 194c 2905", f"30 0c 0c{US} 194c 2905 3e c4{BV1} 3f"),
        (f"0c 0c{US} 194c 2906", "50 0c 9102 912a"),
        (f"0c 0c{AV3} 1957 2910", f"30 0c 0c{AV3} 1957 2910 3e 00 3f"),
        (f"0c 0c{AV1} 1957", "50 0c 9102 9120"),
        (f"0e 0c{ANY} 1e 094f 1f", f"30 0e 0c{US} 1e 294f 4e 9108 4f 1f"),
        (
            f"0e 0c{AV999} 1e 0908 1f 0c{BV1} 1e 0975 0955 1900 0955 1f",
            f"30 0e 0c{AV999} 1e 2908 5e 9101 911f 5f 1f"
            f"0c{BV1} 1e 2975 5e 9102 9120 5f 2955 3900 5e 9102 9132 5f 2955 4e 9100 4f 1f",
        ),
        ("0c", "60 05"),
        ("0c 0c0080", "60 05"),
        (f"0c 0c{AV1}", "60 05"),
        (f"0c c4{AV1} 1955", "60 04"),
        (f"0c 0c{AV1} 1955 3901", "60 07"),
        ("0e", "60 05"),
        (f"0e 0c{AV1} 1e 1f", "60 05"),
        (f"0e 0c{AV1} 1e 0955", "60 05"),
    ],
)
@on_fake_clock
async def test_replies_are_exact_the_first_time_and_the_second(tmp_path, request_, reply):
    device = await Device.polled(tmp_path)
    assert [device.ask(request_), device.ask(request_)] == [tight(reply)] * 2


@on_fake_clock
async def test_a_cached_plan_gives_what_bacpypes3_encodes_for_the_present_values(tmp_path):
    device = await Device.polled(tmp_path, ALL_768)
    for shift in (0.0, -1234.5):
        results = []
        for n in range(25):
            device.hold(2 * n, n / 4 + shift)
            choice = basetypes.ReadAccessResultElementChoice(propertyValue=Real(n / 4 + shift))
            element = basetypes.ReadAccessResultElement(propertyIdentifier="present-value", readResult=choice)
            results.append(basetypes.ReadAccessResult(objectIdentifier=("analog-value", n), listOfResults=[element]))
        await asyncio.sleep(3)
        expected = ReadPropertyMultipleACK(listOfReadAccessResults=results).encode().pduData.hex()
        assert device.ask("0e" + "".join(f"0c0080{n:04x} 1e09551f" for n in range(25))) == f"300e{expected}"


@pytest.mark.parametrize(
    ("subject", "required"), [(AV1, BINARY | {"units"}), (AV3, BINARY | {"units"}), (BV1, BINARY), (US, DEVICE)]
)
@on_fake_clock
async def test_all_is_required_and_optional_and_agrees_with_property_list(tmp_path, subject, required):
    device = await Device.polled(tmp_path)
    everything = device.read_several(subject, 8)
    assert "property-list" not in everything
    assert set(device.read_several(subject, 105)) == required
    assert set(device.read_several(subject, 80)) == set(everything) - required
    listed = [name for name in everything if name not in EVERY_OBJECT]
    assert device.read(subject, 371) == "".join(f"91{basetypes.PropertyIdentifier(name):02x}" for name in listed)


@on_fake_clock
async def test_properties_show_the_site_file(tmp_path):
    device = await Device.polled(tmp_path)
    analog, binary = device.read_several(AV1, 8), device.read_several(BV1, 8)
    assert (analog["object-name"], str(analog["units"]), analog["cov-increment"]) == ("Supply", "degrees-celsius", 0.5)
    assert (binary["active-text"], binary["inactive-text"]) == ("Running", "Inactive")
    assert device.read_several(AV3, 8)["relinquish-default"] == 18


@pytest.mark.parametrize("subject", [US, ANY])
@pytest.mark.parametrize("mac", [3, 247])
@on_fake_clock
async def test_each_required_device_property_can_be_read_singly(tmp_path, subject, mac):
    device = Device(tmp_path, mac=mac)
    for name in [*DEVICE, "property-list"]:
        number = basetypes.PropertyIdentifier(name)
        assert device.ask(f"0c 0c{subject} 1a{number:04x}").startswith(f"300c0c{US}"), name


@pytest.mark.parametrize("mac", [3, 247])
@on_fake_clock
async def test_the_device_claims_exactly_the_services_that_it_executes(tmp_path, mac):
    device = Device(tmp_path, mac=mac)
    shown = device.read_several(US, 8)
    claimed = shown["protocol-services-supported"]
    assert [n for n in range(256) if device.ask(f"{n:02x}") != "6009"] == [
        n
        for n, bit in (*zip(range(26), range(26), strict=True), (26, 35), (27, 37), (28, 38), (29, 39))
        if claimed[bit]
    ]
    device.feed("0100 1008")
    device.feed(f"0100 1007 2c{AV1}")
    assert len(device.link.take()) == claimed[33] + claimed[34] == (2 if mac == 3 else 0)
    types = [n for n, bit in enumerate(shown["protocol-object-types-supported"]) if bit]
    assert types == [0, 1, 2, 3, 4, 5, 8, 13, 14, 15, 19, 23, 40, 46]
    assert str(shown["segmentation-supported"]) == ("segmented-transmit" if mac == 3 else "no-segmentation")
    assert {"max-master" in shown, "active-cov-subscriptions" in shown, device.read(AV1, 22) == real(0.5)} == {mac == 3}


@on_fake_clock
async def test_a_value_that_cannot_be_trusted_says_why(tmp_path):
    device = Device(tmp_path)

    async def shown(subject=AV1):
        await asyncio.sleep(8)
        return device.read(subject), device.read(subject, 103), device.read(subject, 111)

    assert (device.read(AV1, 103), device.read(AV1, 111)) == ("910c", "820440")
    assert await shown() == (real(21.5), "9100", "820400")
    device.plc.stations = set()
    assert await shown() == (real(21.5), "910c", "820440")
    device.plc.stations = {1}
    device.hold(0, float("nan"))
    assert await shown() == (real(21.5), "9107", "820440")
    device.plc.refuse = lambda request: 4
    assert await shown() == (real(21.5), "9108", "820440")
    device.plc.refuse, device.plc.holes = lambda request: None, {D0 + 2}
    assert (await shown(AV2))[1:] == ("910a", "820440")


@pytest.mark.parametrize(("code", "fits"), [(0, 2), (1, 7), (2, 12), (3, 29), (5, 29), (15, 2)])
@on_fake_clock
async def test_no_reply_exceeds_their_limit_or_ours(tmp_path, code, fits):
    device = Device(tmp_path)
    assert len(device.ask("0e" + f"0c{AV1}1e09551f" * fits, header=f"00{code:02x}")) // 2 + 1 == 3 + 16 * fits
    assert device.ask("0e" + f"0c{AV1}1e09551f" * (fits + 1), header=f"00{code:02x}") == "7104"


@on_fake_clock
async def test_a_reply_of_exactly_the_limit_is_sent(tmp_path):
    device = Device(tmp_path, [point_table("AV1", "D0", name="n" * 35), point_table("AV2", "D2", name="n" * 36)])
    assert len(device.ask(f"0c 0c{AV1} 194d", header="0000")) // 2 + 1 == 50
    assert device.ask(f"0c 0c{AV2} 194d", header="0000") == "7104"


@on_fake_clock
async def test_a_reload_leaves_no_plan_on_an_old_point(tmp_path):
    device = await Device.polled(tmp_path)
    device.hold(10, 7.0)
    several = f"0e 0c{AV1} 1e09551f 0c{BV1} 1e09551f"
    revision, _ = device.read(US, 155), device.ask(several)
    device.reload(POINTS)
    assert device.read(US, 155) == revision
    device.reload([point_table("AV1", "D10")])
    await asyncio.sleep(1)
    assert device.ask(several) == tight(f"300e 0c{AV1} 1e 2955 4e{real(7)}4f 1f 0c{BV1} 1e 2955 5e 9101911f 5f 1f")
    assert device.read(US, 76) == f"c4{US}c4{AV1}"
    revisions = {revision, device.read(US, 155)}
    device.reload([point_table("AV1", "D10", name="Renamed")])
    assert len(revisions | {device.read(US, 155)}) == 3


@pytest.mark.parametrize(("wanted", "count"), [(f"{AV1} 1e 0908", 1500), (f"{US} 1e" + " 094c 1901" * 20, 100)])
@on_fake_clock
async def test_requests_that_never_repeat_do_not_grow_the_cache(tmp_path, monkeypatch, wanted, count):
    monkeypatch.setattr(reads, "MAX_KEPT", 80_000)
    device = Device(tmp_path)
    tracemalloc.start()
    try:
        for n in range(count):
            device.request(f"0e 0c{wanted} 0a{n + 1000:04x} 1f")
            device.link.replies, device.link.answered = [], []
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 400_000


@on_fake_clock
async def test_an_unusual_encoding_gets_the_same_answer_and_an_element_that_is_not_there_its_own_error(tmp_path):
    device = await Device.polled(tmp_path)
    usual = device.ask(f"0e 0c{AV1} 1e 0955 1f 0c{AV3} 1e 0957 1910 0957 1911 1f")
    assert usual.endswith(tight("2957 3910 4e 00 4f 2957 3911 5e 9102 912a 5f 1f"))
    assert device.ask(f"0e 0d04{AV1} 1e 0b000055 1f 0c{AV3} 1e 0957 1c00000010 0957 1911 1f") == usual


@on_fake_clock
async def test_database_revision_only_goes_up_and_a_restart_does_not_move_it(tmp_path):
    device = Device(tmp_path)
    seen = [device.read_several(US, 105)["database-revision"]]
    assert seen == [2010452255]  # as release 0.1 showed it for this site
    for name in "ABABA":
        device.reload([point_table("AV1", "D0", name=name)])
        seen.append(device.read_several(US, 105)["database-revision"])
    assert seen == sorted(set(seen))
    for name, rise in ("A", False), ("B", True):
        await device.stop()
        device = Device(tmp_path, [point_table("AV1", "D0", name=name)])
        revision = device.read_several(US, 105)["database-revision"]
        assert revision > seen[-1] if rise else revision == seen[-1]


@pytest.mark.parametrize("which", ["08", "69", "50"])
@on_fake_clock
async def test_all_required_and_optional_are_no_arrays(tmp_path, which):
    reply = Device(tmp_path).ask(f"0e 0c{AV1} 1e 09{which} 1901 1f")
    assert reply == tight(f"300e 0c{AV1} 1e 29{which} 3901 5e 9102 9132 5f 1f")
