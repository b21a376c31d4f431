"""The files that describe a device to other tools: the EDE list and the EPICS.

They are made by reading the objects that the running bridge would have, so they know no type of object by name.

It may import the rest of `bacnet`, and nothing there imports it.
"""
