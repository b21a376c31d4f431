"""The commands that ask a BACnet device: `discover`, `read` and `write`.

It may import `bacnet`, `datalink`, `site` and the layers below them.
"""
