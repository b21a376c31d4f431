"""A BBMD: bacpypes3's, behind checks of who may ask what. No I/O."""

import contextlib
from collections.abc import Collection, Coroutine
from typing import Any

from bacpypes3 import comm, pdu
from bacpypes3.ipv4.bvll import BVLLCodec
from bacpypes3.ipv4.service import BIPBBMD

from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip import bvll
from bacbridge.datalink.ip.address import mac_of, socket_address
from bacbridge.datalink.ip.bvll import Broadcast, Normal, Transmit, datagram
from bacbridge.datalink.port_values import FdtEntry

MAX_FOREIGN_DEVICES = 128  # the table still fits one datagram
GRACE = 30  # seconds beyond a registration's time to live


class _Tables(BIPBBMD):  # type: ignore[misc]
    def register_foreign_device(self, addr: Any, ttl: int) -> int:
        if len(self.bbmdFDT) >= MAX_FOREIGN_DEVICES and not self.entry(addr):
            return bvll.NAKS[bvll.REGISTER]
        super().register_foreign_device(addr, ttl)
        self.entry(addr).fdRemain = min(ttl + GRACE, 0xFFFF)
        return bvll.SUCCESS

    def entry(self, address: Any) -> Any:
        return next((entry for entry in self.bbmdFDT if entry.fdAddress == address), None)


class _Top(comm.Client):  # type: ignore[misc]
    async def confirmation(self, npdu: Any) -> None:
        """bacpypes3 needs a layer above it. `Bbmd.hear` hands the NPDU on itself, with who relayed it."""


class _Socket(comm.Server):  # type: ignore[misc]
    def __init__(self, transmit: Transmit) -> None:
        super().__init__()
        self._transmit = transmit

    async def indication(self, outgoing: Any) -> None:
        to = outgoing.pduDestination
        station = BROADCAST if isinstance(to, pdu.LocalBroadcast) else mac_of(*to.addrTuple)
        self._transmit(station, bytes(outgoing.pduData))


def _address(station: bytes) -> Any:
    return pdu.IPv4Address("{}/32:{}".format(*socket_address(station)))


def _run_now(layers: Coroutine[Any, Any, None]) -> None:
    """The layers are coroutines that never wait, so they need no task, and no queue can build up."""
    with contextlib.suppress(StopIteration):
        layers.send(None)


class Bbmd(Normal):
    """Each peer is sent broadcasts directly, and repeats them on its own subnet: two-hop distribution."""

    def __init__(self, transmit: Transmit, own: bytes, peers: Collection[bytes]) -> None:
        super().__init__(transmit)
        self._peers, self._tables, self._socket = set(peers) - {own}, _Tables(_address(own)), _Socket(transmit)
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
        return Broadcast(sender, body) if function == bvll.DISTRIBUTE else self._carried(function, body, sender)

    def _is_in_order(self, function: int, body: bytes, sender: bytes, to_all: bool) -> bool:
        """What is not gets the answer of a device that is no BBMD, and goes no further."""
        if function == bvll.ORIGINAL_BROADCAST:
            return to_all
        if function == bvll.FORWARDED:
            return sender in self._peers and self._carried(function, body, sender) is not None
        if to_all:
            return False
        if function == bvll.DISTRIBUTE:
            return self._tables.entry(_address(sender)) is not None
        if function == bvll.DELETE_FDT_ENTRY:
            return body == sender
        return (function, len(body)) in ((bvll.REGISTER, 2), (bvll.READ_BDT, 0), (bvll.READ_FDT, 0))
