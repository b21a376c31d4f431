"""The problems of BACnet/IP, and of the bridge's devices on any link."""

from collections.abc import Iterator

from bacbridge.status.problems.problem import Problem, listed
from bacbridge.status.view import View

_ENABLE = "Enable it from the BMS with DeviceCommunicationControl, or restart the bridge."


def faults(view: View) -> Iterator[Problem]:
    yield from _bacnet_ip(view)
    network = view.network_state
    if duplicates := network.duplicates:
        peers = listed([f"{peer} (device {instance})" for peer, instance in duplicates.items()])
        text = "Another device has an instance of the bridge's, so clients may read and write the wrong one."
        step = "Give one of them another instance, or take the other off the network."
        yield Problem("duplicate-instance", text, f"An I-Am came from {peers}.", step)
    if disabled := network.disabled:
        text = f"BACnet communication is disabled for {_devices(disabled)}."
        cause = "A client asked for that with DeviceCommunicationControl. The log names the client."
        yield Problem("communication-disabled", text, cause, _ENABLE)


def warnings(view: View) -> Iterator[Problem]:
    network = view.network_state
    for trouble in network.disputes:
        text = "Another router disagrees with the site's network numbers."
        yield Problem("network-number", text, f"The bridge finds that {trouble.cause}.", f"{trouble.cure}.")
    if muted := network.muted:
        text = f"No notifications are sent by {_devices(muted)}."
        cause = "A client has disabled initiation with DeviceCommunicationControl. The log names the client."
        yield Problem("initiation-disabled", text, cause, _ENABLE)


def _bacnet_ip(view: View) -> Iterator[Problem]:
    link = view.ip_link
    if link is None:
        return
    if link.trouble:
        step = f"{link.trouble.cure}. The bridge keeps trying by itself."
        yield Problem("ip-address", "The bridge is not on BACnet/IP.", f"{link.trouble.cause}.", step)
    elif trouble := link.bbmd_trouble:
        text = "The bridge is not registered with its BBMD, so clients on other subnets cannot find it."
        yield Problem("bbmd", text, f"The BBMD at {link.settings.bbmd} {trouble.cause}.", f"{trouble.cure}.")


def _devices(instances: list[int]) -> str:
    return listed([f"device {instance}" for instance in instances])
