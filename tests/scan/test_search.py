"""The search, on a fake clock, against the simulated stations."""

import heapq
import itertools

import pytest

from bacbridge.datalink.mstp.frame import TOKEN, encode
from bacbridge.scan import report
from bacbridge.scan.asker import OtherMaster
from bacbridge.scan.search import Search, Times
from bacbridge.scan.settings import Choices, settings_for
from bacbridge.sim.bus import Bus
from tests.support.plc.wire import sealed
from tests.support.sites import plc_table, site_of

POLL = sealed(bytes.fromhex("07 03 0010 0002"))


class Line:
    """Stations understand only their own settings. What arrives under other ones is garbage, unless `clean`."""

    def __init__(self, *tables, delay=0.0, echo=False, clean=False):
        self.bus = Bus(site_of(*tables).plcs) if tables else None
        self.delay, self.echo, self.clean = delay, echo, clean
        self.spoil = lambda reply: reply
        self.time, self.sent, self._due, self._order = 0.0, [], [], itertools.count()

    def now(self):
        return self.time

    def tune(self, setting):
        self.tuned = setting.plc.line.baud, setting.plc.line.format
        return True

    def put(self, at, octets, tuned=None):
        heapq.heappush(self._due, (at, next(self._order), octets, tuned))

    def send(self, octets):
        self.sent.append((self.time, octets))
        if self.echo:
            self.put(self.time + 0.016, octets)
        if self.bus and self.tuned == (self.bus.line.baud, self.bus.line.format):
            for after, reply in self.bus.hear(octets, self.time):
                self.put(self.time + after + self.delay, self.spoil(reply), self.tuned)

    def hear(self, seconds):
        if not self._due or self._due[0][0] > self.time + seconds:
            self.time += seconds
            return b""
        at, _, octets, tuned = heapq.heappop(self._due)
        self.time = max(self.time, at)
        return octets if self.clean or tuned in (None, self.tuned) else bytes(octet ^ 0xA5 for octet in octets)

    def search(self, port="/dev/plc", **choices):
        self.last = Search(self, settings_for(port, Choices(**choices)), Times(3, 0.1, 120), lambda *_: None)
        self.last.run()
        return self.last

    def scan(self, **choices):
        """What `check` makes of the printed tables."""
        return site_of(report.tables(self.search(**choices), False)).plcs


def meters(stations, protocol="modbus-rtu", **keys):
    return plc_table("modbus", protocol, name="m{station}", station=stations, **{"format": "8N1", **keys})


def summary(plcs):
    return [(plc.protocol, plc.line.baud, plc.line.format, plc.station) for plc in plcs]


@pytest.mark.parametrize(
    ("protocol", "baud", "format", "stations", "seconds", "echo"),
    [
        ("modbus-rtu", 9600, "8N1", [1, 2, 246], 75, False),
        ("modbus-rtu", 19200, "8E1", [17, 247], 100, True),
        ("modbus-rtu", 2400, "8O1", [1], 160, False),
        ("modbus-ascii", 38400, "7E1", [3], 100, True),
    ],
)
def test_the_settings_and_every_station_are_found(protocol, baud, format, stations, seconds, echo):
    line = Line(meters(stations, protocol, baud=baud, format=format), echo=echo)
    found = line.scan()
    assert summary(found) == [(protocol, baud, format, station) for station in stations]
    assert found[0].line.echo is (echo or None)
    assert line.sent[0][0] >= 3 and line.time < seconds


@pytest.mark.parametrize("link_format", [1, 4])
@pytest.mark.parametrize("sum_check", [True, False])
def test_the_computer_link_is_found_with_its_format_and_sum_check(link_format, sum_check):
    keys = {"name": "fx{station}", "station": [0, 9], "link_format": link_format, "sum_check": sum_check}
    line = Line(plc_table("fx3u", "fx-link", **keys), echo=True)
    found = line.scan()
    assert summary(found) == [("fx-link", 9600, "7E1", 0), ("fx-link", 9600, "7E1", 9)]
    assert {(plc.options.link_format, plc.options.sum_check) for plc in found} == {(link_format, sum_check)}


def test_two_protocols_can_share_a_line():
    line = Line(meters([5]), plc_table("fx3u", "fx-link", format="8N1"))
    assert summary(line.scan()) == [("modbus-rtu", 9600, "8N1", 5), ("fx-link", 9600, "8N1", 0)]


@pytest.mark.parametrize(("link", "ascii"), [(1, 5), (15, 1), (5, 5), (0, 200)])
def test_computer_link_and_modbus_ascii_are_both_found_at_any_station(link, ascii):
    line = Line(meters([ascii], "modbus-ascii", format="7E1"), plc_table("fx3u", "fx-link", station=link))
    assert sorted(summary(line.scan())) == [("fx-link", 9600, "7E1", link), ("modbus-ascii", 9600, "7E1", ascii)]


@pytest.mark.parametrize("delay", [0, 0.35])
def test_every_protocol_and_variant_on_a_line_is_found_and_each_station_once(delay):
    variants = {2: (4, True), 3: (1, False), 9: (1, True), 12: (4, False)}
    links = [
        plc_table("fx3u", "fx-link", name=f"fx{at}", station=at, format="8N1", link_format=kind, sum_check=sums)
        for at, (kind, sums) in variants.items()
    ]
    found = Line(meters([1, 2]), meters([7, 90], "modbus-ascii"), *links, delay=delay).scan()
    modbus = [(plc.protocol, plc.station) for plc in found if plc.family == "modbus"]
    assert modbus == [("modbus-rtu", 1), ("modbus-rtu", 2), ("modbus-ascii", 7), ("modbus-ascii", 90)]
    links = {plc.station: plc.options for plc in found if plc.family != "modbus"}
    assert {at: (options.link_format, options.sum_check) for at, options in links.items()} == variants


