"""The network layer: addresses, the NPDU, and the router between the links, our own device and the virtual ones.

`router.py` has the theory. A device sees only `address.py` and `port.py`, and a client `non_router.py` too.
It may import `bacnet.encoding`, `site`, and `datalink` apart from the links' own folders.
"""
