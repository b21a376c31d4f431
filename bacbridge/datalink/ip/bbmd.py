"""A BBMD: bacpypes3's, behind checks of who may ask what. No I/O.

bacpypes3 builds a stack of layers, each calling the next. Ours is `_Top`, `_Tables`, its codec, and `_Socket`.
"""

import contextlib
from collections.abc import Collection, Coroutine
from typing import Any

from bacpypes3 import comm, pdu
from bacpypes3.ipv4.bvll import BVLLCodec
from bacpypes3.ipv4.service import BIPBBMD

from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip import bvll
from bacbridge.datalink.ip.address import mac_of, socket_address
from bacbridge.datalink.ip.bvll import Broadcast, Normal, Transmit, broadcast_in, datagram
from bacbridge.datalink.port_values import FdtEntry

MAX_FOREIGN_DEVICES = 128  # the table still fits one datagram
GRACE = 30  # seconds beyond a registration's time to live


class _Tables(BIPBBMD):  # type: ignore[misc]
    """bacpypes3's BBMD, with a bound on its foreign devices and the standard grace for each."""

    def register_foreign_device(self, addr: Any, ttl: int) -> int:
        if len(self.bbmdFDT) >= MAX_FOREIGN_DEVICES and not self.entry(addr):
            return bvll.NAKS[bvll.REGISTER]
        super().register_foreign_device(addr, ttl)
        self.entry(addr).fdRemain = min(ttl + GRACE, 0xFFFF)
        return bvll.SUCCESS

    def entry(self, address: Any) -> Any:
        return next((entry for entry in self.bbmdFDT if entry.fdAddress == address), None)


class _Top(comm.Client):  # type: ignore[misc]
    """The layer that bacpypes3 needs above its BBMD."""

    async def confirmation(self, npdu: Any) -> None:
        """`Bbmd.hear` hands the NPDU on itself, with who relayed it."""


class _Socket(comm.Server):  # type: ignore[misc]
    """The lowest layer, which gives each datagram to the link."""

    def __init__(self, transmit: Transmit) -> None:
        super().__init__()
        self._transmit = transmit

    async def indication(self, outgoing: Any) -> None:
        to = outgoing.pduDestination
        station = BROADCAST if isinstance(to, pdu.LocalBroadcast) else mac_of(*to.addrTuple)
        self._transmit(station, bytes(outgoing.pduData))


def _address(station: bytes) -> Any:
    host, port = socket_address(station)
    return pdu.IPv4Address(f"{host}/32:{port}")


def _run_now(layers: Coroutine[Any, Any, None]) -> None:
    """The layers are coroutines that never wait, so they need no task, and no queue can build up."""
    with contextlib.suppress(StopIteration):
        layers.send(None)


class Bbmd(Normal):
    """A BBMD with two-hop distribution: each peer is sent broadcasts directly, and repeats them on its own subnet."""

    def __init__(self, transmit: Transmit, own: bytes, peers: Collection[bytes]) -> None:
        super().__init__(transmit)
        self._peers = set(peers) - {own}
        self._tables = _Tables(_address(own))
        self._socket = _Socket(transmit)
        for station in (own, *peers):
            self._tables.add_peer(_address(station))
        comm.bind(_Top(), self._tables, BVLLCodec(), self._socket)

    def close(self) -> None:
        self._tables._fdt_clock_handle.cancel()

    def foreign_devices(self) -> list[FdtEntry]:
        return [
            FdtEntry(bytes(entry.fdAddress.addrAddr), entry.fdTTL, entry.fdRemain) for entry in self._tables.bbmdFDT
        ]

    def broadcast(self, npdu: bytes) -> None:
        _run_now(self._tables.indication(pdu.PDU(npdu, destination=pdu.LocalBroadcast())))

    def hear(self, function: int, body: bytes, sender: bytes, to_all: bool) -> Broadcast | None:
        if not self._is_in_order(function, body, sender, to_all):
            return super().hear(function, body, sender, to_all)
        to = pdu.LocalBroadcast() if to_all else self._tables.bbmdAddress
        _run_now(self._socket.response(pdu.PDU(datagram(function, body), source=_address(sender), destination=to)))
        if function == bvll.DISTRIBUTE:
            return Broadcast(sender, body)
        return broadcast_in(function, body, sender)

    def _is_in_order(self, function: int, body: bytes, sender: bytes, to_all: bool) -> bool:
        """Whether this sender may ask this of a BBMD. If not, it is answered as by an ordinary device."""
        if function == bvll.ORIGINAL_BROADCAST:
            return to_all
        if function == bvll.FORWARDED:
            return sender in self._peers and broadcast_in(function, body, sender) is not None
        if to_all:
            return False
        if function == bvll.DISTRIBUTE:
            return self._tables.entry(_address(sender)) is not None
        if function == bvll.DELETE_FDT_ENTRY:
            return body == sender
        if function == bvll.REGISTER:
            return len(body) == 2
        return function in (bvll.READ_BDT, bvll.READ_FDT) and not body
