"""What a restore does with the sections of a state file that belong to alarms and the clock."""

from collections.abc import Mapping

from bacbridge.handover.backup.commands import on_new_port
from bacbridge.points.state import ALARMS
from bacbridge.store.document import Document

# The notifications that were owed, their recipients, and the time synchronisation.
_OF_THE_MOMENT = ("notifications", "audiences", "clock")


def without_old_news(document: Document) -> Document:
    """The event states stay, so that the bridge reports only what has changed since the backup."""
    return {name: section for name, section in document.items() if name not in _OF_THE_MOMENT}


def with_alarms_moved(document: Document, ports: Mapping[str, str]) -> Document:
    """An event state belongs to a place that starts with the port. `ports` is as for `with_ports`."""
    records = document.get(ALARMS)
    if not isinstance(records, dict):
        return document
    moved = {}
    for key, record in records.items():
        if isinstance(record, dict) and (place := on_new_port(record.get("place"), ports)):
            moved[key] = record | {"place": place}
    return document | {ALARMS: moved}
