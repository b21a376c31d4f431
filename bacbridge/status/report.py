"""The state of the device, the trunk and the PLCs."""

import asyncio
from collections import Counter

from bacbridge import __version__, logs
from bacbridge.datalink.mstp.link import Link
from bacbridge.plc.line.line import Line
from bacbridge.plc.station.station import Station
from bacbridge.status.problems import survey
from bacbridge.status.problems.problem import Problem
from bacbridge.status.view import Json, View

# What a site shows under "network" for the links and roles that it lacks.
_WITHOUT_LINKS: Json = {
    "mstp_network": None,
    "ip_network": None,
    "ip_address": None,  # where BACnet/IP listens
    "bbmd": None,  # the one that we register with
    "registration": None,  # "registered", "registering", or what is wrong
    "bbmd_peers": None,  # these two are a BBMD's counts
    "foreign_devices": None,
}


def report(view: View, warnings: list[Problem]) -> Json:
    """Each field of the site is named here, so that the password cannot come along."""
    site, link = view.site, view.link
    faults = survey.faults(view)
    jobs = Counter(job["state"] for job in view.job_states)
    return {
        "version": __version__,
        "device": site.device.model_dump(include={"instance", "name", "description", "location"}),
        "problems": [fault.text for fault in faults],
        "problem_details": [problem.as_json() for problem in faults + warnings],
        "subscriptions": view.subscription_count,
        "bacnet_ip": site.bacnet_ip.address if site.bacnet_ip else None,
        "network": _WITHOUT_LINKS | view.network_status,
        "trunk": _trunk(link) if link else None,
        "plcs": [_plc(station) for station in view.stations.values()],
        "lines": ports(view),
        "line_loads": [_load(line) for line in view.lines.values()],
        "jobs": {state: jobs[state] for state in ("working", "idle", "failing")},
        "dropped_log_lines": logs.dropped(),
    }


def ports(view: View) -> list[str]:
    """Every line that has frames to show, the trunk first."""
    return [*([view.link.settings.port] if view.link else []), *view.lines]


def _trunk(link: Link) -> Json:
    settings, status = link.settings, link.status()
    return {
        "port": settings.port,
        "mac": settings.mac,
        "role": "slave" if settings.slave else "master",
        "max_master": settings.max_master,
        "baud": status.baud,
        "up": status.up,
        "state": status.state,
        "ring": status.ring,
        "loop_time": status.loop_time,
        "warnings": status.warnings,
        "counters": dict(status.counters),
    }


def _load(line: Line) -> Json:
    other = line.scheduler.taken_share(asyncio.get_running_loop().time())
    figures = {"load": line.scheduler.load(), "other_load": other, "stretch": line.stretch}
    return {"port": line.spec.port} | {name: round(figure, 3) for name, figure in figures.items()}


def _plc(station: Station) -> Json:
    spec, health = station.spec, station.health
    serial = spec.line.serial
    return {
        "name": spec.name,
        "profile": spec.profile_name,
        "protocol": spec.protocol,
        "port": spec.line.port,
        "baud": spec.line.baud if serial else None,
        "format": spec.line.format if serial else None,
        "station": spec.station,
        "device": spec.device_instance,
        "state": health.state,
        "poll": spec.poll,
        "period": round(spec.poll * station.line.stretch, 3),
        "response_time": health.response_time,
        "requests": health.requests,
        "timeouts": health.timeouts,
        "refusals": health.refusals,
        "line_failures": health.line_failures,
        "last_error": health.last_error or None,
        "last_error_time": health.last_error_time,
    }
