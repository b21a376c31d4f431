"""GetEventInformation and GetAlarmSummary."""

from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.request import ConfirmedRequest


def get_event_information(context: ServiceContext, request: ConfirmedRequest) -> None:
    raise Reject("unrecognized-service")


def get_alarm_summary(context: ServiceContext, request: ConfirmedRequest) -> None:
    raise Reject("unrecognized-service")
