"""Parsers for what makers write in one cell: addresses, types, numbers, units and lists of states.

Each takes text, knows nothing of rows or columns, and gives None (or nothing) for what it does not understand.

It may import `sheets`, `values` and `memory`, and nothing else of the importer.
"""
