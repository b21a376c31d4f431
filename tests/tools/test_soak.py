"""A short soak, and the record that it judges by."""

import subprocess
import sys
from pathlib import Path

import pytest

from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.sim.devices.catalog import device_for
from tests.support.sites import site_of
from tools.soak.plant import Quirk, Zone, plcs, site_text
from tools.soak.record import shapes
from tools.soak.record.account import Order
from tools.soak.record.calm import Calm
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.histories import Answer, Write
from tools.soak.record.ledger import Ledger
from tools.soak.record.shapes import OTHER_BITS
from tools.soak.sabotage import BREAKS


def soak(folder, *arguments):
    """Recovery is given far longer than its 10 s, since a test machine may be busy with much else."""
    command = ["env", f"TMPDIR={folder}", sys.executable, "-m", "tools.soak", "--recovery", "60", "--stations", "3"]
    return subprocess.run(
        [*command, *arguments], cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False
    )


@pytest.mark.timeout(400)
def test_a_short_soak_passes(tmp_path):
    done = soak(tmp_path, "--requests", "500")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("\nheld ") == len(Guarantee)


def test_a_sabotaged_bridge_fails_it(tmp_path):
    done = soak(tmp_path, "--requests", "500", "--break", "wrong-value")
    assert done.returncode == 1
    assert f"BROKEN  {Guarantee.VALUES}" in done.stdout


def test_every_protocol_is_soaked_and_every_guarantee_can_be_broken():
    assert {plc.protocol for plc in plcs()} == set(PROTOCOLS)
    assert {plc.quirk for plc in plcs()} == {None, *Quirk}
    assert {guarantee for guarantee, _ in BREAKS.values()} == set(Guarantee)


class Books:
    """The ledger of the soak's site, seen from one Modbus device."""

    def __init__(self, name="meter"):
        self.findings, self.now = Findings(), 0.0
        self.findings.clock = lambda: self.now
        alone = [plc for plc in plcs() if plc.name == name]
        self.device = device_for(site_of(site_text("", alone, {}, {})).plcs[0])
        self.calm = Calm(self.findings)
        ledger = Ledger(alone, {name: self.device}, self.findings, self.calm)
        self.at = {account.point.address: account for account in ledger.accounts}
        self.registers = {register.cell.number: register for register in ledger.registers.values()}

    @property
    def broken(self):
        return list(self.findings.broken)


@pytest.fixture
def books():
    return Books()


def test_a_value_is_good_only_if_it_was_held_lately(books):
    account = books.at["hr:10"]
    old, books.now = account.value, 5.0
    account.move()
    account.shown(old, 4.0, "a master")
    assert books.broken == []
    account.shown(old, 6.0, "a master")
    assert books.broken == [Guarantee.VALUES]


def test_half_of_a_float_is_not_a_value_that_was_held(books):
    account = books.at["hr:14"]
    account.asked(Order(70000.5))
    old_high = books.device.read("hr", 15, 1)[0]
    low, high = account.point.shape.words(70000.5)
    books.device.write("hr", 14, [low, high])
    account.acknowledged(Order(70000.5))
    assert books.broken == []
    account.shown(account.point.shape.value([low, old_high]), -1.0, "a master")
    assert books.broken == [Guarantee.VALUES]


def test_a_write_may_land_before_its_refusal_and_not_after(books):
    account = books.at["hr:11"]
    account.asked(Order(300))
    books.device.write("hr", 11, [300])
    account.refused(Order(300), "timeout")
    assert books.broken == []
    books.device.write("hr", 11, [300])
    assert books.broken == [Guarantee.REFUSED]


@pytest.mark.parametrize(("address", "word"), [(10, 1), (11, 1), (99, 1), (60, (OTHER_BITS | 1 << 9) ^ 1)])
def test_a_write_that_nobody_asked_for(books, address, word):
    books.at["hr:60.9"].asked(Order(1))
    books.device.write("hr", address, [word])
    assert books.broken == [Guarantee.ADDRESSES]


