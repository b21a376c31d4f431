"""The status report in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from bacbridge.status.problems.problem import SEVERITIES
from bacbridge.status.view import Json

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_PLC_COUNTERS = {
    "requests": "Requests sent",
    "timeouts": "Requests that got no valid reply",
    "refusals": "Requests answered with an error code",
    "line_failures": "Requests that failed because the connection or the port did",
}
_LINE_GAUGES = {
    "load": "The share of the line that its polls would need at their own periods",
    "other_load": "The share that writes, jobs and probes have lately taken",
    "stretch": "How many times longer than asked the periods of its polls really are",
}


def metrics(status: Json) -> bytes:
    return generate_latest(_Collector(status))


class _Collector(NamedTuple):
    status: Json

    def collect(self) -> Iterator[Metric]:
        status = self.status
        about = {"version": status["version"], "instance_number": str(status["device"]["instance"])}
        info = GaugeMetricFamily("bacbridge_info", "The release and the BACnet device", labels=list(about))
        info.add_metric(list(about.values()), 1)
        yield info
        yield _gauge("healthy", "1 while /healthz answers 200", not status["problems"])
        yield _problems(status["problem_details"])
        yield _gauge("subscriptions", "COV subscriptions", status["subscriptions"])
        yield _gauges("points", "Points of each quality", "quality", status["points"])
        if status["trunk"]:
            yield from _trunk(status["trunk"])
        yield from _network(status["network"])
        yield from _plcs({plc["name"]: plc for plc in status["plcs"]})
        for key, meaning in _LINE_GAUGES.items():
            yield _gauges(f"line_{key}", meaning, "port", {line["port"]: line[key] for line in status["line_loads"]})
        yield _gauges("jobs", "Jobs in each state", "state", status["jobs"])
        if "alarms" in status:
            yield from _alarms(status["alarms"], status["clock"])
        dropped = "Log lines that standard error did not take"
        yield CounterMetricFamily("bacbridge_dropped_log_lines", dropped, status["dropped_log_lines"])
        yield from PROCESS_COLLECTOR.collect()


def _problems(problems: list[Json]) -> Metric:
    """Every kind has a figure, so that an alert sees it fall to 0."""
    counts = Counter(problem["kind"] for problem in problems)
    gauge = GaugeMetricFamily("bacbridge_problems", "Entries in the list of problems", labels=["kind", "severity"])
    for kind, severity in SEVERITIES.items():
        gauge.add_metric([kind, severity], counts[kind])
    return gauge


def _alarms(alarms: Json, clock: Json) -> Iterator[Metric]:
    yield _gauges("alarms_standing", "Points in each event state but normal", "state", alarms["standing"])
    yield _gauge("alarms_unacknowledged", "Points that await an acknowledgement", alarms["unacknowledged"])
    counts = alarms["notifications"]
    yield _gauge("notifications_waiting", "Events that some recipient has yet to get", counts["waiting"])
    yield CounterMetricFamily("bacbridge_notifications_sent", "Delivered, to each recipient", counts["sent"])
    yield CounterMetricFamily("bacbridge_notifications_dropped", "Refused, or lost to a full queue", counts["dropped"])
    unreachable = sum(each["cause"] is not None for each in alarms["recipients"])
    yield _gauge("recipients_unreachable", "Recipients that do not take what they are owed", unreachable)
    yield _gauge(
        "clock_correction_seconds", "How far the bridge's clock is ahead of the computer's", clock["correction"]
    )


def _trunk(trunk: Json) -> Iterator[Metric]:
    yield _gauge("mstp_up", "1 while a request can reach the bridge over the trunk", trunk["up"])
    yield _gauge("mstp_masters", "Masters in the token ring", len(trunk["ring"]))
    yield _gauge("mstp_warnings", "Faults seen on the trunk at present", len(trunk["warnings"]))
    if trunk["loop_time"] is not None:
        yield _gauge("mstp_loop_seconds", "Mean time for the token to go round", trunk["loop_time"])
    for name, count in trunk["counters"].items():
        yield CounterMetricFamily(f"bacbridge_mstp_{name}", f"MS/TP: {name.replace('_', ' ')}", count)


def _network(network: Json) -> Iterator[Metric]:
    yield _gauge("duplicate_devices", "Other devices that have an instance of ours", len(network["duplicate_devices"]))
    if network["routing"]:
        yield CounterMetricFamily("bacbridge_router_forwarded", "Messages passed between links", network["forwarded"])
        yield CounterMetricFamily("bacbridge_router_turned_away", "Messages that were not", network["turned_away"])
    if network["bbmd"]:
        yield _gauge("bbmd_registered", "1 while registered with the BBMD", network["registration"] == "registered")


def _plcs(plcs: dict[str, Json]) -> Iterator[Metric]:
    answering = {name: plc["state"] == "answering" for name, plc in plcs.items()}
    yield _gauges("plc_up", "1 while the PLC answers", "plc", answering)
    periods = {name: plc["period"] for name, plc in plcs.items()}
    yield _gauges("plc_period_seconds", "The real time between two polls, for the PLC's own `poll`", "plc", periods)
    times = {name: plc["response_time"] for name, plc in plcs.items() if plc["response_time"] is not None}
    yield _gauges("plc_response_seconds", "From the last answered request to the end of its reply", "plc", times)
    for key, meaning in _PLC_COUNTERS.items():
        counter = CounterMetricFamily(f"bacbridge_plc_{key}", meaning, labels=["plc"])
        for name, plc in plcs.items():
            counter.add_metric([name], plc[key])
        yield counter


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"bacbridge_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Json) -> Metric:
    gauge = GaugeMetricFamily(f"bacbridge_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