def test_an_empty_line_is_only_read_and_given_up_in_two_minutes():
    line = Line(echo=True)
    search = line.search()
    assert not search.found and line.time < 125
    assert "--seconds" in report.nothing_found(search, True)
    reads = (b"\x03\x00\x00\x00\x01", b"0300000001", b"FFWR0D000001")
    assert all(any(read in request for read in reads) for _, request in line.sent)
    assert all(request[0] and not request.startswith(b":00") for _, request in line.sent)  # never a broadcast


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.parametrize("delay", [0.11, 0.35, 0.9])
def test_a_late_reply_is_not_put_down_to_a_later_setting_or_station(delay, clean):
    found = Line(meters([1, 30], baud=19200), delay=delay, clean=clean).scan()
    assert summary(found) == [("modbus-rtu", 19200, "8N1", 1), ("modbus-rtu", 19200, "8N1", 30)]
    assert all(plc.timeout > delay for plc in found)


@pytest.mark.parametrize(("code", "stations"), [(2, [4]), (0x0B, [])])
def test_an_exception_is_a_station_unless_a_gateway_speaks_for_a_silent_one(code, stations):
    line = Line(meters([4]))
    line.spoil = lambda reply: sealed(bytes([reply[0], 0x83, code]))
    assert [plc.station for plc in line.scan()] == stations
    assert line.last.gateway is not bool(stations)


def test_a_station_that_is_never_understood_is_noted_and_the_scan_goes_on():
    line = Line(meters([1, 4, 9]))
    line.spoil = lambda reply: reply[:-1] + b"?" if reply[0] == 4 else reply
    assert [plc.station for plc in line.scan()] == [1, 9]
    assert [note.split()[:2] for note in report.notes(line.last)] == [["Station", "4"]]


def test_a_device_that_answers_to_every_unit_is_listed_once():
    port = "tcp://127.0.0.1:502"
    line = Line(meters("0-255", "modbus-tcp", port=port, format="8E1"))
    assert [(plc.protocol, plc.station) for plc in line.scan(port=port)] == [("modbus-tcp", 1)]


@pytest.mark.parametrize("timeout", [0.05, 0.5, 1.0])
def test_a_gateway_that_queues_requests_and_waits_for_each_absent_unit(timeout):
    line, free_at = Line(), 0.0

    def send(request):
        nonlocal free_at
        if request[2:6] == b"\0\0\0\6":
            there = request[6] in (3, 20)
            pdu, free_at = b"\3\2\0\7" if there else b"\x83\x0b", max(free_at, line.time) + (0.03 if there else timeout)
            line.put(free_at, request[:5] + bytes([len(pdu) + 1, request[6]]) + pdu)

    line.send = send
    assert [plc.station for plc in line.scan(port="tcp://127.0.0.1:502", stations=range(1, 31))] == [3, 20]


def test_slow_stations_behind_a_device_server_are_found():
    port = "tcp://127.0.0.1:4001"
    line = Line(meters([2, 3], port=port, format="8E1"), delay=0.6)
    assert [(plc.protocol, plc.station) for plc in line.scan(port=port)] == [("modbus-rtu", 2), ("modbus-rtu", 3)]


def test_slow_neighbours_whose_replies_were_spoilt_are_all_asked_again():
    line, spoilt = Line(meters([1, 50, 51, 52]), delay=0.45), set()

    def spoil(reply):
        first = reply[0] > 1 and reply[0] not in spoilt
        spoilt.add(reply[0])
        return reply[:-1] + b"?" if first and reply[0] == 50 else b"" if first else reply

    line.spoil = spoil
    assert [plc.station for plc in line.scan()] == [1, 50, 51, 52]


@pytest.mark.parametrize(("frame", "cause"), [(encode(TOKEN, 2, 1), "MS/TP"), (POLL, "another master")])
@pytest.mark.parametrize("start", [2.9, 3.3, 20.0])
@pytest.mark.parametrize("period", [0.02, 5.0])
def test_nothing_is_sent_once_another_master_is_heard(frame, cause, start, period):
    line = Line(meters([1]))
    for turn in range(500):
        line.put(start + turn * period, frame)
    with pytest.raises(OtherMaster, match=cause):
        line.search()
    assert [at for at, _ in line.sent if at > start or start < 3] == []
    assert len(line.last.found) == (start == 20)


@pytest.mark.parametrize("period", [8, 10, 30])
def test_a_master_that_polls_seldom_stops_the_scan_too(period):
    line = Line()
    for turn in range(50):
        line.put(5 + turn * period, POLL)
    with pytest.raises(OtherMaster):
        line.search()
    assert line.sent[-1][0] < 5 + 2 * period + 10


def test_one_burst_of_noise_does_not():
    line = Line(meters([1, 200]))
    line.put(10, b"\xff\xfe\x00\xff")
    assert [plc.station for plc in line.scan()] == [1, 200]


def test_the_choices_narrow_and_widen_it():
    line = Line(meters([255], baud=76800, format="8O2"))
    found = line.scan(bauds=[76800], formats=["8O2"], stations=[255], address="ir:7")
    assert summary(found) == [("modbus-rtu", 76800, "8O2", 255)]
    assert line.sent[0][1] == sealed(bytes.fromhex("FF 04 0007 0001"))
