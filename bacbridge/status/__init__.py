"""The read-only status page, and the same facts as JSON and metrics.

It may import `points`, `plc`, `datalink` and what lies below them. It sees the running bridge only through `view.py`.
"""
