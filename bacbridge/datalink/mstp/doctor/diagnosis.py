"""A survey in words: who is on the trunk, what is wrong, and what to do about it."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median

from bacbridge.datalink.mstp.doctor.survey import StationRecord, Survey
from bacbridge.datalink.mstp.frame import MAX_MASTER
from bacbridge.datalink.mstp.receiver import BAD_DATA, BAD_HEADER, CUT_SHORT
from bacbridge.datalink.mstp.timing import T_USAGE_DELAY

SLOW_REPLY = 0.100  # allowed, but the whole trunk waits meanwhile
SLOW_LOOP = 1.0
OFTEN = 0.1  # less than this share may be the listener's own lateness
_ROW = "{:>4}  {:<7}{:>8}{:>16}{:>16}{:>9}{:>11}"


def report(survey: Survey) -> str:
    stations = {mac: record for mac, record in sorted(survey.records.items()) if record.frames}
    findings = [*_trunk_findings(survey, stations)]
    for mac, record in sorted(survey.records.items()):
        findings += _station_findings(survey, mac, record)
    return "\n".join(
        [
            *(f"{name + ':':<17}{value}" for name, value in _summary(survey, stations).items()),
            "",
            _ROW.format("MAC", "Role", "Frames", "Token use, ms", "Reply, ms", "Retries", "Postponed"),
            *(_row(mac, record) for mac, record in stations.items()),
            "Delays are median / worst.",
            "",
            *([f"- {finding}" for finding in findings] or ["No faults found."]),
        ]
    )


def _summary(survey: Survey, stations: dict[int, StationRecord]) -> dict[str, object]:
    masters = [mac for mac, record in stations.items() if record.master]
    limit = _max_master(stations)
    free = _spans([mac for mac in range(limit + 1) if mac not in stations]) or "none"
    loops = survey.loops
    return {
        "Baud rate": survey.baud,
        "Masters": ", ".join(map(str, masters)) or "none",
        "Free addresses": free + (f" (masters above {limit} are not polled)" if limit < MAX_MASTER else ""),
        "Loop time": f"{median(loops) * 1000:.1f} ms, worst {max(loops) * 1000:.1f} ms" if loops else "no token loop",
        "Frames": survey.frames,
        "Token retries": sum(record.retries for record in survey.records.values()),
        "CRC errors": survey.faults[BAD_HEADER] + survey.faults[BAD_DATA],
    }


def _row(mac: int, record: StationRecord) -> str:
    role = "master" if record.master else "slave"
    delays = _delays(record.token_delays), _delays(record.reply_delays)
    return _ROW.format(mac, role, record.frames, *delays, record.retries, record.postponed)


def _trunk_findings(survey: Survey, stations: dict[int, StationRecord]) -> Iterator[str]:
    if (faults := survey.faults) or survey.bursts:
        yield (
            f"Damaged frames: {faults[BAD_HEADER]} with a bad header CRC, {faults[BAD_DATA]} with a bad data CRC, "
            f"{faults[CUT_SHORT]} cut short, {survey.bursts} beyond recognition. Check for a terminator at each end "
            "and nowhere else, for bias, for a common reference, and for cable that runs beside drives."
        )
    if survey.lost_tokens:
        yield (
            f"Lost tokens: {survey.lost_tokens}, each stopping the trunk for half a second or more. "
            "Look for a station that restarts, or a loose connection."
        )
    if survey.loops and median(survey.loops) > SLOW_LOOP:
        yield "The token loop takes over a second. Poll less, lower Max_Info_Frames, or split the trunk."
    if (limit := _max_master(stations)) < MAX_MASTER and all(mac in stations for mac in range(limit + 1)):
        yield "Every address that is polled is taken. Raise Max_Master on every master before adding one."


def _station_findings(survey: Survey, mac: int, record: StationRecord) -> Iterator[str]:
    if signs := _duplicate_signs(survey, record):
        yield (
            f"Possible duplicate address {mac}: {signs}. "
            f"Disconnect the station you know as {mac}; if {mac} still answers, give one of the two a free address."
        )
    if _often(record.token_delays, T_USAGE_DELAY):
        yield (
            f"Station {mac} is slow to use the token: up to {max(record.token_delays) * 1000:.0f} ms, where 15 ms is "
            "allowed. Update its firmware or lighten its load; on a computer, lower the adapter's latency timer."
        )
    if _often(record.reply_delays, SLOW_REPLY):
        yield (
            f"Station {mac} is slow to reply: up to {max(record.reply_delays) * 1000:.0f} ms, while the whole trunk "
            "waits. Ask it for less at a time, or less often."
        )
    if record.retries:
        yield f"Token retries to station {mac}: {record.retries}. Check its power, its wiring and its load."
    if record.unanswered:
        yield (
            f"Requests to station {mac} that got no answer: {record.unanswered}, each holding the trunk for a quarter "
            "of a second. Bring it back, or stop the controller asking for it."
        )


def _duplicate_signs(survey: Survey, record: StationRecord) -> str:
    others = [other for other in survey.records.values() if other is not record and other.frames]
    usual = sum(other.garbled_turns for other in others) / max(1, sum(other.turns for other in others))
    signs = []
    # Noise spoils everybody's turns alike. Twins spoil their own.
    if record.garbled_turns >= 3 and record.garbled_turns / record.turns > max(OFTEN, 4 * usual):
        signs.append(f"{record.garbled_turns} of its {record.turns} turns began with a collision")
    if record.double_turns >= 2:
        signs.append(f"it spoke twice, or out of turn, {record.double_turns} times")
    return ", and ".join(signs)


def _max_master(stations: dict[int, StationRecord]) -> int:
    """Only the highest master polls the addresses above it, so only its setting shows."""
    highest = max((mac for mac, record in stations.items() if record.master), default=None)
    return MAX_MASTER if highest is None else min(stations[highest].max_master or MAX_MASTER, MAX_MASTER)


def _often(delays: Sequence[float], limit: float) -> bool:
    return sum(delay > limit for delay in delays) > max(1, OFTEN * len(delays))


def _delays(delays: Sequence[float]) -> str:
    return f"{median(delays) * 1000:.1f} / {max(delays) * 1000:.1f}" if delays else "-"


def _spans(numbers: list[int]) -> str:
    """Such as "1-2, 4, 8-127"."""
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
