"""Asking other devices: a client that is given ports, and the way in which people write objects and values for it.

It may import `transport`, `objects` and all that lies below them.
"""
