"""Converts between a PLC's raw words and the values that BACnet objects show. It does no I/O.

The tables of object types, data types and units are here too.

It may import `config` and the layers below it.
"""
