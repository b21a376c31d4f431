"""bacpypes3's own server and objects: `python -m tools.bench.stock PORT VALUES`. It has no MS/TP, so it gets ours."""

import asyncio
import sys
from typing import Any

from bacpypes3.app import Application
from bacpypes3.comm import Server
from bacpypes3.local.analog import AnalogValueObject
from bacpypes3.local.binary import BinaryValueObject
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import PDU, LocalStation

from bacbridge.datalink.interface import Received
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
from tools.bench.controller import BAUD, STATION


class _Adapter(Server[PDU]):  # type: ignore[misc]
    """Enough for one controller that asks one thing at a time."""

    def __init__(self, port: str) -> None:
        super().__init__()
        self.link = Link(LinkSettings(port, STATION, BAUD, max_master=STATION), self._take)

    def _take(self, received: Received) -> None:
        self._asked = received
        pdu = PDU(received.npdu, source=LocalStation(received.source[0]), destination=LocalStation(STATION))
        self._handling = asyncio.create_task(self.response(pdu))

    async def indication(self, pdu: Any) -> None:
        self.link.reply(self._asked, pdu.pduData)


async def main(port: str, values: int) -> None:
    objects = [DeviceObject(objectIdentifier=("device", 1234), objectName="Stock")]
    for number in range(values):
        analog = {"objectName": f"AV{number}", "presentValue": 21.5, "units": "no-units"}
        binary = {"objectName": f"BV{number}", "presentValue": "inactive"}
        objects.append(AnalogValueObject(objectIdentifier=("analog-value", number), **analog))
        objects.append(BinaryValueObject(objectIdentifier=("binary-value", number), **binary))
    application, adapter = Application.from_object_list(objects), _Adapter(port)
    application.nsap.bind(adapter, address=LocalStation(STATION))
    await adapter.link.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
