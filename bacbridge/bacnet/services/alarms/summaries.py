"""GetEventInformation and GetAlarmSummary, which list a device's alarms in the order of their objects' identifiers."""

from bisect import bisect_right
from functools import cache
from typing import TYPE_CHECKING

from bacbridge.bacnet.encoding import apdu, tags, time_stamps
from bacbridge.bacnet.services.alarms.parameters import decode_last_received
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.pdu import COMPLEX_ACK_HEADER
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.bacnet.transport.responder import too_long
from bacbridge.bacnet.transport.segments import longest_result
from bacbridge.events.event import EventState, NotifyType

if TYPE_CHECKING:
    from bacbridge.bacnet.objects.alarms.reporter import Reporter


def get_event_information(context: ServiceContext, request: ConfirmedRequest) -> None:
    """One page of the objects that are not normal, or that await an acknowledgement.

    A page fits the frame of a trunk on every link, since one may lie between us and a client that takes more.
    It holds at least one summary, or the client would ask for ever. A client with no room for one gets that page as
    it would any long result: in segments, or as an Abort.
    """
    last_received = decode_last_received(request.parameters)
    listed = context.database.listed_alarms()
    first = 0
    if last_received is not None:  # which need not be listed, nor exist
        first = bisect_right(listed, last_received, key=lambda each: each.subject.identifier)

    room = min(request.longest_reply, apdu.MAX_APDU) - COMPLEX_ACK_HEADER - len(_page(b"", more_events=True))
    summaries = b""
    more_events = False
    for reporter in listed[first:]:
        summary = _event_summary(reporter)
        if summaries and len(summaries) + len(summary) > room:
            more_events = True
            break
        summaries += summary
    context.responder.send_result(request, _page(summaries, more_events))


def get_alarm_summary(context: ServiceContext, request: ConfirmedRequest) -> None:
    """Every object that is not normal, and whose Notify_Type is alarm."""
    tags.TagReader(request.parameters).end()
    room = longest_result(request)
    result = bytearray()
    for reporter in filter(_is_in_alarm, context.database.listed_alarms()):
        result += tags.identifier(reporter.subject.identifier)
        result += _state_and_acked(reporter.state, reporter.acked)
        if len(result) > room:  # early, since a trunk may be waiting
            raise too_long(request)
    context.responder.send_result(request, bytes(result))


def _page(summaries: bytes, more_events: bool) -> bytes:
    return tags.enclosed(0, summaries) + tags.context(1, more_events)


def _event_summary(reporter: "Reporter") -> bytes:
    settings = reporter.settings
    priorities = map(tags.unsigned, reporter.notification_class.priorities)
    return b"".join(
        (
            tags.context_identifier(0, reporter.subject.identifier),
            tags.context(1, reporter.state),
            tags.as_context(2, tags.flags(reporter.acked)),
            tags.enclosed(3, b"".join(map(time_stamps.encode, reporter.stamps))),
            tags.context(4, settings.notify_type),
            tags.as_context(5, tags.flags(settings.event_enable)),
            tags.enclosed(6, b"".join(priorities)),
        )
    )


def _is_in_alarm(reporter: "Reporter") -> bool:
    return reporter.state != EventState.NORMAL and reporter.settings.notify_type == NotifyType.ALARM


@cache
def _state_and_acked(state: EventState, acked: tuple[bool, ...]) -> bytes:
    return tags.enumerated(state) + tags.flags(acked)
