"""BACnet/IP: sockets, and the link layer of an ordinary device, a foreign device and a BBMD."""
