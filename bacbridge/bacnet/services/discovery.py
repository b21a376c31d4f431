"""Who-Is and Who-Has.

Each function takes a request's parameters, and gives the APDU that answers it. It gives None if the request is not
for this device, or is malformed, since an unconfirmed request cannot be rejected.
"""

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.encoding.identifiers import instance_of
from bacbridge.bacnet.objects.base import Object
from bacbridge.bacnet.objects.database import Database


def who_is(database: Database, parameters: bytes) -> bytes | None:
    try:
        request = tags.TagReader(parameters)
        if not _is_in_range(database, request):
            return None
        request.end()
    except Reject:
        return None
    return database.device.i_am


def who_has(database: Database, parameters: bytes) -> bytes | None:
    try:
        request = tags.TagReader(parameters)
        if not _is_in_range(database, request):
            return None
        found = _sought(database, request)
        request.end()
    except Reject:
        return None
    if found is None:
        return None
    identifiers = tags.identifier(database.device.identifier) + tags.identifier(found.identifier)
    return apdu.unconfirmed(apdu.I_HAVE, identifiers + tags.text(found.name))


def _is_in_range(database: Database, request: tags.TagReader) -> bool:
    """Take the range of device instances that a request is for. With none, it is for every device."""
    lowest = request.optional_unsigned(0)
    if lowest is None:
        return True
    highest = request.unsigned(1)
    return lowest <= instance_of(database.device.identifier) <= highest


def _sought(database: Database, request: tags.TagReader) -> Object | None:
    """Take the name or the identifier that a Who-Has asks for."""
    name = request.optional(3)
    if name is None:
        return database.find(request.identifier(2))
    return database.named(tags.decode_text(name) or "")
