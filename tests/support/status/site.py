"""A real bridge with its status page, a PLC on a pseudo-terminal, and a web client."""

import contextlib
import socket

import aiohttp

from bacbridge.bridge import Bridge
from bacbridge.sim.outlets import free_port
from bacbridge.site.load import load_site
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table

PASSWORD = "open sesame"


class Rig:
    def __init__(self, folder, plc_port, trunk, plc, device, ip):
        self.port, self.plc_port = free_port(), plc_port
        self.url = f"http://127.0.0.1:{self.port}"
        self._path = folder / "site.toml"
        self._head = f'[device]\ninstance = 1234\nname = "Plant room"\npassword = "{PASSWORD}"\nmax_instance = 20000\n'
        self._head += f'{device}\n[status]\nlisten = "127.0.0.1:{self.port}"\n'
        if trunk:
            self._head += f'[mstp]\nport = "{trunk.ports[0]}"\nmac = 1\nbaud = {trunk.baud}\nmax_master = 3\n'
        else:
            self._head += f'[bacnet_ip]\naddress = "127.0.0.1/8:{free_port(socket.SOCK_DGRAM)}"\n{ip}\n'
        self._plc = {"profile": "modbus", "port": plc_port, "format": "8N1", "baud": 115200, "poll": 0.2} | plc

    def site(self, *tables):
        self._path.write_text(self._head + plc_table(**self._plc) + "".join(tables), "utf-8")
        return load_site(self._path)

    async def get(self, path, method="GET", headers=None, **query):
        """The response, with its octets as `body`."""
        async with self.session.request(method, self.url + path, params=query, headers=headers) as response:
            response.body = await response.read()
        return response

    async def json(self, path, **query):
        response = await self.get(path, **query)
        assert response.status == 200, response.body
        return await response.json()


@contextlib.contextmanager
def rigged(folder, trunk=None, slave=None, device="", ip="", **plc):
    """The rig with no bridge, for a test that starts and stops its own."""
    slave = slave or Slave()
    slave.delay = lambda request: 0
    with on_pty(slave) as port:
        rig = Rig(folder, port, trunk, plc, device, ip)
        rig.slave = slave
        yield rig


@contextlib.asynccontextmanager
async def bridged(folder, *tables, **keys):
    with rigged(folder, **keys) as rig:
        async with Bridge(rig.site(*tables)) as rig.bridge, aiohttp.ClientSession() as rig.session:
            yield rig


def all_are(rig, quality):
    return lambda: all(point.quality == quality for point in rig.bridge.table)
