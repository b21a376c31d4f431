"""BACnet/IP: UDP sockets, and the virtual link layer of an ordinary device, a foreign device and a BBMD.

It may import the modules of `datalink` itself, `site.links`, `config` and `errors`, and no other link.
"""
