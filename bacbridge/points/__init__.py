"""The points of a site: where BACnet and the PLC lines meet.

A point is one value in a PLC, which BACnet shows as one object. It keeps the last reading, knows how far that can be
trusted, and carries writes back. It never waits for the PLC to answer a read from BACnet.

Start with `point.py`, which is the plain point. The points that do more are in `kinds/`.
`table.py` makes the points and carries them through reloads, `writes.py` carries out a client's writes, and
`state.py` keeps commands through a restart. A point reaches its device only through the interface in `target.py`.

It may import `site`, `write_queue`, `store` and the layers below them, and nothing of `plc` or `bacnet`.
"""
