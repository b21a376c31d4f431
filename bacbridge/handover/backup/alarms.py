"""What a restore does with the sections of a state file that belong to alarms and the clock.

Nobody knows what the front end has been told since the backup. The notifications that were owed then may be a year
old, so they are left out. The event states stay, so that an alarm that has ended gets its to-normal. Each is marked as
restored, so that one that still stands is notified again.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bacbridge import clock
from bacbridge.handover.backup.commands import on_new_port
from bacbridge.points.state import ALARMS, AUDIENCES, NOTIFICATIONS
from bacbridge.store.document import Document

# The notifications that were owed, their recipients, and the time synchronisation.
_OF_THE_MOMENT = (NOTIFICATIONS, AUDIENCES, clock.SECTION)

_Record = dict[str, Any]  # a `Record` of `events/`, not yet checked


def without_old_news(document: Document) -> Document:
    kept = {name: section for name, section in document.items() if name not in _OF_THE_MOMENT}
    return _with_each_record(kept, _marked)


def with_alarms_moved(document: Document, ports: Mapping[str, str]) -> Document:
    """An event state belongs to a place that starts with the port. `ports` is as for `with_ports`."""
    return _with_each_record(document, partial(_moved, ports=ports))


def _marked(record: _Record) -> _Record:
    standing = record.get("standing")
    if not isinstance(standing, dict):
        return record
    return record | {"standing": standing | {"is_restored": True}}


def _moved(record: _Record, ports: Mapping[str, str]) -> _Record:
    """One of a port that the site no longer has stays, for the bridge to end its alarm."""
    place = on_new_port(record.get("place"), ports)
    return record | {"place": place} if place else record


def _with_each_record(document: Document, change: Callable[[_Record], _Record]) -> Document:
    records = document.get(ALARMS)
    if not isinstance(records, dict):
        return document
    return document | {ALARMS: {key: change(record) for key, record in records.items() if isinstance(record, dict)}}
