"""Describes what a kind of device holds, and turns an address as its manual writes it into a location on the wire.

The descriptions themselves are the TOML files in `profiles/`.

It may import `values`, `config` and the layers below them.
"""
