"""The problems of the jobs: data exchange, Modbus servers, UD Link and the control registers."""

from collections import defaultdict
from collections.abc import Iterator

from bacbridge.status.problems.problem import Problem, listed
from bacbridge.status.view import Json, View
from bacbridge.text import counted


def faults(view: View) -> Iterator[Problem]:
    for port, error in view.server_faults.items():
        step = "Free the port, or name another in [[modbus_server]]. The bridge keeps trying by itself."
        yield Problem("server-port", f"The Modbus server on {port} is not running.", error, step)
    for name, error in view.silent_links.items():
        step = "Check its power, its wiring, and its settings in [[ud_link]]."
        yield Problem("plc-offline", f"{name} is not answering.", error, step, name)


def warnings(view: View) -> Iterator[Problem]:
    """One for each kind of job, with the error of the first that fails. A server that fails is a fault instead."""
    failing: defaultdict[str, list[Json]] = defaultdict(list)
    for job in view.job_states:
        if job["state"] == "failing" and job["kind"] != "modbus_server":
            failing[job["kind"]].append(job)
    for kind, jobs in failing.items():
        names = listed([job["name"] for job in jobs])
        text = f"The last run failed for {counted(len(jobs), f'{kind} job')}: {names}."
        step = "Check the devices and the addresses that the job names. The log has the error of each job."
        yield Problem("job-failing", text, jobs[0]["fault"], step)
