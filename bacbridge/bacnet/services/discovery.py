"""Who-Is and Who-Has."""

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import WILDCARD


def answer(database: Database, port: Port, message: Message, may_initiate: bool) -> None:
    """Take any unconfirmed request. I-Am is the one thing that a device sends while it may not initiate."""
    service = message.apdu[1]
    if not (service == apdu.WHO_IS or (service == apdu.WHO_HAS and may_initiate)):
        return
    try:
        reader = tags.TagReader(message.apdu[2:])
        if not _concerns(reader, database.device.identifier & WILDCARD):
            return
        reply = database.device.i_am if service == apdu.WHO_IS else _i_have(database, reader)
        reader.end()
    except Reject:
        return
    if reply:
        port.send(message.audience, reply, message.priority)


def _concerns(reader: tags.TagReader, instance: int) -> bool:
    low = reader.optional_unsigned(0)
    return low is None or low <= instance <= reader.unsigned(1)


def _i_have(database: Database, reader: tags.TagReader) -> bytes | None:
    if (name := reader.optional(3)) is not None:
        found = database.named(tags.decode_text(name) or "")
    else:
        found = database.find(reader.identifier(2))
    if found is None:
        return None
    identifiers = tags.identifier(database.device.identifier) + tags.identifier(found.identifier)
    return apdu.unconfirmed(apdu.I_HAVE, identifiers + tags.text(found.name))
