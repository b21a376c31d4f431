"""The parameters of AcknowledgeAlarm and GetEventInformation. What is malformed raises Reject."""

from datetime import datetime
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags, time_stamps
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.text import printable


class Acknowledgement(NamedTuple):
    """What an AcknowledgeAlarm says. Any process may acknowledge, and the time of that is taken from our own clock."""

    object: int
    state: int
    stamp: datetime | None  # of the event; None if it is no exact date and time, and so none of ours
    operator: str  # the acknowledgement source, fit for one line of the log


def decode_acknowledgement(parameters: bytes) -> Acknowledgement:
    reader = tags.TagReader(parameters)
    reader.unsigned(0)  # the acknowledging process
    identifier = reader.identifier(1)
    state = reader.unsigned(2)
    stamp = time_stamps.take(reader, 3)
    operator = _operator(reader, 4)
    time_stamps.take(reader, 5)  # the time of acknowledgement
    reader.end()
    return Acknowledgement(identifier, state, stamp, operator)


def decode_last_received(parameters: bytes) -> int | None:
    """The object after which a GetEventInformation resumes, or None for the first page."""
    reader = tags.TagReader(parameters)
    if not reader.more:
        return None
    identifier = reader.identifier(0)
    reader.end()
    return identifier


def _operator(reader: tags.TagReader, number: int) -> str:
    """A name in a character set that we cannot read is no reason to refuse an acknowledgement."""
    content = reader.optional(number)
    if content is None:
        raise Reject("missing-required-parameter")
    if not content:  # it lacks even the character set
        raise Reject("invalid-tag")
    text = tags.decode_text(content)
    if text is None:
        text = content[1:].decode("ascii", errors="replace")
    return printable(text)
