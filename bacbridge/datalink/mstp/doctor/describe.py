"""A frame in words, for people. Nothing here affects what the link does."""

from bacbridge.datalink.mstp.frame import BROADCAST, DATA_EXPECTING_REPLY, DATA_NOT_EXPECTING_REPLY, EXTENDED
from bacbridge.datalink.mstp.receiver import BAD_DATA, BAD_HEADER, Damaged, Receiver

_KINDS = (
    *("Token", "Poll For Master", "Reply To Poll For Master", "Test Request", "Test Response"),
    *("Data Expecting Reply", "Data Not Expecting Reply", "Reply Postponed"),
)
_FAULTS = {BAD_HEADER: "Damaged frame: bad header CRC", BAD_DATA: "Damaged frame: bad data CRC"}
_CONFIRMED = {
    1: "ConfirmedCOVNotification",
    5: "SubscribeCOV",
    12: "ReadProperty",
    14: "ReadPropertyMultiple",
    15: "WriteProperty",
    16: "WritePropertyMultiple",
    17: "DeviceCommunicationControl",
    20: "ReinitializeDevice",
}
_UNCONFIRMED = {0: "I-Am", 1: "I-Have", 2: "UnconfirmedCOVNotification", 7: "Who-Has", 8: "Who-Is"}
_WITHOUT_SERVICE = {4: "Segment-ACK", 6: "Reject", 7: "Abort"}
_OUTCOMES = {0: "request", 2: "ack", 3: "ack", 5: "error"}


def describe(raw: bytes) -> str:
    """Such as "Data Expecting Reply, 0 to 3, 13 octets: ReadProperty request"."""
    frames = Receiver().feed(raw)
    if not frames:
        return "Damaged frame: cut short"
    frame = frames[0]
    if isinstance(frame, Damaged):
        return _FAULTS[frame.fault]
    other = f"{'Extended frame' if frame.kind in EXTENDED else 'Frame'} of type {frame.kind}"
    words = f"{_KINDS[frame.kind] if frame.kind < len(_KINDS) else other}, {frame.source} to "
    words += "all" if frame.destination == BROADCAST else str(frame.destination)
    if frame.data:
        words += f", {len(frame.data)} octets"
    if frame.kind in (DATA_EXPECTING_REPLY, DATA_NOT_EXPECTING_REPLY):
        try:
            words += f": {_content(frame.data)}"
        except LookupError:
            words += ": not understood"
    return words


def _content(npdu: bytes) -> str:
    control, at = npdu[1], 2
    if control & 0x80:
        return "network message"
    for present in (0x20, 0x08):  # destination, then source: network, length, address
        if control & present:
            at += 3 + npdu[at + 2]
    apdu = npdu[at + bool(control & 0x20) :]  # after the hop count
    kind, segmented = apdu[0] >> 4, bool(apdu[0] & 0x08)
    if kind in _WITHOUT_SERVICE:
        return _WITHOUT_SERVICE[kind]
    if kind == 1:
        return _UNCONFIRMED.get(apdu[1], f"unconfirmed service {apdu[1]}")
    service = apdu[(3 if kind == 0 else 2) + 2 * segmented]
    return f"{_CONFIRMED.get(service, f'service {service}')} {_OUTCOMES[kind]}{', segment' if segmented else ''}"
