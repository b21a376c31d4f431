import asyncio
import logging

import pytest

from bacbridge.bacnet.services import write_requests
from tests.support.bacnet.device import ALL_768, AV1, AV2, AV3, AV999, BV1, M0, US, Device, decoded, real, tight
from tests.support.clock import now, on_fake_clock
from tests.support.sites import point_table

ACK = "200f"
DENIED, WRONG_TYPE, OUT_OF_RANGE, TIMEOUT = "500f91029128", "500f91029109", "500f91029125", "500f9107911e"
WRITE_42 = f"0f 0c{AV1} 1955 3e {real(42)} 3f"
WRITABLE = {
    AV1: {22, 28, 81, 85},
    AV2: {22, 28, 81},
    AV3: {22, 28, 81, 85, 104},
    BV1: {28, 81, 85},
    US: {28, 58, 63, 64},
}


def among_many(subject, value):
    return f"0c{subject} 1e 0955 2e {value} 2f 1f"


def slow_writes(device, seconds=0.3):
    device.plc.delay = lambda request: seconds if request[1] in (5, 6, 16) else 0.01


@on_fake_clock
async def test_a_write_is_acknowledged_once_the_plc_has_it_and_is_logged(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    device = await Device.polled(tmp_path)
    assert device.ask(WRITE_42, source=7) is None
    await device.devices.finish_writes()
    assert (device.link.replies[-1].hex(), device.holds(0), device.read(AV1)) == ("010020010f", 42, real(42))
    assert "write by MS/TP 7: AV1 (ahu D0) = 42" in caplog.text
    assert (await device.write(BV1, "9101", tail="4908"), device.plc.bits[M0 + 1]) == (ACK, 1)


@pytest.mark.parametrize(
    ("subject", "value", "tail", "reply"),
    [
        (AV999, real(1), "", "500f9101911f"),
        (AV2, real(1), "", DENIED),
        (AV1, "9101", "", WRONG_TYPE),
        (AV1, "2101", "", WRONG_TYPE),
        (AV1, "55084045000000000000", "", WRONG_TYPE),
        (AV1, "434228 00", "", WRONG_TYPE),
        (AV1, "4c42280000", "", WRONG_TYPE),
        (AV1, real(1) * 2, "", WRONG_TYPE),
        (AV1, "", "", WRONG_TYPE),
        (AV1, "00", "4908", WRONG_TYPE),
        (BV1, "11", "", WRONG_TYPE),
        (BV1, "90", "", WRONG_TYPE),
        (BV1, "9107", "", OUT_OF_RANGE),
        (BV1, "920100", "", OUT_OF_RANGE),
        (AV1, real(150.5), "", OUT_OF_RANGE),
        (AV1, "447fc00000", "", OUT_OF_RANGE),
        (AV3, "447f800000", "4908", OUT_OF_RANGE),
        (AV3, "44ff800000", "", OUT_OF_RANGE),
    ],
)
@on_fake_clock
async def test_a_refused_write_is_logged_once_and_never_reaches_the_plc(tmp_path, caplog, subject, value, tail, reply):
    device = await Device.polled(tmp_path)
    assert (await device.write(subject, value, tail=tail), device.plc.writes()) == (reply, [])
    assert caplog.text.count("write by MS/TP 0") == 1


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        (f"{WRITE_42} 4900", "6006"),
        (f"{WRITE_42} 4911", "6006"),
        (f"{WRITE_42} 4908 5901", "6007"),
        (WRITE_42[:-2], "6005"),
        (f"0f 0c{AV1} 1955 2901 3e {real(1)} 3f", "500f91029132"),
        (f"0f 0c{AV1} 1957 3e {real(1)} 3f", "500f91029120"),
        (f"0f 0c{AV3} 1957 2908 3e {real(1)} 3f", DENIED),
        (f"10 {among_many(AV1, real(1))} 0c{BV1} 1e 0955", "6005"),
        (f"10 0c{AV1} 1e 1f", "6005"),
        ("10", "6005"),
    ],
)
@on_fake_clock
async def test_a_malformed_write_changes_nothing(tmp_path, request_, reply):
    device = await Device.polled(tmp_path)
    assert (await device.ask_and_wait(request_), device.plc.writes()) == (reply, [])


@on_fake_clock
async def test_only_what_is_meant_to_be_writable_is(tmp_path):
    device = await Device.polled(tmp_path)
    for subject, writable in WRITABLE.items():
        values = {number: device.read(subject, number) for number in range(256)}
        present = {number: value for number, value in values.items() if not value.startswith("500c")}
        replies = {number: await device.write(subject, value, number) for number, value in present.items()}
        assert {number: reply for number, reply in replies.items() if reply != DENIED} == dict.fromkeys(writable, ACK)


