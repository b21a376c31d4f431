"""`peek` and `poke`, which talk to one PLC directly, without running the bridge.

It may import `cli`'s own helpers, `scan`, `plc`, `site` and the layers below them.
"""
