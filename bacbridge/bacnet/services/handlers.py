"""The handlers that the registry names. Each hands a request to the part of the device that it is for."""

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.services import discovery, reads
from bacbridge.bacnet.services.changes import decode_changes
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.refusals import NOT_A_WRITER
from bacbridge.bacnet.transport.request import ConfirmedRequest, UnconfirmedRequest
from bacbridge.bacnet.transport.responder import too_long
from bacbridge.bacnet.transport.segments import longest_result


def read_property(context: ServiceContext, request: ConfirmedRequest) -> None:
    result = reads.read_property(context.database, request.parameters, request.peer.link_name, request.port.initiates)
    context.responder.send_result(request, result)


def read_property_multiple(context: ServiceContext, request: ConfirmedRequest) -> None:
    try:
        result = context.layer.reads.answer(
            context.database,
            request.parameters,
            request.peer.link_name,
            request.port.initiates,
            room=longest_result(request),
        )
    except reads.TooLong:
        raise too_long(request) from None
    context.responder.send_result(request, result)


def write(context: ServiceContext, request: ConfirmedRequest) -> None:
    context.layer.write_requests.start(context.writes, context.responder, request)


def refuse_write(context: ServiceContext, request: ConfirmedRequest) -> None:
    first = decode_changes(request)[0]
    denied = Error("property", "write-access-denied")
    context.layer.write_requests.refuse(context.writes, request, first, NOT_A_WRITER, denied)


def subscribe(context: ServiceContext, request: ConfirmedRequest) -> None:
    context.subscriptions.subscribe(context.database, request)


def communication_control(context: ServiceContext, request: ConfirmedRequest) -> None:
    context.control.communication_control(request)


def reinitialize(context: ServiceContext, request: ConfirmedRequest) -> None:
    context.control.reinitialize_device(request)


def who_is(context: ServiceContext, request: UnconfirmedRequest) -> None:
    """I-Am is the one thing that a muted device sends."""
    _tell(request, discovery.who_is(context.database, request.parameters))


def i_am(context: ServiceContext, request: UnconfirmedRequest) -> None:
    if context.layer.addresses is not None:  # a site that looks for no device keeps none
        context.layer.addresses.hear_i_am(request.message.peer, request.parameters)


def who_has(context: ServiceContext, request: UnconfirmedRequest) -> None:
    if not context.presence.muted:
        _tell(request, discovery.who_has(context.database, request.parameters))


def _tell(request: UnconfirmedRequest, answer: bytes | None) -> None:
    if answer:
        request.port.send(request.message.audience, answer, request.message.priority)
