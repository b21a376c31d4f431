"""BACnet MS/TP: frames, the master and slave nodes, and the process that runs them on a port.

`kind.py` and `link.py` are its face to the rest of the program.
It may import the modules of `datalink` itself, `site.links`, `ports` and what lies below that, and no other link.
"""
