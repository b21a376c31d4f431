"""The problems of the MS/TP trunk."""

from collections.abc import Iterator

from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.status import LinkStatus
from bacbridge.datalink.mstp.watch import DUPLICATE_MAC, NOBODY_POLLS, UNREADABLE_TRAFFIC
from bacbridge.status.problems.problem import Problem
from bacbridge.status.view import View

_BARRIERS = (DUPLICATE_MAC, NOBODY_POLLS, UNREADABLE_TRAFFIC)  # the troubles that keep the bridge off the trunk
_LOOK_FOR_MASTER = "Check the controller's power, the trunk's wiring, and `baud` and `max_master` in [mstp]."


def faults(view: View) -> Iterator[Problem]:
    link = view.link
    if link is None:
        return
    status = link.status()
    if not status.up:
        yield _off_trunk(status)
    elif _misses_a_master(view, link):
        yield _alone(link)


def warnings(view: View) -> Iterator[Problem]:
    link = view.link
    if link is None:
        return
    status = link.status()
    for name, trouble in status.troubles.items():
        if name != _barrier(status):
            cause = f"The bridge finds that {trouble.cause}."
            yield Problem("trunk", f"The MS/TP trunk has a warning: {name}.", cause, f"{trouble.cure}.")
    is_alone = status.up and status.other_master is None
    # A router may be meant to be the only master, with slaves behind it.
    if is_alone and not _misses_a_master(view, link) and not view.network_state.routing:
        cause = "No token and no poll has come from another station."
        yield Problem("trunk", "No master has been heard on the MS/TP trunk.", cause, _LOOK_FOR_MASTER)


def _misses_a_master(view: View, link: Link) -> bool:
    """Whether there is no other master, although there was one, or the bridge can be of no use without one."""
    if link.status().other_master is not None:
        return False
    is_cut_off = not link.settings.slave and view.site.bacnet_ip is None
    return link.known_master is not None or is_cut_off


def _alone(link: Link) -> Problem:
    if link.known_master is None:
        cause = "No station answers the bridge's polls, and the site has no other link by which a client could ask."
        return Problem("alone-on-trunk", "The bridge is alone on the MS/TP trunk.", cause, _LOOK_FOR_MASTER)
    cause = f"The last to be heard had MAC {link.known_master}. It is off, or the trunk is broken between the two."
    step = "Check that controller's power, and the trunk's wiring. If it has gone for good, reload the bridge."
    return Problem("alone-on-trunk", "Every other master has left the MS/TP trunk.", cause, step)


def _barrier(status: LinkStatus) -> str | None:
    """The name of the trouble that explains why the bridge is off the trunk."""
    if status.up or status.port_error:
        return None
    return next((name for name in _BARRIERS if name in status.troubles), None)


def _off_trunk(status: LinkStatus) -> Problem:
    text = f"The bridge is not on the MS/TP trunk: {status.state}."
    if status.port_error:
        return Problem("off-trunk", text, status.port_error, "Mend the port. The bridge then opens it by itself.")
    if name := _barrier(status):
        trouble = status.troubles[name]
        kind = "duplicate-mac" if name == DUPLICATE_MAC else "off-trunk"
        return Problem(kind, text, f"The bridge finds that {trouble.cause}.", f"{trouble.cure}.")
    if status.baud is None:
        cause = 'With baud = "auto" it sends nothing until it hears another master, and it hears none.'
        step = "Check the controller's power and the trunk's wiring, or give `baud` a rate in [mstp]."
        return Problem("off-trunk", text, cause, step)
    cause = "It has not had the token since it started, or since it dropped out of the ring."
    step = "Allow it a minute to join. If it does not, check the wiring, and the Max_Master of the other masters."
    return Problem("off-trunk", text, cause, step)
