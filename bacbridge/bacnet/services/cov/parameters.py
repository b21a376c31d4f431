"""The parameters of SubscribeCOV and SubscribeCOVProperty."""

import math
from functools import lru_cache

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.cov.subscription import Interest, Terms
from bacbridge.bacnet.transport.request import ConfirmedRequest


def decode_subscription(request: ConfirmedRequest) -> tuple[Interest, Terms | None]:
    """What a request is about, and the terms that it asks for. It gives none if it cancels the subscription."""
    reader = tags.TagReader(request.parameters)
    process = reader.unsigned(0)
    identifier = reader.identifier(1)
    confirmed = reader.optional_unsigned(2)
    lifetime = reader.optional_unsigned(3)
    wanted = element = increment = None
    if request.service == apdu.SUBSCRIBE_COV_PROPERTY:
        reader.open(4)
        wanted = reader.unsigned(0)
        element = reader.optional_unsigned(1)
        reader.close(4)
        increment = reader.optional_real(5)
    reader.end()
    if confirmed is None and lifetime is not None:
        raise Reject("missing-required-parameter")
    if confirmed not in (None, 0, 1):
        raise Reject("parameter-out-of-range")
    if increment is not None and not 0 <= increment < math.inf:
        raise Reject("parameter-out-of-range")
    interest = Interest(_shared(request.peer), process, identifier, wanted, element)
    if confirmed is None:
        return interest, None
    return interest, Terms(bool(confirmed), lifetime or 0, increment)


@lru_cache(maxsize=64)
def _shared(peer: Address) -> Address:
    """One object for each address, since a subscriber may have thousands of subscriptions."""
    return peer
