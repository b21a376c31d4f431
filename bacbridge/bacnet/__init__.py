"""The BACnet stack, from the network layer up. The links that carry it are in `datalink`.

| Folder | Holds |
|---|---|
| export | The EDE and EPICS files |
| device, client | A site's devices; and asking other devices |
| services | What a device does with each request |
| objects, transport | A device's objects; and the transaction state machine |
| network, encoding | The router; and tagged values |

`server.py` puts the devices on their links. A folder imports only from the rows below its own.

It may import `points`, `datalink`, `site` and the layers below them, and nothing of `plc`.
"""

# Nearly every module here needs bacpypes3's enumerations. Imported at the end of a long chain of imports, it takes
# about 60 ms longer, because Python 3.11 then maps and unmaps a piece of its call stack thousands of times.
import bacpypes3  # noqa: F401
