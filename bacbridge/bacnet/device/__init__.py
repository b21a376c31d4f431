"""A site's BACnet devices."""