def test_a_command_may_be_missing_only_if_it_was_not_acknowledged(books):
    account, command = books.at["hr:411"], Order(300, 8)
    account.asked(command)
    account.unanswered(command)
    account.array_shown([None] * 16)
    account.asked(command)
    books.device.write("hr", 411, [300])
    account.acknowledged(command)
    assert books.broken == []
    account.array_shown([None] * 16)
    assert books.broken == [Guarantee.ACKNOWLEDGED]


def test_a_value_ages_from_when_the_plc_last_gave_it(books):
    account, books.now = books.at["hr:10"], 1.0
    books.device.read("hr", 10, 6)
    books.now = 2.0
    books.device.read("hr", 11, 5)
    account.shown(account.value, 0.0, "a master", asked_at=4.0)
    assert books.broken == []
    account.shown(account.value, 0.0, "a master", asked_at=4.1)
    assert books.broken == [Guarantee.AGE]


def test_only_a_command_that_wins_has_to_reach_the_plc(books):
    account = books.at["hr:411"]
    account.asked(Order(300, 8))
    books.device.write("hr", 411, [300])
    account.acknowledged(Order(300, 8))
    account.move()
    for order, broken in ((Order(400, 12), []), (Order(None, 8), [Guarantee.ACKNOWLEDGED])):
        account.asked(order)
        account.acknowledged(order)
        assert books.broken == broken


def test_a_pulse_has_to_end_and_may_not_come_again(books):
    account, pulse = books.at["coil:11"], Order(1, 7)
    account.asked(pulse)
    books.device.write("coil", 11, [1])
    account.acknowledged(pulse)
    books.now = 2.0
    assert not account.settled(1.0)
    books.device.write("coil", 11, [0])
    assert account.settled(1.0)
    assert books.broken == []
    books.device.write("coil", 11, [1])
    assert books.broken == [Guarantee.ADDRESSES]


@pytest.mark.parametrize(
    ("shape", "value", "words"),
    [
        (shapes.INT64, -2, [0xFFFE, 0xFFFF, 0xFFFF, 0xFFFF]),
        (shapes.FLOAT64, 1.5, [0, 0, 0, 0x3FF8]),
        (shapes.BCD32, 1230045, [0x0045, 0x0123]),
        (shapes.MOD10K, 1230045, [45, 123]),
        (shapes.SCALED, 712300, [7123, 2]),
        (shapes.TEXT, "ABC", [0x4241, 0x43, 0, 0]),
        (shapes.STATE, 3, [300]),
        (shapes.FIELD, 0x12, [0xA123]),
    ],
)
def test_the_record_s_own_idea_of_each_type(shape, value, words):
    assert (list(shape.words(value)), shape.value(words)) == (words, value)


def test_a_stall_of_the_simulators_counts_as_a_fault(books):
    calm = Calm(books.findings)
    calm.begin(Zone.LINES, 0.0)
    assert [calm.has_lasted(Zone.LINES, 0.0), calm.has_lasted(Zone.LINES, -1.0)] == [True, False]
    assert not calm.has_lasted(Zone.FULL_LINE, 0.0)
    books.now = 1.0
    assert not calm.has_lasted(Zone.LINES, 0.0)
    calm.begin(Zone.LINES, 0.5)
    assert not calm.has_lasted(Zone.LINES, 1.0)


@pytest.mark.parametrize(("may_be_unsaved", "broken"), [(True, []), (False, [Guarantee.ACKNOWLEDGED])])
def test_a_restart_may_lose_a_command_that_came_as_the_disk_filled(books, may_be_unsaved, broken):
    account, command = books.at["hr:411"], Order(300, 8)
    account.asked(command)
    books.device.write("hr", 411, [300])
    account.acknowledged(command, may_be_unsaved)
    account.array_shown(array(300))
    account.array_shown(array())
    assert books.broken == broken


PLAIN, BITS, RESTORED, KEPT = 70, 71, 72, 73


