"""What the questions of `peek`, `poke` and `scan` share.

It may import `plc`, and the layers below it. The command imports encoding.py too, so that must not import the bridge.
"""
