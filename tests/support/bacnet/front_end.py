"""What a front end asks of a point's alarm, for a Client of `device.py`."""

from bacbridge.bacnet.objects.properties import property_number
from tests.support.bacnet.device import EVERY_TYPE, decoded, oid, text

EVERY_TYPE_REPORTING = tuple(f"{each}\nnotification_class = 1\n" for each in EVERY_TYPE)
NORMAL, FAULT, OFFNORMAL, HIGH_LIMIT, LOW_LIMIT = range(5)
NOON = "2e a47e0c1804 b40c000000 2f"


def read(client, name, wanted):
    return client.read(oid(name), property_number(wanted))


async def write(client, name, wanted, value):
    return await client.ask_and_wait(f"0f 0c{oid(name)} 1a{property_number(wanted):04x} 3e {value} 3f")


def stamp(client, name, index):
    """An element of Event_Time_Stamps, from 1."""
    return read(client, name, "event-time-stamps")[24 * (index - 1) : 24 * index]


def acknowledgement(subject, state, event_stamp, operator=None, at=NOON):
    """The request. `operator` is the content of that character string."""
    operator = operator or text("abc")[2:]
    return f"00 0901 1c{subject} 29{state:02x} 3e{event_stamp}3f 4dfe{len(operator) // 2:04x}{operator} 5e{at}5f"


def event_page(client, after=None, **options):
    """A GetEventInformation's answer as bacpypes3 reads it: the objects, and whether there are more."""
    client.ask("1d" if after is None else f"1d 0c{after}", **options)
    page = decoded(client.link.replies[-1][2:])
    objects = [f"{int(each.objectIdentifier):08x}" for each in page.listOfEventSummaries]
    return objects, bool(page.moreEvents)
