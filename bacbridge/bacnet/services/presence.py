"""How a device stands on the network."""

from dataclasses import dataclass, field

from bacbridge.bacnet.network.port import Port


@dataclass(eq=False, slots=True)
class Presence:
    """Who a device is, and whether and where it may speak. The device keeps this up to date, and its services read it.

    It outlasts a device that a reload removes, since that device's last notifications are still sent.
    """

    ports: dict[str, Port] = field(default_factory=dict)  # by link name; the network layer fills it
    identifier: int = 0  # of its Device object
    virtual_name: str | None = None  # None for the bridge's own device
    online: bool = False  # otherwise it answers nothing, and has only its last notifications to send
    muted: bool = False  # by DeviceCommunicationControl: it initiates nothing, and its notifications wait
    closed: bool = False  # it has left the site

    def qualify(self, what: str) -> str:
        """For the log: "ReinitializeDevice" becomes "ReinitializeDevice of Meter 1" in a virtual device."""
        if self.virtual_name:
            return f"{what} of {self.virtual_name}"
        return what
