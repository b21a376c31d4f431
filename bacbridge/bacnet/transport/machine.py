"""The transaction state machine (TSM), which all the devices of a bridge share.

A transaction is a confirmed request and its answer. Whoever asks is its client, and gives it an invoke id; whoever
answers is its server. The peer's address and the invoke id together name it. A device is usually the server, but it
is the client of its own confirmed notifications, so the machine has both sides. A transaction that is in neither
side's table is IDLE. The commands `discover`, `read` and `write` have no device, and use the client's side alone.

The client's side: requester.py
-------------------------------

    state               event                              next state
    IDLE                start                              AWAIT_CONFIRMATION
    AWAIT_CONFIRMATION  an ack, Error, Reject or Abort     IDLE
                        the first of several segments      SEGMENTED_CONF
                        a timeout, with retries left       RETRY_DUE
                        a timeout, with none left          IDLE
                        a watched try that never left      RETRY_DUE
    RETRY_DUE           retry                              AWAIT_CONFIRMATION
                        a late answer                      as in AWAIT_CONFIRMATION
    SEGMENTED_CONF      a segment, which is acknowledged   SEGMENTED_CONF, or IDLE after the last
                        an Abort or a timeout              IDLE

RETRY_DUE is not in the standard, which retries at once. It lets a sender of notifications hold a retry back until the
link has room, and bring its values up to date. Other values go under a new invoke id, so that the answer tells which
of them have arrived.

The server's side: responder.py, with deferred.py and segments.py
-----------------------------------------------------------------

Most requests are answered at once in one APDU, and never leave IDLE. A retry of one is simply executed again.

    state               event                              next state
    IDLE                the answer will take time          AWAIT_RESPONSE
                        the result needs several APDUs     SEGMENTED_RESPONSE
    AWAIT_RESPONSE      a retry, which joins the first     AWAIT_RESPONSE
                        the answer is ready                ANSWER_UNSENT
    ANSWER_UNSENT       a retry, which gets that answer    ANSWER_UNSENT
                        the link has sent the answer       ANSWER_SENT
    ANSWER_SENT         a retry from before the answer     ANSWER_SENT: it lay unread, and is ignored
                        the same request, arriving later   IDLE, and it is executed anew
    SEGMENTED_RESPONSE  a SegmentACK, retry or timeout     SEGMENTED_RESPONSE, or IDLE at the end
                        an Abort                           IDLE
    any                 another request with that id       IDLE, or the old answer would pass for the new one's

The two ANSWER states are not in the standard either. A slave may speak only just after a request, so a slow answer
has to wait for the client's retry. But once its answer has left, a request is over: a second press of a button can
look exactly like a retry, and must reach the plant.

We send no segmented requests, and take none. A client's Abort ends a segmented reply, but not a write that is under
way: the PLC may have it already.

Each table is bounded. A peer has at most 256 invoke ids of ours. Kept answers are limited for the whole bridge.
Segmented replies are limited by their number for each device and by their octets for the bridge, and each client has
only a share of those (quota.py).
"""

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Abort
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.transport import segments
from bacbridge.bacnet.transport.deferred import KeptAnswers
from bacbridge.bacnet.transport.pdu import Segment, SegmentAck
from bacbridge.bacnet.transport.quota import Quota
from bacbridge.bacnet.transport.refusals import Refusals
from bacbridge.bacnet.transport.requester import Requester
from bacbridge.bacnet.transport.responder import Responder

MAX_BACKLOG = 16  # beyond it a stray segment draws no Abort, so that a storm of them cannot fill the link's queue


class TransactionMachine:
    """The client's side, and the limits within which each device's server's side works."""

    def __init__(self) -> None:
        self.requester = Requester()
        self.refusals = Refusals()
        self._kept_answers = KeptAnswers()
        self._segmented_octets = Quota(segments.MAX_OCTETS)

    def new_responder(self) -> Responder:
        """The server's side for one device. A client may use one invoke id with several devices at once."""
        return Responder(self._kept_answers, self._segmented_octets, self.refusals)

    def close(self) -> None:
        self.requester.close()
        self.refusals.flush()


def abort_stray(port: Port, message: Message, stray: Segment | SegmentAck) -> None:
    """Answer a part of a transaction that we know nothing of. Its sender would otherwise wait, and retry."""
    if not port.initiates or port.backlog >= MAX_BACKLOG:
        return
    abort = apdu.abort(stray.invoke_id, Abort("invalid-apdu-in-this-state"), server=not stray.from_server)
    port.send(message.peer, abort, message.priority)
