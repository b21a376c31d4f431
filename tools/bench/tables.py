"""The figures against their targets, as Markdown."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from bacbridge.datalink.mstp.timing import turnaround
from tools.bench import slave_trials
from tools.bench.alarms.trials import FLOOD
from tools.bench.controller import BAUD
from tools.bench.ip_trials import MANY, POINTS
from tools.bench.line_trials import WRITES
from tools.bench.trials import SCALE, Figures

OURS, STOCK, OTHER = "bacbridge", "Stock bacpypes3", "Other station"
TURNAROUND = turnaround(BAUD) * 1000
SAME = 1.1  # two medians closer than this differ by noise alone


class Row(NamedTuple):
    title: str
    figure: str
    shape: str
    target: str = ""
    met: Callable[[float, Figures], bool] | None = None  # given ours, and the figures to compare with


_DELAY = "{0:.2f} ms ({1:.1f} T)"
SPEED = (
    Row("Reply of 25 values, median", "reply", _DELAY, "At most 2.3 T", lambda ms, _: ms <= 2.3 * TURNAROUND),
    Row("That reply, against stock", "reply", _DELAY, "A tenth of stock", lambda ms, stock: ms <= stock["reply"] / 10),
    Row("Reply of 25 values never asked for before, median", "new_reply", _DELAY),
    Row("Reply to ReadPropertyMultiple ALL, median", "all_reply", _DELAY),
    Row("Token use, median", "token", _DELAY, "At most 1.6 T", lambda ms, _: ms <= 1.6 * TURNAROUND),
    Row("Token use, least", "least_token", _DELAY, "At least 1 T", lambda ms, _: ms >= TURNAROUND),
    Row("Token use, 99th percentile, main process busy", "busy_token", _DELAY, "Under 5 ms", lambda ms, _: ms < 5),
    Row("Token use, 99th percentile, status page loaded", "visited_token", _DELAY, "Under 5 ms", lambda ms, _: ms < 5),
    Row("PLC scan over its wire time and gaps", "scan", "{0:.3f}", "At most 1.1", lambda ratio, _: ratio <= 1.1),
    Row("Memory of all processes", "memory", "{0:.1f} MB", "Under 90 MB", lambda size, _: size < 90),
    Row("Start to first answer", "start_up", "{0:.2f} s", "Under 2 s", lambda seconds, _: seconds < 2),
    Row("CPU on an idle ring, of one core", "cpu", "{0:.1f} %", "Under 10 %", lambda percent, _: percent < 10),
)
_LINEAR = f"At most {SCALE} times"
GROWTH = (
    Row("Start to first answer", "start_up", "{0:.2f} s", _LINEAR, lambda big, small: big <= SCALE * small["start_up"]),
    Row("Memory of all processes", "memory", "{0:.1f} MB", _LINEAR, lambda big, small: big <= SCALE * small["memory"]),
    Row(
        "Reply of 25 values, median",
        "reply",
        _DELAY,
        "The same, to 10 %",
        lambda big, small: big <= SAME * small["reply"],
    ),
)
LINE = (
    Row("A round of polls over its wire time, all alive", "round", "{0:.2f}", "At most 1.08", lambda x, _: x <= 1.08),
    Row("The same, three stations dead", "dead_round", "{0:.2f}", "At most 1.3", lambda x, _: x <= 1.3),
    Row("Writes acknowledged on the full line", "writes", f"{{0:.0f}} of {WRITES}", "All", lambda n, _: n == WRITES),
    Row("The slowest of them", "slowest_write", "{0:.2f} s", "Under 1 s", lambda seconds, _: seconds < 1),
)
SLAVE = (
    Row(
        "Writes answered in time, at random moments and without retries",
        "slave_writes",
        f"{{0:.0f}} of {slave_trials.WRITES}",
        "All",
        lambda count, _: count == slave_trials.WRITES,
    ),
    Row("A round of polls", "slave_round", "{0:.2f} s"),
    Row("That, over the same site's as a master", "slave_round_ratio", "{0:.2f}"),
)
DEVICES = (
    Row("Read of 25 values, 99th percentile", "slow_read", "{0:.2f} ms", "Under 5 ms", lambda ms, _: ms < 5),
    Row("CPU, of one core", "cpu", "{0:.1f} %", "Under 10 %", lambda percent, _: percent < 10),
    Row("Memory", "memory", "{0:.1f} MB", "Under 100 MB", lambda size, _: size < 100),
)
READS = (
    Row("Repeated read of 25 values, median", "read", "{0:.3f} ms"),
    Row("That, over the other station's", "read_ratio", "{0:.2f}", "At most 3", lambda ratio, _: ratio <= 3),
    Row("Read of 25 values never seen before, median", "new_read", "{0:.3f} ms"),
    Row("That, over the other station's", "new_read_ratio", "{0:.2f}", "At most 3", lambda ratio, _: ratio <= 3),
)
HANDOVER = (
    Row("`status`, the slowest run", "status", "{0:.2f} s", "Under 1 s", lambda seconds, _: seconds < 1),
    Row("Token use meanwhile, 99th percentile", "status_token", _DELAY, "Under 5 ms", lambda ms, _: ms < 5),
    Row("`checkout`, the slowest run", "checkout", "{0:.1f} s", "Under 30 s", lambda seconds, _: seconds < 30),
    Row("Token use meanwhile, 99th percentile", "checkout_token", _DELAY, "Under 5 ms", lambda ms, _: ms < 5),
)
ALARMS = (
    Row(
        "From the poll's reply to the notification, median",
        "notification",
        "{0:.2f} ms",
        "Under 5 ms",
        lambda ms, _: ms < 5,
    ),
    Row(
        f"{FLOOD:,} alarms at once, all confirmed, the slowest time",
        "flood",
        "{0:.2f} s",
        "Under 3 s",
        lambda seconds, _: seconds < 3,
    ),
    Row("Token use meanwhile, 99th percentile", "flood_token", _DELAY, "Under 5 ms", lambda ms, _: ms < 5),
    Row(f"CPU for {MANY * POINTS:,} changing points without limits, of one core", "plain_cpu", "{0:.1f} %"),
    Row("With limits on all", "cpu", "{0:.1f} %"),
    Row("That, over the CPU without", "cpu_ratio", "{0:.2f}", "At most 1.3", lambda ratio, _: ratio <= 1.3),
    Row("Memory for those points without limits", "plain_memory", "{0:.1f} MB"),
    Row("More, with limits on all", "more_memory", "{0:.1f} MB", "At most 15 MB", lambda size, _: size <= 15),
)


def alarms_table(figures: Figures) -> str:
    return _table(ALARMS, {"Alarms on BACnet/IP": figures}, figures, {})


def handover_table(figures: Figures) -> str:
    return _table(HANDOVER, {f"{MANY * POINTS:,} points": figures}, figures, {})


def line_table(figures: Figures) -> str:
    return _table(LINE, {"30 stations at 9600 baud": figures}, figures, {})


def slave_table(figures: Figures) -> str:
    return _table(SLAVE, {"A slave with 768 points": figures}, figures, {})


def devices_table(plain: Figures, virtual: Figures) -> str:
    """The worse of the two is judged."""
    worse = {name: max(plain[name], virtual[name]) for name in plain.keys() & virtual.keys()}
    return _table(DEVICES, {f"{MANY} PLCs in one device": plain, f"{MANY} virtual devices": virtual}, worse, {})


def reads_table(ours: Figures, other: Figures | None = None) -> str:
    ours = ours | {f"{name}_ratio": ours[name] / theirs for name, theirs in (other or {}).items() if name in ours}
    return _table(READS, {OURS: ours} | ({} if other is None else {OTHER: other}), ours, {})


def speed_table(contenders: Mapping[str, Figures]) -> str:
    return _table(SPEED, contenders, contenders[OURS], contenders[STOCK])


def growth_table(small: Figures, big: Figures) -> str:
    return _table(GROWTH, {"768 points": small, f"{768 * SCALE:,} points": big}, big, small)


def _table(rows: Iterable[Row], columns: Mapping[str, Figures], judged: Figures, against: Figures) -> str:
    lines: list[Sequence[str]] = [("Figure", *columns, "Target", "Result")]
    for row in rows:
        cells = (_cell(row, figures) for figures in columns.values())
        lines.append((row.title, *cells, row.target or "-", _verdict(row, judged, against)))
    heading, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([heading, "|---" * len(lines[0]) + "|", *body])


def _cell(row: Row, figures: Figures) -> str:
    value = figures.get(row.figure)
    return "-" if value is None else row.shape.format(value, value / TURNAROUND)


def _verdict(row: Row, judged: Figures, against: Figures) -> str:
    if row.met is None:
        return "-"
    try:
        return "met" if row.met(judged[row.figure], against) else "**missed**"
    except KeyError:
        return "**not measured**"
