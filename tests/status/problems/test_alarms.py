"""The problems of alarms, and what `bacbridge status` prints of them, in the real bridge on a fake clock."""

import json
import re
from asyncio import sleep
from datetime import datetime
from types import SimpleNamespace

import pytest

from bacbridge.bacnet.services.notifications import ledger
from bacbridge.cli.handover import status as command
from bacbridge.control_socket.answers.status import answer
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import AHU, running
from tests.support.sites import plc_table, point_table, table
from tests.support.status.alarms import acknowledge, deaf_recipients, told
from tests.support.status.problems import LINK, fault_kinds, kinds_of, problems_of

BERLIN = '[device]\ntimezone = "Europe/Berlin"\n'
FLOW = point_table("AI1", "D0", type="int16", name="Flow", high_limit=80, alarm_text="Too hot")
ZONES = point_table("AI10", "D10", type="int16", count=30, high_limit=80)


@pytest.fixture
def printed(monkeypatch, capsys):
    async def printed(bridge, all_alarms=False):
        answers = {
            most: [json.loads(json.dumps(item)) async for item in answer(bridge, {"most_alarms": most})]
            for most in (None, command.MOST_ALARMS)
        }
        running_bridge = SimpleNamespace(release="1", pid=1, ask=lambda question, most_alarms: answers[most_alarms])
        monkeypatch.setattr(command, "require_bridge", lambda site: running_bridge)
        command.status(bridge.site.path, all_alarms)  # which raises Exit for a fault
        return capsys.readouterr().out

    return printed


async def problem_of(bridge, kind):
    (problem,) = [each for each in await problems_of(bridge) if each.kind == kind]
    return problem


@on_fake_clock
async def test_an_alarm_is_a_warning_until_it_has_ended_and_been_acknowledged(tmp_path, printed):
    async with running(tmp_path, BERLIN, LINK, AHU, FLOW) as rig:
        await sleep(2)
        assert await kinds_of(rig.bridge) == ["alarms-without-recipient"]
        assert "Alarms   none\nTime " in await printed(rig.bridge)
        rig.bridge.clock.set_local(datetime(2020, 7, 1, 9, 30))
        rig.put("ahu", "D", 0, 90)
        await sleep(2)
        _, standing, unacknowledged = await problems_of(rig.bridge)
        assert (standing.text, standing.cause) == ('1 point is in alarm: AI1 "Flow".', 'AI1 says "Too hot".')
        assert unacknowledged.text == '1 point awaits an acknowledgement: AI1 "Flow".'
        text = await printed(rig.bridge)
        assert "Alarms   1 high-limit, 1 unacknowledged\n" in text
        assert re.search(r"Time     2020-07-01 09:3.:.. CEST, set by a front end, \d+ days behind the computer", text)
        assert re.search('AI1 "Flow" of ahu: high-limit since 2020-07-01 09:3.:.., unacknowledged\n  Text   Too', text)
        await acknowledge(rig.bridge, rig.point(1, "AI"))
        assert await kinds_of(rig.bridge) == ["alarms-without-recipient", "alarms-standing"]
        rig.put("ahu", "D", 0, 50)
        await sleep(2)
        assert await kinds_of(rig.bridge) == ["alarms-without-recipient"]


@on_fake_clock
async def test_a_trip_that_has_cleared_is_shown_until_it_is_acknowledged(tmp_path, printed):
    async with running(tmp_path, LINK, AHU, FLOW) as rig:
        rig.bridge.clock.set_local(datetime(2020, 7, 1, 9, 30))
        for value in 90, 50:
            rig.put("ahu", "D", 0, value)
            await sleep(2)
        assert re.search("\n  After  to-offnormal at 2020-07-01 09:3.:..: Too hot\n$", await printed(rig.bridge))


