import asyncio

import pytest

from bacbridge.bacnet.encoding.failures import Abort
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.transport import pdu
from bacbridge.bacnet.transport.requester import MAX_OUTDATED, SEGMENT_WAIT, Outcome, OutgoingRequest, Requester
from tests.support.bacnet.device import Link
from tests.support.clock import on_fake_clock
from tests.support.macs import mac

PEER, OTHER = Address("MS/TP", mac(1)), Address("MS/TP", mac(2))


class Asker:
    def __init__(self):
        self.link, self.requester, self.outcomes = Link(), Requester(), []
        self.ports = {"MS/TP": Port(self.link)}

    def start(self, peer=PEER, on_retry_due=None, **terms):
        request = OutgoingRequest(peer, 12, b"\xaa", **terms)
        return self.requester.start(self.ports, request, self.outcomes.append, on_retry_due)

    def hear(self, apdu, peer=PEER):
        self.requester.receive(peer, pdu.decode(bytes.fromhex(apdu)))

    def invoke_ids(self):
        return [apdu[2] for apdu in self.link.take()]


@on_fake_clock
async def test_an_invoke_id_is_not_used_again_with_a_peer_while_its_transaction_lasts():
    asker = Asker()
    for _ in range(256):
        asker.start()
    assert asker.invoke_ids() == list(range(256))
    with pytest.raises(Abort, match="out-of-resources"):
        asker.start()
    asker.start(OTHER)
    asker.hear("20 07 0c")
    asker.start()
    assert asker.invoke_ids() == [0, 7]


@on_fake_clock
async def test_only_the_peers_answer_to_that_service_ends_a_request_and_only_once():
    asker = Asker()
    asker.start()
    asker.hear("30 00 0c 01", OTHER)
    for wrong in "30 01 0c 02", "30 00 0e 03", "30 00", "60 00":
        asker.hear(wrong)
    asker.hear("30 00 0c 04")
    asker.hear("30 00 0c 05")
    await asyncio.sleep(60)
    assert ([outcome.answer.parameters for outcome in asker.outcomes], asker.invoke_ids()) == ([b"\x04"], [0])


@pytest.mark.parametrize("answer", ["20 00", "20 00 63", "50 00 0c", "60 00", "71 00 00"])
@on_fake_clock
async def test_any_answer_but_a_result_ends_a_notification(answer):
    asker = Asker()
    asker.start(is_notification=True)
    asker.hear("30 00 0c aa")
    assert asker.outcomes == []
    asker.hear(answer)
    assert [outcome.answer.invoke_id for outcome in asker.outcomes] == [0]


@on_fake_clock
async def test_a_watched_notification_is_not_ended_by_the_answer_to_another_service():
    asker = Asker()
    asker.link.send_watched = lambda destination, npdu, expecting_reply, on_settled, owner: on_settled(True)
    asker.start(is_notification=True, on_settled=lambda has_left: None)
    for answer in "20 00 01", "50 00 01", "20 00 0c":
        asker.hear(answer)
    assert [outcome.answer.service for outcome in asker.outcomes] == [12]


@pytest.mark.parametrize("ending", ["cancelled", "unanswered", "answered once of twice"])
@on_fake_clock
async def test_a_late_answer_does_not_meet_its_invoke_id_again(ending):
    asker = Asker()
    first = asker.start(is_notification=True)
    await asyncio.sleep(20 if ending == "unanswered" else 4)
    if ending == "cancelled":
        first.cancel()
    elif ending == "answered once of twice":
        asker.hear("20 00 0c")
    for invoke_id in range(1, 256):  # a flood to somebody else brings the counter round
        asker.start(OTHER)
        asker.hear(f"20 {invoke_id:02x} 0c", OTHER)
    asker.outcomes.clear()
    asker.start(is_notification=True)
    asker.hear("20 00 0c")
    assert asker.outcomes == []


@on_fake_clock
async def test_a_peer_that_never_answers_gets_the_invoke_id_that_has_rested_longest():
    asker = Asker()
    for _ in range(600):
        asker.start().cancel()
    assert asker.invoke_ids() == [number % 256 for number in range(600)]


@on_fake_clock
async def test_a_peer_that_is_back_from_an_outage_gets_all_the_invoke_ids_again():
    asker = Asker()
    for _ in range(256):
        asker.start().cancel()
    asker.invoke_ids()
    await asyncio.sleep(61)
    for invoke_id in range(3):
        asker.start()
        assert asker.invoke_ids() == [invoke_id]
        asker.hear(f"20 {invoke_id:02x} 0c")


@pytest.mark.parametrize(("is_notification", "tries_that_leave"), [(False, 0), (True, 4)])
@on_fake_clock
async def test_a_notification_outlasts_a_missing_link_and_a_request_does_not(is_notification, tries_that_leave):
    asker = Asker()
    port = asker.ports.pop("MS/TP")
    asker.start(is_notification=is_notification)
    await asyncio.sleep(100)
    asker.ports["MS/TP"] = port
    await asyncio.sleep(100)
    assert (asker.invoke_ids(), asker.outcomes) == ([0] * tries_that_leave, [Outcome(None)])


@on_fake_clock
async def test_a_retry_waits_for_its_sender_and_an_answer_to_earlier_values_says_so():
    asker, due = Asker(), []
    transaction = asker.start(on_retry_due=lambda: due.append(True), is_notification=True)
    await asyncio.sleep(60)
    assert (due, asker.invoke_ids()) == ([True], [0])
    transaction.retry(b"\xbb")
    assert asker.link.take() == [bytes.fromhex("0003 01 0c bb")]
    asker.hear("20 00 0c")
    asker.hear("20 01 0c")
    assert [outcome.is_outdated for outcome in asker.outcomes] == [True]


@on_fake_clock
async def test_values_that_keep_changing_do_not_use_up_the_invoke_ids():
    asker = Asker()
    transaction = asker.start(is_notification=True)
    for _ in range(1000):
        transaction.retry(b"\xbb")
    for _ in range(256 - MAX_OUTDATED - 1):
        asker.start()
    assert len(set(asker.invoke_ids()[-256:])) == 256


@on_fake_clock
async def test_a_request_is_not_repeated_once_segments_have_come():
    asker = Asker()
    asker.start()
    asker.hear("3c 00 00 01 0c 01")
    await asyncio.sleep(SEGMENT_WAIT - 1)
    assert asker.outcomes == []
    await asyncio.sleep(60)
    assert ([apdu[0] for apdu in asker.link.take()], asker.outcomes) == ([0x02, 0x40], [Outcome(None)])


@on_fake_clock
async def test_a_suspended_timeout_begins_afresh():
    asker = Asker()
    with asker.start(retries=0).timeout_suspended():
        await asyncio.sleep(20)
    await asyncio.sleep(2.9)
    assert asker.outcomes == []
    await asyncio.sleep(0.2)
    assert asker.outcomes == [Outcome(None)]
