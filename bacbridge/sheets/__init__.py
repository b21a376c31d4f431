"""Reads CSV files and workbooks into rows of cells, and a point list in our own columns into the keys of [[map]].

`files.read_sheet` is the way in. Makers' own register maps are the business of `importer`.

It may import `errors`, `files` and `text`.
"""
