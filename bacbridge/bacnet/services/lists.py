"""AddListElement and RemoveListElement."""

from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.services.context import ServiceContext
from bacbridge.bacnet.transport.request import ConfirmedRequest


def add_list_element(context: ServiceContext, request: ConfirmedRequest) -> None:
    raise Reject("unrecognized-service")


def remove_list_element(context: ServiceContext, request: ConfirmedRequest) -> None:
    raise Reject("unrecognized-service")


def refuse_list_change(context: ServiceContext, request: ConfirmedRequest) -> None:
    raise Reject("unrecognized-service")
