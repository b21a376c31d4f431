"""Alarm detection: the event algorithms, and the transitions between event states. It does no I/O, and reads no clock.

It may import `site` and the layers below it.
"""
