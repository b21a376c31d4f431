"""Reads a site file, with the profiles and point lists that it names, into frozen and checked data. It opens no port.

`load.load_site` is the way in, and `spec.Site` is the result. In the folders, a `table` is TOML as it is written,
and a `spec` is the same thing checked, with every default filled in.

It may import `protocols`, `store`, `memory` and the layers below them.
"""
