"""MACs as numbers, which are shorter to write in a test and can be counted through."""

from bacbridge.datalink.interface import BROADCAST

EVERYONE = 255


def mac(number):
    """One octet on MS/TP, and six on BACnet/IP."""
    if number == EVERYONE:
        return BROADCAST
    return number.to_bytes(1 if number < EVERYONE else 6)


def number_of(mac):
    return EVERYONE if mac == BROADCAST else int.from_bytes(mac)
