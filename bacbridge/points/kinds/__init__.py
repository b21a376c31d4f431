"""The kinds of point that do more than the plain one. The point table picks one by the point's settings.

| Class | What it adds |
|---|---|
| HoldingPoint | Keeps the last written value in the PLC, by restoring and refreshing it |
| CommandablePoint | A HoldingPoint with a priority array |
| GivingBackPoint | A CommandablePoint whose last release gives back the PLC's earlier value |
| PulsePoint | A bit that the bridge clears again |
| CommandedPulse | A PulsePoint with a priority array |

It may import the rest of `points`, except the table, and what `points` may.
"""
