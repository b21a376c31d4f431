"""The table of BACnet services: the one place that says which of them a device executes, and on what terms.

A request finds its handler here. Protocol_Services_Supported, the EPICS and what `writers` holds back follow from the
same rows. To add a service, write its handler and add its row.

A row with no handler is there because we send that service, or because it changes nothing, so that a router passes
it on for anyone. A service with no row is rejected, and counts as a write.
"""

import importlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bacbridge.bacnet.services import handlers
from bacbridge.bacnet.services.context import ServiceContext

CONFIRMED = True
UNCONFIRMED = False

# A handler's second argument is a ConfirmedRequest or an UnconfirmedRequest. That of a confirmed service
# answers the request, or raises Error, Reject or Abort.
Handler = Callable[[ServiceContext, Any], None]


@dataclass(frozen=True)
class Service:
    """One of the standard's application services."""

    name: str
    confirmed: bool
    choice: int  # its number in an APDU
    bit: int  # its place in Protocol_Services_Supported
    handler: Handler | None = None  # if we execute it
    _: KW_ONLY
    changes: bool  # whether it changes anything in a device, so that it is for `writers` alone
    refuse: Handler | None = None  # answers one who is not among them, if service-request-denied will not do
    needs_initiation: bool = False  # it is executed only through a port that can initiate, which a slave's cannot
    while_disabled: bool = False  # it is executed even when DeviceCommunicationControl has disabled the device
    while_offline: bool = False  # it is unconfirmed, and is executed even by a device that is silent for its PLC
    bibb: str = ""  # the building block for which we execute it
    initiated_for: str = ""  # the building block for which we initiate it, if we do


def _on_demand(module: str, function: str) -> Handler:
    """A handler whose module is imported at the first request, so that a site that gets none does not pay for it."""

    def handler(context: ServiceContext, request: Any) -> None:
        getattr(importlib.import_module(f"{__package__}.{module}"), function)(context, request)

    return handler