@pytest.mark.parametrize(
    ("exception", "reply"),
    [(2, "500f91009119"), (3, OUT_OF_RANGE), (4, "500f91009119"), (6, "500f91009103"), (11, TIMEOUT)],
)
@on_fake_clock
async def test_a_plc_that_refuses_gives_a_fitting_error(tmp_path, exception, reply):
    device = await Device.polled(tmp_path)
    device.plc.refuse = lambda request: exception if request[1] == 16 else None
    assert (await device.write(AV1, real(42)), device.read(AV1)) == (reply, real(21.5))


@pytest.mark.parametrize("fault", ["silent", "unplugged"])
@on_fake_clock
async def test_an_absent_plc_gives_an_error_in_time_and_the_write_is_never_sent(tmp_path, fault):
    device = await Device.polled(tmp_path)
    device.plc.stations = set()
    if fault == "unplugged":
        device.rig.wire.unplug()
    began = now()
    assert await device.write(AV1, real(42)) == TIMEOUT
    assert now() - began < 2.5
    device.plc.stations, device.rig.wire.plugged = {1}, True
    await asyncio.sleep(10)
    assert (device.holds(0), device.read(AV1, 103)) == (21.5, "9100")


@on_fake_clock
async def test_many_writes_stop_at_the_first_failure_and_name_it(tmp_path):
    device = await Device.polled(tmp_path)
    request = "10" + among_many(AV1, real(1)) + among_many(AV2, real(2)) + among_many(BV1, "9101")
    assert await device.ask_and_wait(request) == tight(f"5010 0e 9102 9128 0f 1e 0c{AV2} 1955 1f")
    assert str(decoded(device.link.replies[-1][2:]).errorType.errorCode) == "write-access-denied"
    assert (device.holds(0), device.plc.bits[M0 + 1]) == (1, 0)
    assert await device.ask_and_wait("10" + among_many(AV1, real(3)) + among_many(BV1, "9101")) == "2010"
    assert (device.holds(0), device.plc.bits[M0 + 1]) == (3, 1)


@on_fake_clock
async def test_many_writes_share_one_deadline(tmp_path):
    device = await Device.polled(tmp_path, ALL_768)
    slow_writes(device)
    began = now()
    reply = await device.ask_and_wait("10" + "".join(among_many(f"0080{2 * n:04x}", real(5)) for n in range(20)))
    assert now() - began < 2.5
    failed = decoded(device.link.replies[-1][2:]).firstFailedWriteAttempt.objectIdentifier[1] // 2
    await asyncio.sleep(10)
    assert reply.startswith("50100e9107911e")
    assert [device.holds(4 * n) == 5 for n in range(20) if n != failed] == [True] * failed + [False] * (19 - failed)


@on_fake_clock
async def test_only_a_slow_write_is_postponed_and_reads_are_answered_meanwhile(tmp_path):
    device = await Device.polled(tmp_path)
    assert (await device.write(BV1, "11", 81), device.link.postponed) == (ACK, 0)
    slow_writes(device)
    device.request(WRITE_42)
    await asyncio.sleep(0.1)
    assert (device.link.postponed, device.read(AV1)) == (1, real(21.5))


@on_fake_clock
async def test_a_retry_joins_the_write_under_way(tmp_path):
    device = await Device.polled(tmp_path)
    slow_writes(device)
    device.request(WRITE_42, invoke=9)
    await asyncio.sleep(0.2)
    retry = device.request(WRITE_42, invoke=9)
    await asyncio.sleep(3)
    assert (len(device.plc.writes()), device.link.replies) == (1, [bytes.fromhex("010020090f")])
    assert device.link.answered[0] is retry


@on_fake_clock
async def test_a_slave_keeps_a_late_result_for_the_retry(tmp_path):
    device = await Device.polled(tmp_path, mac=247)
    device.link.late = True
    for _ in range(2):
        assert await device.ask_and_wait(WRITE_42, invoke=9) is None
        await asyncio.sleep(3)
    device.link.late = False
    assert (device.ask(WRITE_42, invoke=9), len(device.plc.writes())) == (ACK, 1)
    device.hold(0, 1.0)  # that result has been delivered, so it does not serve again
    assert (await device.ask_and_wait(WRITE_42, invoke=9), device.holds(0)) == (ACK, 42)


@pytest.mark.parametrize("other", [{"source": 1, "invoke": 9}, {"invoke": 10}, {"invoke": 9, "after": 21}])
@on_fake_clock
async def test_a_kept_result_is_for_that_retry_alone(tmp_path, other):
    device = await Device.polled(tmp_path, mac=247)
    device.link.late = True
    await device.ask_and_wait(WRITE_42, invoke=9)
    device.link.late = False
    await asyncio.sleep(other.pop("after", 1))
    assert (await device.ask_and_wait(WRITE_42, **other), len(device.plc.writes())) == (ACK, 2)


