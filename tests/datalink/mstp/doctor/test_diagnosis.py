"""The trunk doctor's findings, from rings on a fake clock."""

import re

from bacbridge.datalink.mstp.doctor.diagnosis import report
from bacbridge.datalink.mstp.doctor.survey import Ear
from bacbridge.datalink.mstp.frame import TOKEN, encode
from tests.support.mstp.fake_trunk import FakeTrunk, ring_of


def listen(trunk):
    ear = Ear(trunk.baud)
    trunk.listeners.append(ear.hear)
    return lambda: " ".join(report(ear.survey).split())


def test_a_healthy_ring():
    trunk, first, *_ = ring_of(0, 3, 7, max_master=12)
    slave = trunk.join(200, slave=True)
    verdict = listen(trunk)
    first.send(200, b"ask", expecting_reply=True)
    trunk.run_until(lambda: slave.inbox)
    trunk.run(0.020)
    slave.reply(b"answer")
    trunk.run(5)
    assert verdict().startswith(
        "Baud rate: 76800 Masters: 0, 3, 7 Free addresses: 1-2, 4-6, 8-12 (masters above 12 are not polled) "
        "Loop time: 4.7 ms"
    )
    assert "200 slave 1 - 20." in verdict()
    assert verdict().endswith("No faults found.")


def test_slow_stations():
    trunk = FakeTrunk()
    verdict = listen(trunk)
    for _ in range(10):
        trunk.say(encode(5, 9, 0, b"ask"), then=0.180)
        trunk.say(encode(6, 0, 9, b"answer"), then=0.001)
        trunk.say(encode(TOKEN, 5, 0), then=0.018)
        trunk.say(encode(TOKEN, 0, 5), then=0.001)
    assert "Station 5 is slow to use the token: up to 18 ms" in verdict()
    assert "Station 9 is slow to reply: up to 180 ms" in verdict()
    assert "Station 0" not in verdict()


def test_a_station_that_dies_with_the_token_and_is_still_asked():
    trunk, first, _, last = ring_of(0, 3, 7)
    verdict = listen(trunk)
    trunk.run(0.1)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 3, 0))
    trunk.stations.remove(last)
    first.send(7, b"ask", expecting_reply=True)
    trunk.run(1)
    first.send(255, b"last words")
    trunk.run_until(lambda: trunk.sent[-1].data == b"last words")
    trunk.stations.remove(first)
    trunk.run(1)
    for words in ("Token retries to station 7: 1.", "to station 7 that got no answer: 1,", "Lost tokens: 1,"):
        assert words in verdict()
    assert "duplicate" not in verdict()


def test_the_absence_of_a_station_is_not_taken_for_a_slow_loop():
    trunk, *_, last = ring_of(0, 3, 7)
    verdict = listen(trunk)
    trunk.run(0.1)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 3, 0))
    trunk.stations.remove(last)
    trunk.run(3)
    back = trunk.join(7, max_master=7)
    trunk.run_until(lambda: back.counters["tokens_received"] > 2)
    assert float(re.search(r"worst (\S+) ms", verdict())[1]) < 300


def test_noise_is_not_taken_for_a_duplicate():
    trunk, *_ = ring_of(0, 3, 7)
    verdict = listen(trunk)
    trunk.damage = 0.05
    trunk.run(60)
    assert "with a bad header CRC" in verdict()
    assert "CRC errors: 0" not in verdict()
    assert "duplicate" not in verdict()


def test_twins_that_answer_together():
    trunk, *_ = ring_of(0, 3, 7)
    verdict = listen(trunk)
    trunk.run(0.1)
    trunk.join(3, max_master=7)
    trunk.run(20)
    assert "Possible duplicate address 3" in verdict()
    assert verdict().count("duplicate") == 1


def test_twins_that_answer_one_after_the_other():
    trunk = FakeTrunk()
    verdict = listen(trunk)
    for _ in range(5):
        for destination, source in ((3, 0), (7, 3), (7, 3), (0, 7)):
            trunk.say(encode(TOKEN, destination, source), then=0.001)
    assert "Possible duplicate address 3: it spoke twice, or out of turn, 5 times" in verdict()
    assert "retries to" not in verdict()


def test_a_full_ring():
    trunk = FakeTrunk()
    verdict = listen(trunk)
    for mac in range(128):
        trunk.say(encode(TOKEN, (mac + 1) % 128, mac), then=0.001)
    assert "Free addresses: none" in verdict()
