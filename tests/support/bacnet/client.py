"""Our own client, for tests that ask a bridge on loopback."""

from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.datalink.ip.link import IpSettings
from bacbridge.site.links import STANDARD_PORT


def loopback_client(address="127.0.0.1/32:0", **options):
    return StandaloneClient(IpSettings(address, broadcast_port=STANDARD_PORT), **options)