def array(at_8=None, at_12=None):
    return [{8: at_8, 12: at_12}.get(priority) for priority in range(1, 17)]


def write(master, value, asked_at=0.0, answered_at=0.5, answer=Answer.ACKNOWLEDGED, **keys):
    return Write(master, value, asked_at=asked_at, answered_at=answered_at, answer=answer, **keys)


def judged(number, writes, words, shown=None, calm=True, at=0.3):
    """What is broken if the PLC is sent these words, at that time."""
    books = Books("delta-tcp")
    if calm:
        books.calm.begin(Zone.LINES, 0.0)
    books.now = at
    for word in words:
        books.registers[number].written(word)
    books.registers[number].judge(writes, shown)
    return books.broken


def test_two_masters_may_come_in_either_order_and_one_master_may_not():
    assert judged(PLAIN, [write(0, 1), write(1, 2, 0.1)], [2, 1]) == []
    assert judged(PLAIN, [write(0, 1), write(0, 2, 0.1)], [1, 2]) == []
    assert judged(PLAIN, [write(0, 1), write(0, 2, 0.1)], [2, 1]) == [Guarantee.ORDER]


def test_a_write_may_be_tried_again_under_faults_but_not_after_the_next():
    assert judged(PLAIN, [write(0, 1)], [1, 1], calm=False) == []
    assert judged(PLAIN, [write(0, 1)], [1, 1]) == [Guarantee.ONCE]
    assert judged(PLAIN, [write(0, 1), write(1, 2)], [1, 2, 1], calm=False) == [Guarantee.ORDER]


def test_only_an_acknowledged_write_has_to_reach_the_plc():
    assert judged(PLAIN, [write(0, 1, answer=Answer.REFUSED), write(1, 2)], [2]) == []
    assert judged(PLAIN, [write(0, 1), write(1, 2)], [2]) == [Guarantee.ACKNOWLEDGED]
    assert judged(PLAIN, [write(0, 1)], [1], at=0.55) == [Guarantee.ACKNOWLEDGED]
    assert judged(PLAIN, [write(0, 1, answer=Answer.REFUSED)], [1], at=0.7) == [Guarantee.REFUSED]
    assert judged(PLAIN, [write(0, 1)], [1, 3]) == [Guarantee.ADDRESSES]


def test_a_write_of_bits_keeps_what_the_one_before_did():
    clear_0, set_5 = write(0, 0, mask=1), write(1, 32, mask=32)
    both = OTHER_BITS & ~1 | 32
    assert judged(BITS, [clear_0, set_5], [OTHER_BITS | 32, both]) == []
    assert judged(BITS, [clear_0, set_5], [OTHER_BITS | 32, OTHER_BITS & ~1]) != []
    assert judged(BITS, [write(0, 32, mask=33)], [both]) == []
    assert judged(BITS, [write(0, 32, mask=33)], [OTHER_BITS | 32, both]) != []


def test_overlapping_commands_leave_the_array_of_the_order_that_the_plc_saw():
    commands = [write(0, 100, priority=8), write(1, 200, priority=8), write(2, 300, priority=12)]
    assert judged(KEPT, commands, [200, 100], array(100, 300)) == []
    assert judged(KEPT, commands, [300, 100, 200], array(200, 300)) == []
    assert judged(KEPT, commands, [200, 100], array(200, 300)) == [Guarantee.ACKNOWLEDGED]


@pytest.mark.parametrize(("number", "broken"), [(RESTORED, []), (KEPT, [Guarantee.OVERRIDE])])
def test_what_the_panel_has_set_may_be_undone_unless_it_is_to_be_kept(number, broken):
    books = Books("delta-tcp")
    register = books.registers[number]
    books.calm.begin(Zone.LINES, 0.0)
    register.written(100)
    register.judge([write(0, 100, priority=8)], array(100))
    register.set_at_the_panel(0.0)
    register.written(100)
    register.judge([], array(100))
    assert books.broken == broken
