"""Takes passwords out of MS/TP frames: ours, and those of every other station on the trunk."""

from bacpypes3.npdu import NPDU
from bacpypes3.pdu import PDU

from bacbridge.datalink.mstp import frame as mstp
from bacbridge.datalink.mstp.receiver import Receiver

MASK = b"********"

# DeviceCommunicationControl and ReinitializeDevice, each with the context tag of its password.
_PASSWORD_TAGS = {17: 2, 20: 1}
_HARMLESS = (mstp.TEST_REQUEST, mstp.TEST_RESPONSE)
_BACNET = (mstp.DATA_EXPECTING_REPLY, mstp.DATA_NOT_EXPECTING_REPLY)


def blanked(raw: bytes) -> bytes:
    """Data that we cannot be sure of reading, such as a damaged frame's, becomes zeros."""
    if len(raw) <= mstp.HEADER_SIZE:
        return raw
    frame = next(iter(Receiver().feed(raw)), None)
    if isinstance(frame, mstp.Frame) and frame.raw == raw:
        if frame.kind in _HARMLESS:
            return raw
        if frame.kind in _BACNET and (data := _without_password(frame.data)):
            # The CRC is made anew, since the old one would help in guessing the password.
            return mstp.encode(frame.kind, frame.destination, frame.source, data)
        return mstp.encode(frame.kind, frame.destination, frame.source, bytes(len(frame.data)))
    return raw[: mstp.HEADER_SIZE].ljust(len(raw), b"\0")


def _without_password(octets: bytes) -> bytes | None:
    try:
        npdu = NPDU.decode(PDU(octets))
    except Exception:  # bacpypes3 raises several kinds on a malformed header
        return None
    apdu = bytes(npdu.pduData)
    if npdu.npduNetMessage is not None or not apdu or apdu[0] >> 4 != 0:  # not a confirmed request
        return octets
    segmented = bool(apdu[0] & 0x08)
    at = 6 if segmented else 4
    if len(apdu) <= at or (tag := _PASSWORD_TAGS.get(apdu[at - 1])) is None:
        return octets
    # The parameters before the password are numbers of one or two octets, in the order of their tags.
    for earlier in range(0 if segmented else tag):
        if at < len(apdu) and apdu[at] in (earlier << 4 | 0x09, earlier << 4 | 0x0A):
            at += 1 + (apdu[at] & 0x07)
    if at >= len(apdu):
        return octets
    return octets[: len(octets) - len(apdu) + at] + bytes((tag << 4 | 0x0D, len(MASK) + 1, 0)) + MASK