SERVICES = [
    # Those that we execute.
    Service("ReadProperty", CONFIRMED, 12, 12, handlers.read_property, changes=False, bibb="DS-RP-B"),
    Service("ReadPropertyMultiple", CONFIRMED, 14, 14, handlers.read_property_multiple, changes=False, bibb="DS-RPM-B"),
    Service(
        "WriteProperty", CONFIRMED, 15, 15, handlers.write, changes=True, refuse=handlers.refuse_write, bibb="DS-WP-B"
    ),
    Service(
        "WritePropertyMultiple",
        CONFIRMED,
        16,
        16,
        handlers.write,
        changes=True,
        refuse=handlers.refuse_write,
        bibb="DS-WPM-B",
    ),
    Service("SubscribeCOV", CONFIRMED, 5, 5, handlers.subscribe, changes=False, needs_initiation=True, bibb="DS-COV-B"),
    Service(
        "SubscribeCOVProperty",
        CONFIRMED,
        28,
        38,
        handlers.subscribe,
        changes=False,
        needs_initiation=True,
        bibb="DS-COVP-B",
    ),
    Service(
        "DeviceCommunicationControl",
        CONFIRMED,
        17,
        17,
        handlers.communication_control,
        changes=True,
        while_disabled=True,
        bibb="DM-DCC-B",
    ),
    Service(
        "ReinitializeDevice",
        CONFIRMED,
        20,
        20,
        handlers.reinitialize,
        changes=True,
        while_disabled=True,
        bibb="DM-RD-B",
    ),
    Service(
        "AcknowledgeAlarm",
        CONFIRMED,
        0,
        0,
        _on_demand("alarms.acknowledge", "acknowledge_alarm"),
        changes=True,
        bibb="AE-ACK-B",
    ),
    Service(
        "GetAlarmSummary",
        CONFIRMED,
        3,
        3,
        _on_demand("alarms.summaries", "get_alarm_summary"),
        changes=False,
        bibb="AE-ASUM-B",
    ),
    Service(
        "GetEventInformation",
        CONFIRMED,
        29,
        39,
        _on_demand("alarms.summaries", "get_event_information"),
        changes=False,
        bibb="AE-INFO-B",
    ),
    Service(
        "AddListElement",
        CONFIRMED,
        8,
        8,
        handlers.write,
        changes=True,
        refuse=handlers.refuse_write,
        bibb="DM-LM-B",
    ),
    Service(
        "RemoveListElement",
        CONFIRMED,
        9,
        9,
        handlers.write,
        changes=True,
        refuse=handlers.refuse_write,
        bibb="DM-LM-B",
    ),
    Service(
        "TimeSynchronization",
        UNCONFIRMED,
        6,
        32,
        _on_demand("time_sync", "time_synchronization"),
        changes=True,
        bibb="DM-TS-B",
    ),
    Service(
        "UTCTimeSynchronization",
        UNCONFIRMED,
        9,
        36,
        _on_demand("time_sync", "utc_time_synchronization"),
        changes=True,
        bibb="DM-UTC-B",
    ),
    Service("Who-Has", UNCONFIRMED, 7, 33, handlers.who_has, changes=False, needs_initiation=True, bibb="DM-DOB-B"),
    # Those that we both execute and initiate.
    Service(
        "Who-Is",
        UNCONFIRMED,
        8,
        34,
        handlers.who_is,
        changes=False,
        needs_initiation=True,
        bibb="DM-DDB-B",
        initiated_for="DM-DDB-A",
    ),
    Service(
        "I-Am",
        UNCONFIRMED,
        0,
        26,
        handlers.i_am,
        changes=False,
        needs_initiation=True,
        while_offline=True,
        bibb="DM-DDB-A",
        initiated_for="DM-DDB-B",
    ),
    # Those that we only initiate.
    Service("ConfirmedCOVNotification", CONFIRMED, 1, 1, changes=False, initiated_for="DS-COV-B"),
    Service("UnconfirmedCOVNotification", UNCONFIRMED, 2, 28, changes=False, initiated_for="DS-COV-B"),
    Service("ConfirmedEventNotification", CONFIRMED, 2, 2, changes=False, initiated_for="AE-N-I-B"),
    Service("UnconfirmedEventNotification", UNCONFIRMED, 3, 29, changes=False, initiated_for="AE-N-I-B"),
    Service("I-Have", UNCONFIRMED, 1, 27, changes=False, initiated_for="DM-DOB-B"),
    # Those that we only pass on.
    Service("GetEnrollmentSummary", CONFIRMED, 4, 4, changes=False),
    Service("AtomicReadFile", CONFIRMED, 6, 6, changes=False),
    Service("ReadPropertyConditional", CONFIRMED, 13, 13, changes=False),
    Service("ConfirmedTextMessage", CONFIRMED, 19, 19, changes=False),
    Service("ReadRange", CONFIRMED, 26, 35, changes=False),
    Service("SubscribeCOVPropertyMultiple", CONFIRMED, 30, 41, changes=False),
    Service("ConfirmedCOVNotificationMultiple", CONFIRMED, 31, 42, changes=False),
    Service("ConfirmedAuditNotification", CONFIRMED, 32, 44, changes=False),
    Service("AuditLogQuery", CONFIRMED, 33, 45, changes=False),
    Service("UnconfirmedTextMessage", UNCONFIRMED, 5, 31, changes=False),
    Service("UnconfirmedCOVNotificationMultiple", UNCONFIRMED, 11, 43, changes=False),
    Service("UnconfirmedAuditNotification", UNCONFIRMED, 12, 46, changes=False),
    Service("Who-Am-I", UNCONFIRMED, 13, 47, changes=False),
]

# A building block with no service of its own: a client can write the lists of those to whom events are sent.
RECIPIENT_LISTS = "AE-CRL-B"


def executed(can_initiate: bool) -> list[Service]:
    """The services that a device executes through a port of this kind, in the order of their bits."""
    served = (each for each in SERVICES if each.handler and (can_initiate or not each.needs_initiation))
    return sorted(served, key=lambda each: each.bit)


def service_bits(can_initiate: bool) -> list[int]:
    """The bits of Protocol_Services_Supported that are set for a port of this kind."""
    return [each.bit for each in executed(can_initiate)]


def initiated(can_initiate: bool) -> list[Service]:
    """The services that a device initiates through a port of this kind."""
    return [each for each in SERVICES if each.initiated_for and can_initiate]


def building_blocks(can_initiate: bool) -> list[str]:
    """The BIBBs that a device has through a port of this kind, each once."""
    blocks = [each.bibb for each in executed(can_initiate) if each.bibb]
    blocks += [each.initiated_for for each in initiated(can_initiate)]
    if can_initiate:
        blocks.append(RECIPIENT_LISTS)
    return list(dict.fromkeys(blocks))


def open_to_all(confirmed: bool) -> frozenset[int]:
    """The service choices that anyone may send, whether or not among the `writers`."""
    return frozenset(each.choice for each in SERVICES if each.confirmed == confirmed and not each.changes)
