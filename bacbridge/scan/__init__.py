"""Finds the stations on a PLC line, and its settings. It only reads.

It may import `plc`, `datalink` (to recognise an MS/TP trunk) and the layers below them. It reaches a protocol's driver
only through `protocols.registry`.
"""
