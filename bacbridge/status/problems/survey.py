"""Puts the problems of all the bridge's parts into one list."""

from bacbridge.status.problems.problem import Problem
from bacbridge.status.view import View


def faults(view: View) -> list[Problem]:
    """What keeps the bridge from doing its job."""
    found = []
    if view.link and not (status := view.link.status()).up:
        text = f"The bridge is not on the MS/TP trunk: {status.state}."
        found.append(Problem("off-trunk", text, "No request can reach it.", "Check the adapter and the wiring."))
    if problem := view.state_problem:
        text = f"{problem[0].upper()}{problem[1:]}."
        found.append(Problem("state-file", text, "The disk does not take it.", "Check the disk."))
    for name, station in view.stations.items():
        if station.health.offline:
            text = f"{name} is not answering."
            found.append(Problem("plc-offline", text, station.health.last_error, "Check its power.", name))
    return found
