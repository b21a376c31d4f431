"""The values that a link gives for its Network Port object. The layer above encodes each by its type."""

from typing import NamedTuple


class Enumerated(NamedTuple):
    number: int


class HostAndPort(NamedTuple):
    """A BACnetHostNPort, whose host is an IP address."""

    host: bytes
    port: int


class BdtEntry(NamedTuple):
    """A row of a BBMD's broadcast distribution table."""

    bbmd: HostAndPort
    mask: bytes


class FdtEntry(NamedTuple):
    """A row of a BBMD's foreign device table. The times are in seconds."""

    mac: bytes
    time_to_live: int
    remaining: int


# BOOLEAN, Unsigned, REAL, OCTET STRING, and those above.
Element = bool | int | float | bytes | Enumerated | HostAndPort | BdtEntry | FdtEntry


class Array(NamedTuple):
    """A BACnetARRAY, whose elements can be read one by one."""

    elements: list[Element]


class List(NamedTuple):
    """A BACnetLIST, which is read whole."""

    elements: list[Element]


PortValue = Element | Array | List
