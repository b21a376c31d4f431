"""Backups: one zip file with a site, all that it names and what it has stored, and the way back from it.

`take.py` and `restore.py` are the two directions. `archive.py` is the format.

It may import the modules of `handover`, and what lies below them.
"""
