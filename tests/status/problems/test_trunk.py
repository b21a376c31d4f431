"""The problems of the MS/TP trunk."""

from types import SimpleNamespace

import pytest

from bacbridge.bridge import Bridge
from bacbridge.datalink.interface import Trouble
from bacbridge.datalink.mstp.status import LinkStatus
from bacbridge.site.load import load_site
from bacbridge.status.problems import trunk
from tests.support.mstp.fake_trunk import FakeTrunk


def problems(status, *, known_master=None, slave=False, ip=False, routing=False):
    link = SimpleNamespace(status=lambda: status, known_master=known_master, settings=SimpleNamespace(slave=slave))
    network = SimpleNamespace(routing=routing)
    view = SimpleNamespace(link=link, network_state=network, site=SimpleNamespace(bacnet_ip=ip or None))
    return [*trunk.faults(view), *trunk.warnings(view)]


@pytest.mark.parametrize(
    ("site", "kinds"),
    [
        ({}, ["alone-on-trunk"]),
        ({"ip": True}, ["trunk"]),
        ({"ip": True, "routing": True}, []),
        ({"slave": True}, ["trunk"]),
        ({"known_master": 0, "ip": True, "routing": True}, ["alone-on-trunk"]),
        ({"known_master": 0, "slave": True}, ["alone-on-trunk"]),
    ],
)
def test_having_no_other_master_is_a_fault_if_one_has_left_or_is_needed(site, kinds):
    assert [problem.kind for problem in problems(LinkStatus("up", up=True), **site)] == kinds
    assert problems(LinkStatus("up", up=True, other_master=0), **site) == []


def test_what_keeps_the_bridge_off_the_trunk_is_the_cause_and_no_second_problem():
    troubles = {"duplicate MAC": Trouble("it is taken", "Change it"), "no echo": Trouble("none comes", "Look")}
    fault, warning = problems(LinkStatus("silent", troubles=troubles))
    assert (fault.kind, fault.next_step, warning.next_step) == ("duplicate-mac", "Change it.", "Look.")
    (fault,) = problems(LinkStatus("waiting for the port", port_error="no such port"))
    assert (fault.kind, fault.cause) == ("off-trunk", "no such port")
    assert '"auto"' in problems(LinkStatus("listening for the baud rate"))[0].cause
    assert "token" in problems(LinkStatus("waiting to be polled", baud=9600))[0].cause


@pytest.mark.parametrize("slave", [False, True])
def test_a_master_is_missed_after_seconds_and_not_for_a_lost_frame(slave):
    wire = FakeTrunk()
    us = wire.join(1, max_master=3, slave=slave)
    other = wire.join(0, max_master=3)
    wire.run(2)
    other.stall()
    wire.run(2)
    assert us.watch.other_master(wire.now) == 0
    wire.run(4)
    assert us.watch.other_master(wire.now) is None


async def test_a_reload_forgets_a_master_that_has_left(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(f'[mstp]\nport = "{tmp_path}/unplugged"\nmac = 1\n')
    async with Bridge(load_site(path)) as bridge:
        link = bridge.link
        link.known_master = 0
        await bridge.reload(bridge.site)
        assert (bridge.link, link.known_master) == (link, None)
