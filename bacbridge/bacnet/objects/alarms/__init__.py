"""Intrinsic reporting in a point's object. Only a site with alarms imports it.

It may import `events`, and what `objects` may.
"""
