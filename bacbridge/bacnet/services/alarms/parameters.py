"""The parameters of AcknowledgeAlarm and GetEventInformation. What is malformed raises Reject."""

from datetime import datetime
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.dates import Date, Time, datetime_of
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.text import printable

# The choices of a BACnetTimeStamp.
_TIME = 0
_SEQUENCE_NUMBER = 1
_DATE_TIME = 2

_MONDAY = 1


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
    stamp = _time_stamp(reader, 3)
    operator = _operator(reader, 4)
    _time_stamp(reader, 5)  # the time of acknowledgement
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


def _time_stamp(reader: tags.TagReader, number: int) -> datetime | None:
    reader.open(number)
    moment = None
    if reader.is_opening(_DATE_TIME):
        moment = _date_time(reader)
    elif (time := reader.optional(_TIME)) is not None:
        _four_octets(time)
    else:
        reader.unsigned(_SEQUENCE_NUMBER)
    reader.close(number)
    return moment


def _date_time(reader: tags.TagReader) -> datetime | None:
    """The weekday follows from the date, and clients get it wrong or leave it out. So it is not compared."""
    reader.open(_DATE_TIME)
    date = Date.from_octets(_application(reader, tags.DATE))
    time = Time.from_octets(_application(reader, tags.TIME))
    reader.close(_DATE_TIME)
    return datetime_of(date._replace(weekday=_MONDAY), time)


def _application(reader: tags.TagReader, datatype: int) -> bytes:
    tag = reader.tag()
    if tag.kind != tags.APPLICATION or tag.number != datatype:
        raise Reject("invalid-tag")
    return _four_octets(tag.content)


def _four_octets(content: bytes) -> bytes:
    if len(content) != 4:
        raise Reject("invalid-tag")
    return content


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
