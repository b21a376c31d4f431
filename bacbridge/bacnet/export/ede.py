"""The Engineering Data Exchange list, layout 2.3, and its file of state texts."""

import csv
import io
from collections.abc import Callable, Iterator
from datetime import date
from itertools import compress
from typing import NamedTuple

from bacbridge.bacnet.encoding.identifiers import instance_of, type_of
from bacbridge.bacnet.export.offline import Offline, number_text
from bacbridge.bacnet.objects.base import CovObject, Object
from bacbridge.sheets.quoting import as_text
from bacbridge.site.spec import Site

_MANDATORY = ("# keyname", "device obj.-instance", "object-name", "object-type", "object-instance")
_OPTIONAL = (
    "description",
    "present-value-default",
    "min-present-value",
    "max-present-value",
    "settable",
    "supports COV",
    "hi-limit",
    "low-limit",
    "state-text-reference",
    "unit-code",
    "vendor-specific-address",
)
# The columns that hold a number, and the property that gives it.
_NUMBERS = {
    "present-value-default": "relinquish-default",
    "min-present-value": "min-pres-value",
    "max-present-value": "max-pres-value",
    "unit-code": "units",
}
# Likewise for the alarm limits, in the order of the bits of Limit_Enable.
_LIMITS = {"low-limit": "low-limit", "hi-limit": "high-limit"}
_TEXT_HEADINGS = ("#Reference Number", "Text 1 or Inactive-Text", "Text 2 or Active-Text")


class _Entry(NamedTuple):
    """One object in the list."""

    device: Offline
    subject: Object
    state_texts: tuple[str, ...]
    reference: int | None  # the number of those texts, which objects with the same texts share


def to_ede(site: Site, changed: date, exact: bool = False) -> str:
    """The list of every object of every device. `exact` leaves as they are the texts that a spreadsheet would run."""
    quote = str if exact else as_text
    file = io.StringIO()
    csv.writer(file, delimiter=";").writerows(
        [
            ["# Engineering-Data-Exchange - B.I.G.-EU"],
            ["PROJECT_NAME", quote(site.device.name)],
            ["VERSION_OF_REFERENCEFILE", 1],
            ["TIMESTAMP_OF_LAST_CHANGE", f"{changed:%d.%m.%Y}"],
            ["AUTHOR_OF_LAST_CHANGE", "bacbridge"],
            ["VERSION_OF_LAYOUT", "2.3"],
            ["# mandatory", *["mandatory"] * (len(_MANDATORY) - 1), *["optional"] * len(_OPTIONAL)],
        ]
    )
    writer = csv.DictWriter(file, _MANDATORY + _OPTIONAL, delimiter=";")
    writer.writeheader()
    writer.writerows(_row(entry, quote) for entry in _entries(site))
    return file.getvalue()


def to_state_texts(site: Site, exact: bool = False) -> str:
    """The file that has a row for each number in the list's column state-text-reference."""
    quote = str if exact else as_text
    rows = {entry.reference: entry.state_texts for entry in _entries(site) if entry.reference}
    most_texts = max([3, *map(len, rows.values())])
    file = io.StringIO()
    writer = csv.writer(file, delimiter=";")
    writer.writerow(["#State Text Reference"])
    writer.writerow([*_TEXT_HEADINGS, *(f"Text {number}" for number in range(3, most_texts + 1))])
    writer.writerows([reference, *map(quote, texts)] for reference, texts in rows.items())
    return file.getvalue()


def _entries(site: Site) -> Iterator[_Entry]:
    references: dict[tuple[str, ...], int] = {}
    virtual = [plc for plc in site.plcs if plc.device_instance is not None]
    for plc in (None, *virtual):
        device = Offline(site, plc)
        for subject in device.database:
            texts = _state_texts(device, subject)
            if texts and texts not in references:
                references[texts] = len(references) + 1
            yield _Entry(device, subject, texts, references.get(texts))


def _state_texts(device: Offline, subject: Object) -> tuple[str, ...]:
    if device.find(subject, "active-text"):
        return str(device.read(subject, "inactive-text")), str(device.read(subject, "active-text"))
    return tuple(map(str, device.read(subject, "state-text") or ()))


def _row(entry: _Entry, quote: Callable[[str], str]) -> dict[str, object]:
    """A column that the object has no property for is left empty."""
    device = entry.device
    subject = entry.subject
    row: dict[str, object] = {
        "# keyname": _keyname(device, subject),
        "device obj.-instance": instance_of(device.database.device.identifier),
        "object-name": quote(subject.name),
        "object-type": type_of(subject.identifier),
        "object-instance": instance_of(subject.identifier),
        "description": quote(device.read(subject, "description") or ""),
        "state-text-reference": entry.reference,
        "vendor-specific-address": quote(subject.origin),
    }
    for column, name in (_NUMBERS | _enabled_limits(device, subject)).items():
        if (number := device.read(subject, name)) is not None:
            row[column] = number_text(number).removesuffix(".0")
    if value := device.find(subject, "present-value"):
        row["settable"] = _yes_or_no(value.writable and not value.only_out_of_service)
        row["supports COV"] = _yes_or_no(device.initiates and isinstance(subject, CovObject))
    return row


def _enabled_limits(device: Offline, subject: Object) -> dict[str, str]:
    limit_enable = device.read(subject, "limit-enable") or ()
    return dict(compress(_LIMITS.items(), limit_enable))


def _keyname(device: Offline, subject: Object) -> str:
    """Such as DEV1234 for a device, and DEV1234_AV20 for one of its objects."""
    database = device.database
    path = [database.device] if subject is database.device else [database.device, subject]
    return "_".join(f"{database.type_of(each).abbreviation}{instance_of(each.identifier)}" for each in path)


def _yes_or_no(fact: bool) -> str:
    return "Y" if fact else "N"
