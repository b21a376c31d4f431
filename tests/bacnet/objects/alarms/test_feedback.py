"""COMMAND_FAILURE: an output's command against its feedback."""

import asyncio

import pytest

from tests.support.bacnet.device import D0, M0
from tests.support.bacnet.front_end import read, write
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table


def fan(**keys):
    return point_table("BO1", "M0", **{"name": "Fan", "feedback_address": "M1", **keys})


def wire_up(plant, output=M0, feedback=M0 + 1, lag=0.05):
    """The PLC copies the output to the feedback, a scan after each write."""

    def copy():
        plant.plc.bits[feedback] = plant.plc.bits[output]

    def answer(request):
        if request[1] == 5:
            asyncio.get_running_loop().call_later(lag, copy)
        return plant.plc(request)

    plant.rig.wire.answer = answer


@on_fake_clock
async def test_a_fan_that_does_not_start_and_one_that_trips(plant):
    await plant.start(fan(time_delay=5))
    for _ in range(4):  # a front end that repeats its command does not start the delay again
        await plant.command("BO1", 1)
        await asyncio.sleep(2)
    assert plant.heard() == ["offnormal"]
    alarm = plant.events[0]
    assert (alarm.event_type, alarm.values.value, alarm.values.feedback) == (3, 1, 0)
    assert alarm.text == "Fan: offnormal, active with feedback inactive"
    plant.plc.bits[M0 + 1] = 1
    assert (await plant.after(7), read(plant.client, "BO1", "feedback-value")) == (["normal"], "9101")
    plant.plc.bits[M0 + 1] = 0
    assert await plant.after(7) == ["offnormal"]


@on_fake_clock
async def test_a_feedback_that_hunts_among_wrong_states_does_not_start_the_delay_again(plant):
    plant.plc.words.update({D0: 0, D0 + 1: 0})
    states = {0: "Off", 1: "Slow", 2: "Fast"}
    await plant.start(point_table("MSO1", "D0", states=states, feedback_address="D1", time_delay=10))
    await plant.command("MSO1", 3)
    for word in (0, 1, 0, 1):
        plant.plc.words[D0 + 1] = word
        await asyncio.sleep(3)
    assert plant.heard() == ["offnormal"]


@pytest.mark.parametrize("keys", [{}, {"invert": True}, {"write_address": "M9"}, {"access": "write-only"}])
@on_fake_clock
async def test_a_command_that_is_followed_raises_nothing_whenever_it_comes(plant, keys):
    await plant.start(fan(**keys))
    wire_up(plant, output=M0 + 9 if "write_address" in keys else M0)
    for step in range(60):
        await plant.command("BO1", step % 2)
        await asyncio.sleep(1 + step / 100)
    assert plant.heard() == []
    plant.plc.bits[M0 + 1] ^= 1
    assert await plant.after(2) == ["offnormal"]


@on_fake_clock
async def test_a_write_whose_reply_is_lost_raises_nothing(plant):
    await plant.start(fan(), poll=0.1)
    await plant.command("BO1", 0)
    wire_up(plant, lag=0)
    lost = [b""]
    plant.plc.spoil = lambda request, reply: lost.pop() if lost and request[1] == 5 else reply
    await plant.command("BO1", 1)
    assert (await plant.after(5), lost) == ([], [])


@pytest.mark.parametrize(("output", "feedback"), [(0, 1), (1, 0), (0, 1500), (1500, 0)])
@on_fake_clock
async def test_the_plcs_own_switching_raises_nothing(plant, output, feedback):
    await plant.start(point_table("BO1", f"M{output}", feedback_address=f"M{feedback}"))
    plant.plc.delay = lambda request: 0.15
    for step in range(50):
        plant.plc.bits[M0 + output] = plant.plc.bits[M0 + feedback] = step % 2
        await asyncio.sleep(3 + step / 50)
    assert plant.heard() == []
    plant.plc.bits[M0 + feedback] ^= 1
    assert await plant.after(3) == ["offnormal"]


@on_fake_clock
async def test_an_override_at_the_panel_is_a_failure_only_while_somebody_commands(plant):
    await plant.start(fan(override="keep"))
    wire_up(plant)
    await plant.command("BO1", 1)
    await asyncio.sleep(2)
    plant.plc.bits[M0] = plant.plc.bits[M0 + 1] = 0
    assert await plant.after(3) == ["offnormal"]
    assert plant.events[0].values.status_flags == (True, False, True, False)
    await plant.command("BO1", None)
    assert await plant.after(3) == ["normal"]
    plant.plc.bits[M0] = plant.plc.bits[M0 + 1] = 1
    assert await plant.after(3) == []


@on_fake_clock
async def test_a_release_that_is_not_followed_is_a_failure(plant):
    plant.plc.bits[M0] = plant.plc.bits[M0 + 1] = 1
    await plant.start(fan(write_address="M9"))
    await plant.command("BO1", 1)
    assert await plant.after(3) == []
    await plant.command("BO1", None)
    assert await plant.after(3) == ["offnormal"]


@on_fake_clock
async def test_a_feedback_that_cannot_be_read_is_a_fault(plant):
    plant.plc.words.update({D0: 0, D0 + 500: 0})
    await plant.start(point_table("MSO1", "D0", states={0: "Off", 4: "Low"}, feedback_address="D500"))
    plant.plc.holes = {D0 + 500}
    assert (await plant.after(3), read(plant.client, "MSO1", "reliability")) == (["fault"], "910a")
    await plant.restart()
    assert plant.heard() == []
    plant.plc.holes = set()
    plant.plc.words[D0 + 500] = 4
    assert await plant.after(10) == ["normal", "offnormal"]


@on_fake_clock
async def test_a_standing_failure_outlasts_a_restart_a_reload_and_an_outage(plant):
    await plant.start(fan())
    await plant.command("BO1", 1)
    assert await plant.after(3) == ["offnormal"]
    await plant.restart()
    await plant.reload(fan(name="Supply fan"))
    assert (plant.heard(), plant.reporter("BO1").state) == ([], 2)
    plant.plc.stations = set()
    assert await plant.after(10) == ["fault"]
    plant.plc.bits[M0] = 0  # it has restarted, and runs the fan once its command is restored
    plant.plc.stations = {1}
    wire_up(plant)
    assert await plant.after(20) == ["normal"]


@on_fake_clock
async def test_out_of_service_a_simulated_command_is_compared_with_the_last_feedback(plant):
    await plant.start(fan())
    wire_up(plant)
    await plant.command("BO1", 1)
    await write(plant.client, "BO1", "out-of-service", "11")  # before the feedback has been polled
    assert await plant.after(3) == []
    await write(plant.client, "BO1", "out-of-service", "10")
    assert await plant.after(3) == []
    await write(plant.client, "BO1", "out-of-service", "11")
    await plant.command("BO1", 0)
    assert plant.heard() == ["offnormal"]
    await write(plant.client, "BO1", "out-of-service", "10")
    assert await plant.after(3) == ["normal"]