@on_fake_clock
async def test_many_alarms_share_an_entry_and_status_lists_the_newest(tmp_path, printed):
    async with running(tmp_path, LINK, AHU, FLOW, ZONES) as rig:
        rig.put("ahu", "D", 10, *[90] * 30)
        await sleep(2)
        rig.bridge.clock.set_utc(datetime(2100, 1, 1))
        rig.put("ahu", "D", 0, 90)
        await sleep(2)
        problem = await problem_of(rig.bridge, "alarms-standing")
        assert problem.text.startswith("31 points are in alarm: ") and problem.text.endswith(" and 26 more.")
        text = await printed(rig.bridge)
        listed = re.findall("^Alarm    (AI[0-9]+)", text, re.MULTILINE)
        assert (listed[0], len(listed)) == ("AI1", 20)
        assert text.endswith("11 more. To list them all, add --all-alarms.\n")
        text = await printed(rig.bridge, all_alarms=True)
        assert text.count("\nAlarm    AI") == 31 and "--all-alarms" not in text


@on_fake_clock
async def test_the_points_of_a_dead_plc_are_not_said_to_be_in_alarm(tmp_path):
    async with running(tmp_path, LINK, AHU, ZONES) as rig:
        await sleep(2)
        rig.drop("ahu").dead = True
        await sleep(30)
        assert len(rig.bridge.alarms.listed()) == 30
        assert "alarms-standing" not in await kinds_of(rig.bridge)


@pytest.mark.parametrize(("count", "entries"), [(1, 1), (3, 3), (4, 1)])
@on_fake_clock
async def test_an_unreachable_recipient_is_a_fault_that_says_how_many_how_long_and_why(tmp_path, count, entries):
    with deaf_recipients(count) as recipients:
        async with running(tmp_path, LINK, AHU, FLOW, told(recipients)) as rig:
            rig.put("ahu", "D", 0, 90)
            await sleep(5)
            assert await kinds_of(rig.bridge) == ["alarms-standing", "alarms-unacknowledged"]
            await sleep(200)
            found = [each for each in await problems_of(rig.bridge) if each.kind == "recipient-unreachable"]
            assert len(found) == entries and set(fault_kinds(rig.bridge)) == {"recipient-unreachable"}
            assert min(recipients) in found[0].text and f"with {count // entries} notification" in found[0].text
            assert found[0].cause.endswith("for 3 minutes, but it does not answer.")
            await rig.bridge.reload(rig.load(LINK + AHU + FLOW))
            assert "recipient-unreachable" not in await kinds_of(rig.bridge)


@on_fake_clock
async def test_a_full_queue_is_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_NOTIFICATIONS", 20)
    with deaf_recipients() as recipients:
        async with running(tmp_path, LINK, AHU, ZONES, told(recipients)) as rig:
            rig.put("ahu", "D", 10, *[90] * 30)
            await sleep(3)
            problem = await problem_of(rig.bridge, "recipient-queue-full")
            assert problem.cause == "It holds 20, and 10 have been dropped since the start."
            problem = await problem_of(rig.bridge, "recipient-missed-alarms")
            assert problem.text == f"Since the start, the bridge has dropped 10 notifications for {recipients[0]}."


@on_fake_clock
async def test_only_a_class_that_has_alarms_to_send_lacks_a_recipient(tmp_path):
    classes = [table("notification_class", instance=number) for number in (1, 2, 3)]
    muted = point_table("AI2", "D2", high_limit=80, notification_class=2, event_enable=[])
    virtual = plc_table(device_instance=2001)
    async with running(tmp_path, "[device]\nvirtual_network = 7\n", LINK, virtual, FLOW, muted, *classes) as rig:
        await sleep(2)
        problem = await problem_of(rig.bridge, "alarms-without-recipient")
        assert problem.text == "Nobody is told of the alarms of class 1 in device 2001."


@on_fake_clock
async def test_a_site_without_alarms_says_nothing_of_them(tmp_path, printed):
    async with running(tmp_path, LINK, AHU, FLOW) as rig:
        rig.put("ahu", "D", 0, 90)
        await sleep(2)
        await rig.bridge.reload(rig.load(LINK + AHU + point_table("AI1", "D0", type="int16")))
        assert not re.search("alarm|time", await printed(rig.bridge), re.IGNORECASE)
