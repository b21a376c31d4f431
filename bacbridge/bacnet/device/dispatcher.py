"""The dispatcher, which takes each APDU for one device to its service or to the transaction machine."""

import logging

from bacbridge.bacnet.encoding.failures import Abort, Error, Reject
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.services import registry
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.services.control import Communication
from bacbridge.bacnet.services.registry import Service
from bacbridge.bacnet.transport import pdu
from bacbridge.bacnet.transport.machine import abort_stray
from bacbridge.bacnet.transport.refusals import NOT_A_WRITER
from bacbridge.bacnet.transport.request import ConfirmedRequest, UnconfirmedRequest
from bacbridge.datalink.interface import Received
from bacbridge.datalink.registry import LONGEST_APDU
from bacbridge.points.table import PointTable

log = logging.getLogger(__name__)


class Dispatcher:
    """Applies the rules that hold for every service, as its row in the registry gives them, and calls its handler."""

    def __init__(self, context: ServiceContext, table: PointTable) -> None:
        self._context = context
        self._table = table
        services = registry.executed(can_initiate=True)
        self._confirmed = {each.choice: each for each in services if each.confirmed}
        self._unconfirmed = {each.choice: each for each in services if not each.confirmed}

    def deliver(self, port: Port, received: Received, message: Message) -> None:
        """Take any APDU that is addressed to the device. The link is always told whether to await an answer."""
        decoded = pdu.decode(message.apdu)
        if message.broadcast and not isinstance(decoded, pdu.Unconfirmed):
            decoded = None
        if isinstance(decoded, pdu.RequestHeader):
            self._take_confirmed(ConfirmedRequest(port, received, message, decoded))
            return
        if isinstance(decoded, pdu.Segment) and not self._is_disabled:
            self._take_segment(port, received, message, decoded)
            return
        port.no_reply(received)
        if isinstance(decoded, pdu.Unconfirmed):
            self._take_unconfirmed(port, message, decoded)
        elif self._is_disabled:
            return
        elif isinstance(decoded, pdu.Answer):
            self._take_answer(message, decoded)
        elif isinstance(decoded, pdu.SegmentAck):
            self._take_segment_ack(port, message, decoded)

    @property
    def _is_disabled(self) -> bool:
        return self._context.control.state is Communication.DISABLE

    # Requests.

    def _take_confirmed(self, request: ConfirmedRequest) -> None:
        context = self._context
        is_writer = request.port.may_write(request.peer)
        self._table.note_request(from_bms=is_writer)
        context.responder.supersede(request)
        choice = request.header.service
        service = None if choice is None else self._confirmed.get(choice)
        if self._answers(service):
            self._answer(request, service, is_writer)
        else:
            request.ignore()
        context.layer.notifier.heard_from(request.peer)

    def _answers(self, service: Service | None) -> bool:
        if not self._context.presence.online:
            return False
        if self._is_disabled:
            return service is not None and service.while_disabled
        return True

    def _answer(self, request: ConfirmedRequest, service: Service | None, is_writer: bool) -> None:
        try:
            self._execute(request, service, is_writer)
        except (Error, Reject, Abort) as failure:
            request.answer(request.refusal(failure))
        except Exception:
            log.exception("internal error in a request by %s", request.peer)
            request.answer(request.refusal(Abort("other")))

    def _execute(self, request: ConfirmedRequest, service: Service | None, is_writer: bool) -> None:
        context = self._context
        if request.header.segmented:
            raise Abort("segmentation-not-supported")
        if request.header.service is None:
            raise Reject("missing-required-parameter")
        if len(request.apdu) > LONGEST_APDU:  # whatever we claim, it costs nothing to take what any link carries
            raise Abort("buffer-overflow")
        if service is None or (service.needs_initiation and not request.port.initiates):
            raise Reject("unrecognized-service")
        if context.responder.take_retry(request):
            return
        if is_writer or not service.changes:
            assert service.handler
            service.handler(context, request)
        elif service.refuse:
            service.refuse(context, request)
        else:
            context.layer.transactions.refusals.note(request.peer, context.presence.qualify(service.name), NOT_A_WRITER)
            raise Error("services", "service-request-denied")

    def _take_unconfirmed(self, port: Port, message: Message, request: pdu.Unconfirmed) -> None:
        context = self._context
        service = self._unconfirmed.get(request.service)
        if service is None:
            return
        is_listening = context.presence.online and not self._is_disabled
        if not (is_listening or service.while_offline):  # what it hears then is for the other devices
            return
        if service.needs_initiation and not port.initiates:
            return
        if service.changes and not port.may_write(message.peer):
            context.layer.transactions.refusals.note(message.peer, context.presence.qualify(service.name), NOT_A_WRITER)
            return
        assert service.handler
        try:
            service.handler(context, UnconfirmedRequest(port, message, request.parameters))
        except Reject:
            return  # it is malformed, and nobody awaits an answer

    # The later parts of transactions. An offline device takes answers too, for its last notifications.

    def _take_answer(self, message: Message, answer: pdu.Answer) -> None:
        context = self._context
        if answer.from_server:
            context.layer.transactions.requester.receive(message.peer, answer)
            context.layer.notifier.heard_from(message.peer)
        else:
            context.responder.receive_abort(message.peer, answer)

    def _take_segment(self, port: Port, received: Received, message: Message, segment: pdu.Segment) -> None:
        requester = self._context.layer.transactions.requester
        if requester.awaits(message.peer, segment):
            port.postpone(received)  # its ack goes with the token
            requester.receive(message.peer, segment)
            return
        port.no_reply(received)
        if self._context.presence.online:
            abort_stray(port, message, segment)

    def _take_segment_ack(self, port: Port, message: Message, ack: pdu.SegmentAck) -> None:
        is_known = self._context.responder.receive_segment_ack(message.peer, ack)
        if not is_known and self._context.presence.online:
            abort_stray(port, message, ack)
