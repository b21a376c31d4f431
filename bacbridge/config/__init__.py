"""Reads any TOML file of ours into checked tables, and words each mistake with its line, its cause and its cure.

`source.py` is the way in. Nothing here knows what a site is, except for other programs' words in `synonyms.py`.

It may import `errors`, `files` and `text`.
"""
