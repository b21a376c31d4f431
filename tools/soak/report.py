"""A run's figures, as Markdown."""

from collections.abc import Iterator

from tools.soak.plant import Zone
from tools.soak.record.findings import Guarantee
from tools.soak.run import Soak

COUNTS = (
    "requests answered",
    "requests answered on MS/TP",
    *(f"requests answered by {zone}" for zone in (Zone.VIRTUAL, Zone.ROUTED, Zone.SLAVE)),
    "requests unanswered",
    f"writes unanswered by {Zone.SLAVE}",
    "writes that took the slave too long",
    "good values checked",
    "writes acknowledged",
    "writes acknowledged while no fault was on",
    "writes refused",
    "overlapping writes",
    "values set at a panel",
    "reloads that could not be committed",
    "notifications of alarms checked",
    "notifications that came again",
    "alarms acknowledged",
    "stalls of the simulators",
)


def _seconds(took: float | None) -> str:
    return "-" if took is None else f"{took:.1f} s"


def _figures(soak: Soak) -> Iterator[tuple[str, str]]:
    findings = soak.findings
    yield "Length", f"{findings.clock():,.0f} s"
    yield from ((what[0].upper() + what[1:], f"{findings.counts[what]:,}") for what in COUNTS)
    yield "Faults injected", f"{findings.faults.total():,}"
    for title, full in (("Longest recovery on the full line", True), ("Longest recovery elsewhere", False)):
        times = [took for (_, zone), took in findings.recoveries.items() if (zone is Zone.FULL_LINE) == full]
        yield title, _seconds(max(times, default=None))
    yield "Longest wait for the alarms that were owed", _seconds(findings.longest_catch_up)
    for gauge in soak.gauges:
        figures = "too short to measure"
        if trend := gauge.trend:
            memory, files = "{:.1f} to {:.1f} MB".format(*trend.megabytes), "{} to {}".format(*trend.descriptors)
            figures = f"{trend.seconds:,.0f} s: {memory}, {files} descriptors"
        yield f"Longest life of the {gauge.name}", figures


def report(soak: Soak) -> Iterator[str]:
    findings = soak.findings
    yield f"{'Times':>5}  {'Longest recovery of':<28}{'  '.join(Zone)}"
    for name, times in sorted(findings.faults.items()):
        cells = (_seconds(findings.recoveries.get((name, zone))).rjust(len(zone)) for zone in Zone)
        yield f"{times:5}  {name:<28}{'  '.join(cells)}"
    yield from ("", f"| Figure | Seed {soak.plan.seed} |", "|---|---|")
    yield from (f"| {title} | {figure} |" for title, figure in _figures(soak))
    yield ""
    for guarantee in Guarantee:
        if guarantee in findings.broken:
            yield f"BROKEN  {guarantee}: {findings.broken[guarantee]}"
        elif soak.finished:
            yield f"held    {guarantee}"
    if not (soak.finished or findings.broken):
        yield "The run was stopped before its end."
