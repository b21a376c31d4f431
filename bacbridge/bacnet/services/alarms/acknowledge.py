"""AcknowledgeAlarm."""

from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.request import ConfirmedRequest


def acknowledge_alarm(context: ServiceContext, request: ConfirmedRequest) -> None:
    raise Reject("unrecognized-service")
