"""The data links that carry BACnet."""
