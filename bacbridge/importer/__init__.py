"""Point lists: spreadsheets to [[map]] tables (`import`), and a site back to a spreadsheet (`export`).

`read.py` is the way in. A list in our own columns is read by `sheets/`, as a site's `points` file is. Any other list
goes through `maker/`, whose docstring explains how. Both then get the checks of a site file, and one report.

It may import `site`, `memory`, `values`, `config` and `sheets`, and nothing that runs a bridge.
"""
