"""Whether a list's columns such as "High limit" set alarms.

A schedule of plant often has such columns as remarks, and a maker's list as the range of a register. So they set alarms
only in a list where at least one of them is spelt as the key is, with its underscore.
"""

import difflib
import re
from collections.abc import Collection, Iterable

from bacbridge.sheets.cells import shown
from bacbridge.sheets.rows import Cell, heading

ALARM_COLUMNS = (
    *("high_limit", "low_limit", "deadband", "alarm_value", "feedback_address"),
    *("time_delay", "alarm_text", "event_enable", "notification_class"),
)
_BY_HEADING = {heading(key): key for key in ALARM_COLUMNS}


def keys_in_use(keys: Collection[str], titles: Iterable[Cell]) -> list[str]:
    """Those of the keys that columns may stand for, in a list with these headings."""
    if any("_" in shown(title) and heading(title) in _BY_HEADING for title in titles):
        return list(keys)
    return [key for key in keys if key not in ALARM_COLUMNS]


def alarm_key_like(title: Cell) -> str | None:
    """The alarm key that a heading resembles."""
    close = difflib.get_close_matches(heading(title), _BY_HEADING, n=1, cutoff=0.8)
    return _BY_HEADING[close[0]] if close else None


def is_blank(key: str, cell: Cell) -> bool:
    """Whether a cell gives no value. People put a dash where a point has no alarm."""
    return cell == "" or (key in ALARM_COLUMNS and re.fullmatch("[-–—]+", shown(cell)) is not None)
