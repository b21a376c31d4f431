"""Reads the alarm keys of a [[map]] table or a listed row, and checks them against its points.

It may import `site.alarms`, the rest of `site.points`, `values` and the layers below it.
"""
