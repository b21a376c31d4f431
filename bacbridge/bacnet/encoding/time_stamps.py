"""BACnetTimeStamp, which is a Time, a sequence number, or a Date and a Time. Ours are always of the last form."""

from datetime import datetime

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.dates import Date, Time, date_of, datetime_of, time_of
from bacbridge.bacnet.encoding.failures import Reject

# The choices of a BACnetTimeStamp.
_TIME = 0
_SEQUENCE_NUMBER = 1
_DATE_TIME = 2

_MONDAY = 1


def encode(moment: datetime | None) -> bytes:
    """None is for what has not happened, and is wholly unspecified."""
    if moment is None:
        return tags.enclosed(_DATE_TIME, tags.date(Date()) + tags.time(Time()))
    return tags.enclosed(_DATE_TIME, tags.date(date_of(moment)) + tags.time(time_of(moment)))


def take(reader: tags.TagReader, number: int) -> datetime | None:
    """Take the stamp under this context tag, in any form. None if it is no exact date and time. Raises Reject."""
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


def take_date_and_time(reader: tags.TagReader) -> tuple[Date, Time]:
    """Take an application-tagged Date and Time, in range or not. Raises Reject."""
    date = Date.from_octets(_application(reader, tags.DATE))
    time = Time.from_octets(_application(reader, tags.TIME))
    return date, time


def _date_time(reader: tags.TagReader) -> datetime | None:
    """The weekday follows from the date, and clients get it wrong or leave it out. So it is not compared."""
    reader.open(_DATE_TIME)
    date, time = take_date_and_time(reader)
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
