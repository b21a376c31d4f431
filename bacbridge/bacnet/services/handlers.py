"""The handlers that the registry names. Each hands a request to the part of the device that it is for."""

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.services import discovery
from bacbridge.bacnet.services.changes import decode_changes
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.services.plans import TooLong
from bacbridge.bacnet.transport.refusals import NOT_A_WRITER
from bacbridge.bacnet.transport.request import ConfirmedRequest, UnconfirmedRequest
from bacbridge.bacnet.transport.responder import too_long
from bacbridge.bacnet.transport.segments import longest_result


def read(context: ServiceContext, request: ConfirmedRequest) -> None:
    plan = context.layer.reads.plan(context.database, request.content, request.peer.link_name, request.port.initiates)
    try:
        result = plan.run(longest_result(request))
    except TooLong:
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
    discovery.answer(context.database, request.port, request.message, not context.presence.muted)


def who_has(context: ServiceContext, request: UnconfirmedRequest) -> None:
    discovery.answer(context.database, request.port, request.message, not context.presence.muted)
