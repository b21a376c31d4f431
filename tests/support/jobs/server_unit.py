"""The unit of a site's Modbus server."""

from bacbridge.jobs.devices import Devices
from bacbridge.jobs.server.unit import Unit


def unit_of(rig):
    devices = Devices()
    devices.load(dict(rig.bridge.stations))
    return Unit(rig.site.jobs.servers[0].units[0], devices)
