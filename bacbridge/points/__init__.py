"""The points of a site: where BACnet and the PLC lines meet.

A point is one value in a PLC, which BACnet shows as one object. It keeps the last reading, knows how far that can be
trusted, and carries writes back. It never waits for the PLC to answer a read from BACnet.

Start with `point.py`, which is the plain point. The kinds that do more extend it:

| Class | What it adds |
|---|---|
| HoldingPoint | Keeps the last written value in the PLC, by restoring and refreshing it |
| CommandablePoint | A HoldingPoint with a priority array |
| GivingBackPoint | A CommandablePoint whose last release gives back the PLC's earlier value |
| PulsePoint | A bit that the bridge clears again |
| CommandedPulse | A PulsePoint with a priority array |

`table.py` makes the points and carries them through reloads, `writes.py` carries out a client's writes, and
`state.py` keeps commands through a restart. A point reaches its device only through the interface in `target.py`.

It may import `site`, `write_queue`, `store` and the layers below them, and nothing of `plc` or `bacnet`.
"""
