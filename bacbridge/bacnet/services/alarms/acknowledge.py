"""AcknowledgeAlarm. The object's Reporter decides whether the state and the time stamp are those of its event."""

import logging

from bacbridge.bacnet.encoding.failures import Abort, Error
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.points.point import PointObject
from bacbridge.bacnet.services.alarms.parameters import Acknowledgement, decode_acknowledgement
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.deferred import DeferredAnswer
from bacbridge.bacnet.transport.request import ConfirmedRequest

log = logging.getLogger(__name__)

# The longest that the answer waits for the disk.
SAVE_TIME = 2.0  # a client tries again after 3 s
SLAVE_SAVE_TIME = 0.15  # a slave cannot postpone its answer, and has 245 ms for it


def acknowledge_alarm(context: ServiceContext, request: ConfirmedRequest) -> None:
    """The answer is deferred, since it waits for the state file. It waits for no PLC."""
    acknowledgement = decode_acknowledgement(request.parameters)
    answer = context.responder.defer(request)
    context.layer.write_requests.run(_answer(context.database, request, acknowledgement, answer), plcs=set())


async def _answer(
    database: Database, request: ConfirmedRequest, acknowledgement: Acknowledgement, answer: DeferredAnswer
) -> None:
    try:
        await _acknowledge(database, request, acknowledgement)
    except Error as error:
        answer.send(request.refusal(error))
    except Exception:
        log.exception("internal error in an acknowledgement by %s", request.peer)
        answer.send(request.refusal(Abort("other")))
    else:
        answer.send(request.simple_ack())


async def _acknowledge(database: Database, request: ConfirmedRequest, acknowledgement: Acknowledgement) -> None:
    subject = database.find(acknowledgement.object)
    if subject is None:
        raise Error("object", "unknown-object")
    if not isinstance(subject, PointObject) or subject.reporter is None:
        raise Error("object", "no-alarm-configured")
    _, state, stamp, operator = acknowledgement
    wait = SAVE_TIME if request.port.initiates else SLAVE_SAVE_TIME
    await subject.reporter.acknowledge(state, stamp, operator, str(request.peer), wait)
