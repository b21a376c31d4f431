"""The Modbus server, through which another master reads and writes the bridge's devices, on a serial port or TCP.

It may import the helpers directly in `jobs`, `protocols.modbus`, and what `jobs` may, but no other job.
"""
