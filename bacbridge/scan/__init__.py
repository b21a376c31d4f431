"""Finds the stations on a PLC line, and its settings. It only reads.

search.py has the port to itself, and sweep.py runs inside the bridge that holds it.

It may import `plc`, `datalink` (to recognise an MS/TP trunk) and the layers below them. It reaches a protocol's driver
only through `protocols.registry`.
"""
