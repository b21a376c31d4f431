"""BACnet MS/TP: frames, the master and slave nodes, and the process that runs them on a port."""
