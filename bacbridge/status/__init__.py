"""The read-only status page, the same facts as JSON and metrics, and the list of problems.

It may import `points`, `plc`, `datalink`, `events` and what lies below them.
It sees the running bridge only through `view.py`.
"""
