"""`peek` and `poke`, which talk to one PLC, and the part of `scan` that goes through the bridge.

It may import `cli`'s own helpers, the command's side of `control_socket`, `scan`, `plc`, `site` and the layers below.
"""
