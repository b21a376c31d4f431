"""The answering end of each protocol. It does no I/O, and shares no code with the drivers that it is there to test.

It may import `sim.devices`, and from `protocols` the registry and the descriptions.
"""
