"""What the demo shows: a table that updates in place on a terminal, and plain lines anywhere else."""

import time
from collections.abc import Mapping, Sequence

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bacbridge.sim.demo.controller import KEPT_READINGS, Row
from bacbridge.sim.site import Links

BARS = "▁▂▃▄▅▆▇█"
LINE_EVERY = 2.0  # seconds between lines of values when piped
NARROW = 78


class Screen:
    """The demo's output. `addresses` gives the PLC's address of each object."""

    def __init__(self, addresses: Mapping[str, str], console: Console | None = None) -> None:
        self._addresses = addresses
        self._console = console = console or Console(highlight=False, markup=False)
        self._plain = console.options.ascii_only
        self._live = Live(console=console, auto_refresh=False) if console.is_interactive else None
        self._began = time.monotonic()
        self._next_line: float | None = None

    def close(self) -> None:
        if self._live:
            self._live.stop()

    def introduce(self, links: Links, command: str) -> None:
        dash = "-" if self._plain else "─"
        self._say()
        self._say(("bacbridge demo", "bold"), ": the real bridge, between a simulated controller and PLC")
        self._say()
        self._say(
            ("  Controller", "bold"),
            (f" {dash * 3} BACnet MS/TP {dash * 3} ", "cyan"),
            ("bacbridge", "bold green"),
            (f" {dash * 3} Modbus TCP {dash * 3} ", "cyan"),
            ("Delta PLC", "bold"),
        )
        self._say((f"  MAC {links.client.mac:<11}{links.client.baud} baud{'':7}MAC {links.mac:<25}air handler", "dim"))
        self._say()
        self._say("  Status page   ", (links.page, "underline cyan"))
        self._say("  Try a write   ", (f"{command} write {links.ip} AV1 20", "cyan"))
        self._say()

    def passed(self, step: str, detail: str) -> None:
        self._say(("  ok " if self._plain else "  ✓ ", "bold green"), (f"{step:<13}", "bold"), detail)

    def values(self, rows: Sequence[Row]) -> None:
        now = time.monotonic()
        if self._live:
            self._live.update(Group("", self._table(rows, trend=self._console.width >= NARROW)))
            self._live.start()
            self._live.refresh()
        elif self._next_line is None:
            self._say()
            self._console.print(self._table(rows, trend=False))
            self._say()
            self._next_line = now + LINE_EVERY
        elif now >= self._next_line:
            values = (f"{row.object} {row.text} {self._unit(row)}".strip() for row in rows)
            self._say(f"{now - self._began:6.0f} s  {'  '.join(values)}")
            self._next_line = now + LINE_EVERY

    def conclude(self, text: str) -> None:
        self.close()
        self._say()
        self._say((text, "bold green"))

    def _say(self, *parts: str | tuple[str, str]) -> None:
        self._console.print(Text.assemble(*parts), soft_wrap=True)

    def _unit(self, row: Row) -> str:
        return row.unit.replace("°", "") if self._plain else row.unit

    def _table(self, rows: Sequence[Row], trend: bool) -> Table:
        table = Table(box=None, padding=(0, 0, 0, 2), header_style="bold")
        table.add_column("Object", style="cyan")
        table.add_column("Name")
        table.add_column("PLC", style="dim")
        table.add_column("Value", justify="right", min_width=7)
        table.add_column("", style="dim")
        trend = trend and not self._plain
        if trend:
            table.add_column("Trend", style="green", width=KEPT_READINGS, no_wrap=True)
        for row in rows:
            value = Text(row.text, "bold" if row.good else "bold red")
            cells: list[str | Text] = [row.object, row.name, self._addresses[row.object], value, self._unit(row)]
            if trend:
                cells.append(_trend(row))
            table.add_row(*cells)
        return table


def _trend(row: Row) -> str:
    if row.states or not row.readings:
        return ""
    low = min(row.readings)
    reach = max(max(row.readings) - low, 1.0)
    return "".join(BARS[round((reading - low) / reach * (len(BARS) - 1))] for reading in row.readings)
