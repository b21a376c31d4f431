"""Simulated trunks, PLCs and controllers, for `simulate`, the demo and the tests.

It may import anything but `cli`. Nothing but `cli` imports it.
"""
