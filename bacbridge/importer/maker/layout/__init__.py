"""Finds how a maker's sheet is laid out: its headings, the role of each column, and the rows that are points.

It may import what `maker` may, with `notation`, `drafts` and `dialects`, but never `steps`.
"""
