"""The record that the soak judges alarms by."""

import math
from datetime import UTC, datetime

import pytest

from tools.recipient import Notification, State, decode
from tools.soak.alarms.crashes import Crashes
from tools.soak.alarms.record import INVENTED, LOST, OUT_OF_ORDER, OVERTAKEN_FOR, Acknowledgement, Inbox, Step, Story
from tools.soak.plant import plcs
from tools.soak.record.calm import Calm
from tools.soak.record.findings import Findings

NORMAL, FAULT, HIGH, LOW = State.NORMAL, State.FAULT, State.HIGH_LIMIT, State.LOW_LIMIT
EPOCH = datetime(2027, 1, 1, tzinfo=UTC).timestamp()


class Books:
    """One point and one recipient. The time is `now`, in whole seconds."""

    def __init__(self, is_on_trunk=False):
        self.now = 0
        self.findings = Findings()
        self.findings.clock = lambda: self.now
        self.story = Story(700, plcs()[0], self.findings, [Step(NORMAL, 0, 0, 0, 0)])
        self.crashes = Crashes(self.findings, slack=0)
        self.calm = Calm(self.findings)
        self.inbox = Inbox("desk", [self.story], self.crashes, self.calm, self.findings, EPOCH, is_on_trunk)

    def notification(self, from_state, to_state):
        stamp = bytes((127, 1, 1, 5, 0, 0, self.now, 0))
        return Notification(1, 700, stamp, from_state is None, from_state, to_state, self.story.steps[-1].value)

    def step(self, from_state, to_state):
        """Five seconds later the PLC's value changes, and the bridge makes this notification of it."""
        self.now += 5
        self.story.steps.append(Step(to_state, len(self.story.steps), self.now, self.now, self.now))
        return self.notification(from_state, to_state)

    def kill(self, after):
        self.now += after
        with self.crashes.kill():
            pass

    def verdict(self, *notifications):
        for notification in notifications:
            self.inbox.heard(notification)
        self.now += math.ceil(OVERTAKEN_FOR)
        self.inbox.judge_gaps()
        for story, detail in self.inbox.owed(self.now):
            story.breach(LOST, detail)
        return next((text.split(", ", 1)[1].split(":")[0] for text in self.findings.broken.values()), None)


@pytest.fixture
def books():
    return Books()


def test_the_recipient_decodes_another_stacks_alarm():
    octets = (
        "09071c020000642c008000013e2ea47e0c1804b4153133342f3f4901590a69057d1300476f657320746f2068696768206c696d6974"
    )
    alarm = decode(bytes.fromhex(octets + "89009901a900b903ce5e0c42b400001a04802c400000003c42a000005fcf"))
    assert (alarm.device, alarm.instance, alarm.from_state, alarm.to_state, alarm.value) == (100, 1, NORMAL, HIGH, 90)
    assert alarm.time == datetime(2026, 12, 24, 21, 49, 51, 520_000, UTC).timestamp()


@pytest.mark.parametrize(
    ("heard", "verdict"),
    [("012", None), ("01", LOST), ("02", LOST), ("2", LOST), ("102", OUT_OF_ORDER), ("0112", INVENTED)],
)
def test_each_transition_comes_once_and_in_order(books, heard, verdict):
    made = [books.step(NORMAL, HIGH), books.step(HIGH, LOW), books.step(LOW, NORMAL)]
    assert books.verdict(*(made[int(number)] for number in heard)) == verdict


@pytest.mark.parametrize("change", [{"value": 99}, {"to_state": LOW}, {"from_state": None, "is_acknowledgement": True}])
def test_what_did_not_happen_is_invented(books, change):
    assert books.verdict(books.step(NORMAL, HIGH)._replace(**change)) == INVENTED


@pytest.mark.parametrize(("calm_since", "verdict"), [(0, INVENTED), (2, None)])
def test_a_fault_is_invented_only_while_no_fault_is_on(books, calm_since, verdict):
    books.now = 1
    fault = books.notification(NORMAL, FAULT)
    books.now = calm_since
    books.calm.begin(books.story.plc.zone, 0)
    books.now = 3
    assert books.verdict(fault) == verdict


@pytest.mark.parametrize(("is_on_trunk", "is_confirmed"), [(True, True), (False, False)])
def test_a_notification_may_come_again_if_its_confirmation_may_be_lost(is_on_trunk, is_confirmed):
    books = Books(is_on_trunk)
    alarm = books.step(NORMAL, HIGH)
    books.inbox.heard(alarm, is_confirmed)
    assert books.verdict(alarm) is None
    assert books.verdict(books.step(HIGH, LOW), alarm) == INVENTED


@pytest.mark.parametrize(("after", "is_excused"), [(1, True), (2, False)])
@pytest.mark.parametrize("outcome", ["never sent", "sent again", "made again"])
def test_a_kill_excuses_only_the_last_second(books, after, is_excused, outcome):
    alarm = books.step(NORMAL, HIGH)
    if outcome != "never sent":
        books.inbox.heard(alarm)
    books.kill(after)
    books.now += 1
    later = {"never sent": [], "sent again": [alarm], "made again": [books.notification(NORMAL, HIGH)]}
    assert (books.verdict(*later[outcome]) is None) == is_excused


@pytest.mark.parametrize(("after", "verdict"), [(3, None), (4, LOST)])
def test_a_kill_excuses_all_since_the_disk_filled_until_a_save_has_been_tried_again(books, after, verdict):
    with books.crashes.full_disk():
        books.step(NORMAL, HIGH)
        books.now += 20
    books.kill(after)
    assert books.verdict() == verdict


@pytest.mark.parametrize(("times", "verdict"), [(0, LOST), (1, None), (2, INVENTED)])
def test_an_acknowledgement_is_told_once(books, times, verdict):
    alarm = books.step(NORMAL, HIGH)
    books.inbox.heard(alarm)
    books.story.acknowledgements.append(Acknowledgement(alarm, books.now, books.now))
    for _ in range(times):
        books.now += 1
        books.inbox.heard(books.notification(None, HIGH))
    assert books.verdict() == verdict
