"""Real sockets, on loopback."""

import asyncio
import socket
import threading

import pytest

from bacbridge.config.fields import Endpoint
from bacbridge.errors import PortError
from bacbridge.plc.line import connection, resolver
from bacbridge.plc.line.line import Line
from bacbridge.plc.line.lookups import Lookups
from bacbridge.plc.line.resolver import Resolver
from bacbridge.plc.station.station import Station
from bacbridge.sim.outlets import free_port
from tests.support.plc.wire import Slave
from tests.support.sites import plc_of
from tests.support.waiting import until


class Datagrams(asyncio.DatagramProtocol):
    def connection_made(self, transport):
        self.transport, self.slave = transport, Slave()

    def datagram_received(self, request, sender):
        self.transport.sendto(b"", sender)
        for _, reply in self.slave(request):
            self.transport.sendto(reply, sender)


@pytest.fixture
async def station_on():
    stations = []

    def make(port):
        plc = plc_of("modbus", port=port, timeout=5)
        stations.append(Station(plc, Line(plc.line)))
        return stations[-1], plc.memory.location("hr:7")

    yield make
    for station in stations:
        station.retire()
        station.line.close()


@pytest.fixture
async def udp_port():
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(Datagrams, ("127.0.0.1", 0))
    yield transport.get_extra_info("sockname")[1]
    transport.close()


async def test_a_device_is_read_and_written_over_udp(station_on, udp_port):
    station, location = station_on(f"udp://127.0.0.1:{udp_port}")
    assert (await station.read(location)).values == (7,)
    await station.write(location, [9])
    assert (await station.read(location)).values == (9,)


async def test_a_closed_udp_port_is_named(station_on):
    station, location = station_on(f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}")
    with pytest.raises(PortError, match="nothing listens there"):
        await station.read(location)


async def test_a_slow_lookup_outlives_the_attempt_and_is_made_once(station_on, udp_port, monkeypatch):
    answer, lookups, real = threading.Event(), [], socket.getaddrinfo

    def slowly(host, *arguments, **options):
        lookups.append(host)
        answer.wait(60)
        return real("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", slowly)
    station, location = station_on(f"udp://plc.invalid:{udp_port}")
    with monkeypatch.context() as hurry, pytest.raises(PortError, match="the lookup is slow"):
        hurry.setattr(connection, "CONNECT_TIME", 0.01)
        await station.read(location)
    answer.set()
    assert (await station.read(location)).values == (7,)
    assert lookups == ["plc.invalid"]


async def test_a_name_that_cannot_be_looked_up_is_named_as_one():
    with pytest.raises(OSError, match="not a possible name"):
        await Resolver(Endpoint("x" * 70 + ".invalid", 502)).addresses()


async def test_a_host_is_tried_at_its_next_address_after_a_failure(monkeypatch):
    found = [(socket.AF_INET, 0, 0, "", (f"127.0.0.{last}", 502)) for last in (1, 2)]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    host = Resolver(Endpoint("plc.invalid", 502))
    before = await host.addresses()
    host.connecting_failed()
    assert await host.addresses() == before[::-1]


class NameServer:
    """Holds up the names that start with "slow" until `answers` is set, and fails those that end with "gone"."""

    def __init__(self):
        self.answers, self.asked = threading.Event(), []

    def __call__(self, host, port, **_):
        self.asked.append(host)
        if host.startswith("slow"):
            self.answers.wait(60)
        if host.endswith("gone"):
            raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
        return [(socket.AF_INET, 0, 0, "", ("127.0.0.1", port))]


@pytest.fixture
def names(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", server := NameServer())
    yield server
    server.answers.set()


def look_up(hosts):
    return asyncio.gather(*(host.addresses() for host in hosts), return_exceptions=True)


async def test_many_slow_names_take_a_bounded_number_of_threads_and_all_are_found(names):
    before = set(threading.enumerate())
    lookups = look_up(Resolver(Endpoint(f"slow{number}", 502)) for number in range(80))
    await until(lambda: len(names.asked) >= 24)
    assert len(set(threading.enumerate()) - before) == 24
    names.answers.set()
    assert await lookups == [[(socket.AF_INET, ("127.0.0.1", 502))]] * 80


async def test_one_slow_name_on_many_ports_is_one_lookup_and_holds_up_no_other(names):
    ports = range(4001, 4081)
    lookups = look_up(Resolver(Endpoint("slow", port)) for port in ports)
    assert await look_up([Resolver(Endpoint("quick", 502))]) == [[(socket.AF_INET, ("127.0.0.1", 502))]]
    names.answers.set()
    assert [found[0][1] for found in await lookups] == [("127.0.0.1", port) for port in ports]
    assert sorted(names.asked) == ["quick", "slow"]


async def test_names_that_keep_failing_slowly_hold_up_no_other(names):
    failing = [Resolver(Endpoint(f"slow{number}.gone", 502)) for number in range(80)]
    names.answers.set()
    assert {type(outcome) for outcome in await look_up(failing)} == {socket.gaierror}
    names.answers.clear()
    again = look_up(failing)
    assert await look_up([Resolver(Endpoint("quick", 502))]) == [[(socket.AF_INET, ("127.0.0.1", 502))]]
    assert not again.done()
    names.answers.set()
    await again


async def test_a_lookup_that_gets_no_thread_fails_and_is_made_later(names, monkeypatch):
    def no_thread(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(resolver, "_LOOKUPS", Lookups(1))
    host = Resolver(Endpoint("quick", 502))
    with monkeypatch.context() as limited, pytest.raises(OSError, match="TasksMax"):
        limited.setattr(threading.Thread, "start", no_thread)
        await host.addresses()
    assert await host.addresses() == [(socket.AF_INET, ("127.0.0.1", 502))]