@on_fake_clock
async def test_the_same_request_after_its_ack_is_a_new_write(tmp_path):
    device = await Device.polled(tmp_path)
    assert [await device.ask_and_wait(WRITE_42, invoke=1) for _ in range(10)] == [ACK] * 10
    assert len(device.plc.writes()) == 10


@on_fake_clock
async def test_each_press_is_a_pulse_whatever_its_invoke_id(tmp_path):
    device = await Device.polled(tmp_path, [point_table("BV1", "M1", pulse=0.3)])
    for _ in range(3):
        assert await device.write(BV1, "9101", invoke=1) == ACK
        assert device.plc.bits[M0 + 1] == 1
        await asyncio.sleep(4)
        assert device.plc.bits[M0 + 1] == 0


@on_fake_clock
async def test_a_retry_that_lay_unread_when_the_answer_left_is_not_written(tmp_path):
    device = await Device.polled(tmp_path)
    assert await device.ask_and_wait(WRITE_42, invoke=9) == ACK
    await asyncio.sleep(0.1)
    device.feed(f"0104 000309 {WRITE_42}", waited=0.11)
    await device.devices.finish_writes()
    assert (len(device.plc.writes()), len(device.link.replies)) == (1, 1)


@on_fake_clock
async def test_a_later_write_does_not_overtake_a_request_that_goes_in_steps(tmp_path):
    device = await Device.polled(tmp_path)
    device.request(f"10 0c{AV1} 1e 0955 2e {real(1)} 2f 0916 2e {real(1)} 2f 0955 2e {real(2)} 2f 1f")
    device.request(f"0f 0c{AV1} 1955 3e {real(3)} 3f")
    device.request(WRITE_42)
    await device.devices.finish_writes()
    assert (len(device.plc.writes()), device.holds(0)) == (4, 42)


@on_fake_clock
async def test_a_write_beyond_the_limit_is_refused_at_once(tmp_path):
    device = await Device.polled(tmp_path)
    assert {device.ask(WRITE_42) for _ in range(write_requests.MAX_UNDER_WAY)} == {None}
    assert device.ask(WRITE_42) == "500f91009103"
    await device.devices.finish_writes()
    assert len(device.link.replies) == write_requests.MAX_UNDER_WAY + 1


@on_fake_clock
async def test_an_override_can_be_released(tmp_path):
    device = await Device.polled(tmp_path)
    assert [await device.write(AV3, real(20)), await device.write(AV3, real(21.5), tail="4908")] == [ACK, ACK]
    assert (device.read(AV3, 87), device.holds(4)) == ("00" * 7 + real(21.5) + "00" * 7 + real(20), 21.5)
    assert (await device.write(AV3, "00", tail="4908"), device.holds(4)) == (ACK, 20)
    assert (await device.write(AV3, "00"), device.holds(4)) == (ACK, 18)
    device.hold(4, 5.0)
    await asyncio.sleep(1)
    assert (device.read(AV3), device.read(AV3, 111)) == (real(5), "820420")


@on_fake_clock
async def test_what_cannot_be_stored_is_refused(tmp_path):
    device = await Device.polled(tmp_path / "missing")
    assert [await device.write(AV3, real(1)), await device.write(US, "210a", 64)] == ["500f91039114"] * 2
    assert (device.plc.writes(), device.read(US, 64), device.events) == ([], "217f", [])


@on_fake_clock
async def test_out_of_service_frees_value_and_reliability_from_the_plc(tmp_path):
    device = await Device.polled(tmp_path)
    held = device.read(AV2)
    assert [await device.write(AV2, "11", 81), await device.write(AV2, real(3))] == [ACK, ACK]
    assert (device.read(AV2), device.read(AV2, 111)) == (real(3), "820410")
    assert (await device.write(AV2, "9102", 103), device.read(AV2, 103), device.read(AV2, 111)) == (
        ACK,
        "9102",
        "820450",
    )
    assert await device.write(AV2, "10", 81) == ACK
    assert (device.read(AV2), device.read(AV2, 111), device.plc.writes()) == (held, "820400", [])
    assert (await device.write(AV2, "11", 81), device.read(AV2, 103)) == (ACK, "9100")


