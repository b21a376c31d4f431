"""TimeSynchronization and UTCTimeSynchronization."""

from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.request import UnconfirmedRequest


def time_synchronization(context: ServiceContext, request: UnconfirmedRequest) -> None:
    raise Reject("unrecognized-service")


def utc_time_synchronization(context: ServiceContext, request: UnconfirmedRequest) -> None:
    raise Reject("unrecognized-service")
