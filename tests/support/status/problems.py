"""A running bridge's list of problems."""

from bacbridge.status.problems import survey
from tests.support.bacnet.live import lasting_port, on_loopback
from tests.support.jobs.plant import rig_of

LINK = on_loopback(lasting_port())


def with_slave(folder, slave, *tables):
    """Runs a site whose only line is answered by this Slave."""
    rig = rig_of(folder, LINK, *tables, others={"/dev/plc": slave})
    rig.buses["/dev/plc"] = None
    return rig.running()


async def problems_of(bridge):
    warnings = await survey.warnings(bridge, bridge.throttle)
    faults = survey.faults(bridge)
    assert {fault.severity for fault in faults} <= {"fault"}
    assert {warning.severity for warning in warnings} <= {"warning"}
    assert all(problem.text and problem.cause and problem.next_step for problem in faults + warnings)
    return faults + warnings


async def kinds_of(bridge):
    return [problem.kind for problem in await problems_of(bridge)]


def fault_kinds(bridge):
    return [fault.kind for fault in survey.faults(bridge)]
