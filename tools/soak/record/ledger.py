"""The independent record: it hears of all that the simulated PLCs are asked."""

from collections.abc import Callable, Mapping
from functools import cache, partial

from bacbridge.sim.devices.base import Cell, Device, Write
from tools.soak.plant import READ, Plc, Point, points
from tools.soak.record.account import Account
from tools.soak.record.calm import Calm
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.register import Register
from tools.soak.record.shapes import TAGS


class Ledger:
    """It has an account for each point with one writer or none, and a register for each word that masters share."""

    def __init__(self, plcs: list[Plc], devices: Mapping[str, Device], findings: Findings, calm: Calm) -> None:
        self._findings = findings
        self.accounts: list[Account] = []
        tags = iter(range(TAGS))
        shared: dict[tuple[str, Cell], list[Point]] = {}
        for point in points(plcs):
            if point.shared:
                shared.setdefault((point.plc.name, point.cells[0]), []).append(point)
            else:
                self.accounts.append(Account(point, next(tags), devices[point.plc.name], findings))
        self.registers = {
            (plc, cell): Register(sharing, next(tags), devices[plc], findings, calm)
            for (plc, cell), sharing in shared.items()
        }
        self.inputs = [account for account in self.accounts if account.point.access == READ]
        self._by_cell = {
            (account.point.plc.name, cell): (account, place)
            for account in self.accounts
            if account.point.access != READ
            for place, cell in enumerate(account.point.cells)
        }
        for name, device in devices.items():
            device.on_write = partial(self._written, name)
            device.read = _watched(device, [each for each in self.accounts if each.point.plc.name == name])  # type: ignore[method-assign, assignment]

    def _written(self, plc: str, write: Write) -> None:
        self._findings.counts["cells written in the PLCs"] += 1
        if found := self._by_cell.get((plc, write.cell)):
            found[0].written(found[1], write.value)
        elif register := self.registers.get((plc, write.cell)):
            register.written(write.value)
        else:
            detail = f"{plc} was sent {write.value} for {write.cell}, where no point can be written"
            self._findings.breach(Guarantee.ADDRESSES, detail)


def _watched(device: Device, accounts: list[Account]) -> Callable[[str, int, int], list[int]]:
    """The device's `read`, which now tells the accounts whose cells it gives."""
    read = device.read

    @cache
    def covered(space: str, start: int, count: int) -> list[Account]:
        cells: set[Cell | None] = {device.cell_at(space, address) for address in range(start, start + count)}
        return [each for each in accounts if {each.point.cells[0], each.point.cells[0].word} & cells]

    def watched(space: str, start: int, count: int) -> list[int]:
        values = read(space, start, count)
        for account in covered(space, start, count):
            account.given()
        return values

    return watched
