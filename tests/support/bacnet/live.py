"""The real bridge in this process, on pseudo-terminals and loopback."""

import contextlib
import os
import socket

from bacbridge.bridge import Bridge
from bacbridge.points.quality import Quality
from bacbridge.sim.outlets import free_port
from bacbridge.site.load import load_site
from tests.support.bacnet.device import D0, POINTS
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table
from tests.support.waiting import until


def on_trunk(port, mac=1, max_master=1):
    return f'[mstp]\nport = "{port}"\nmac = {mac}\nbaud = 115200\nmax_master = {max_master}\n'


def lasting_port():
    """A UDP port to choose at import and use later. It lies below those that the kernel gives to other tests."""
    for port in range(20_000 + os.getpid() % 1000 * 10, 32_000):
        with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no free port")


def on_loopback(port=None):
    return f'[bacnet_ip]\naddress = "127.0.0.1/8:{port or free_port(socket.SOCK_DGRAM)}"\n'


class Live:
    """AV1 holds 21.5."""

    def __init__(self, folder, plc_port, plc, device=""):
        self._device = device
        self._path, self._plc_port, self.plc = folder / "site.toml", plc_port, plc
        plc.words |= {D0: 0, D0 + 1: 0x41AC}

    def site(self, links, points=POINTS, instance=1234):
        device = f'[device]\ninstance = {instance}\nname = "Plant room"\nmax_instance = 999\n{self._device}'
        plc = plc_table(port=self._plc_port, baud=115200, format="8N1", timeout=1.5, poll=0.2)
        self._path.write_text(device + links + plc + "".join(points))
        return load_site(self._path)

    @property
    def address(self):
        return self.bridge.site.bacnet_ip.address.replace("/8", "")

    async def polled(self):
        await until(lambda: all(point.quality is Quality.GOOD for point in self.bridge.table))


@contextlib.asynccontextmanager
async def live(folder, links, points=POINTS, device="", words=()):
    plc = Slave()
    plc.words.update(words)
    with on_pty(plc) as port:
        running = Live(folder, port, plc, device)
        async with Bridge(running.site(links, points)) as running.bridge:
            await running.polled()
            yield running