@on_fake_clock
async def test_the_trunk_settings_are_checked_and_kept(tmp_path):
    device = Device(tmp_path)
    for number, value in (64, "2102"), (64, "2180"), (63, "2100"), (63, "220100"):
        assert await device.write(US, value, number) == OUT_OF_RANGE
    assert [await device.write(US, "210a", 64), await device.write(US, "2105", 63)] == [ACK, ACK]
    assert device.events == ["configure"] * 2
    restarted, moved = Device(tmp_path), Device(tmp_path, mac=20)
    assert (restarted.read(US, 64), restarted.read(US, 63), moved.read(US, 64)) == ("210a", "2105", "217f")


@on_fake_clock
async def test_the_ack_of_an_abandoned_write_cannot_pass_for_the_next_with_its_invoke_id(tmp_path):
    device = await Device.polled(tmp_path)
    slow_writes(device)
    device.request(WRITE_42, invoke=1)
    await asyncio.sleep(0.1)
    assert (await device.write(AV1, real(999), invoke=1), device.holds(0)) == (OUT_OF_RANGE, 42)


@pytest.mark.parametrize("between", [f"0c 0c{AV1} 1955", f"0f 0c{AV1} 1955 3e {real(7)} 3f"])
@on_fake_clock
async def test_a_kept_ack_is_dropped_once_its_invoke_id_has_been_used_again(tmp_path, between):
    device = await Device.polled(tmp_path, mac=247)
    device.link.late = True
    await device.ask_and_wait(WRITE_42, invoke=1)
    device.link.late = False
    device.hold(0, 7.0)
    await device.ask_and_wait(between, invoke=1)
    assert (await device.ask_and_wait(WRITE_42, invoke=1), device.holds(0)) == (ACK, 42)


@on_fake_clock
async def test_the_time_that_a_write_has_already_waited_counts(tmp_path):
    device = await Device.polled(tmp_path)
    device.plc.stations = set()
    device.feed(f"0104 000309 {WRITE_42}", waited=1.9)
    await asyncio.sleep(0.6)
    assert device.link.replies == [bytes.fromhex("0100 50090f 9107 911e")]


@on_fake_clock
async def test_a_retry_is_not_written_while_the_error_for_its_first_try_waits_for_the_token(tmp_path):
    device = await Device.polled(tmp_path)
    device.plc.stations, device.link.late = set(), True
    await device.ask_and_wait(WRITE_42, invoke=9)
    device.plc.stations, device.link.late = {1}, False
    assert (await device.ask_and_wait(WRITE_42, invoke=9), device.holds(0)) == (TIMEOUT, 21.5)


@on_fake_clock
async def test_neighbours_share_a_request_up_to_the_first_that_fails(tmp_path):
    def request(*values):
        return "10" + "".join(among_many(f"0080{n:04x}", value) for n, value in enumerate(values))

    device = await Device.polled(tmp_path, [point_table("AV0", "D0", count=25, max=100)])
    assert (await device.ask_and_wait(request(*[real(7)] * 25)), len(device.plc.writes())) == ("2010", 1)
    for good, bad, error in (8, "9101", "9109"), (9, real(101), "9125"):
        reply = await device.ask_and_wait(request(real(good), real(good), real(good), bad, real(good)))
        assert reply == tight(f"5010 0e 9102 {error} 0f 1e 0c{AV3} 1955 1f")
        assert [device.holds(2 * n) for n in range(5)] == [good, good, good, 7, 7]
    assert len(device.plc.writes()) == 3


@on_fake_clock
async def test_values_keep_their_place_among_other_properties(tmp_path):
    device = await Device.polled(tmp_path)
    changes = f"0955 2e {real(1)} 2f 0951 2e 11 2f 0955 2e {real(2)} 2f"
    assert await device.ask_and_wait(f"10 0c{AV1} 1e {changes} 1f") == "2010"
    assert (device.holds(0), device.read(AV1)) == (1, real(2))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("00", ["NULL came", 'access = "commandable"', "protocol_revision = 24"]),
        ("2105", ["an Unsigned came, and only a Real is accepted"]),
        ("43000000", ["a value of 3 octets came"]),
        (real(1) + real(2), ["a list or a constructed value came"]),
    ],
)
@on_fake_clock
async def test_the_log_says_what_came_and_what_would_be_accepted(tmp_path, caplog, value, words):
    device = await Device.polled(tmp_path)
    assert await device.write(AV1, value) == "500f91029109"
    assert [word for word in words if word not in caplog.text] == []


@pytest.mark.parametrize(("mac", "delay", "logged"), [(247, 0.3, True), (247, 0.01, False), (3, 0.3, False)])
@on_fake_clock
async def test_a_write_that_was_too_slow_for_a_slave_is_logged(tmp_path, caplog, mac, delay, logged):
    device = await Device.polled(tmp_path, mac=mac)
    device.plc.delay = lambda request: delay if request[1] == 16 else 0.01
    await device.write(AV1, real(5))
    assert ("too long for a slave to answer" in caplog.text) == logged
