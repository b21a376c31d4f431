"""What it means for one zone of the plant to be back after a fault."""

import asyncio
import os
from collections.abc import Sequence

from tools.soak.masters import MOST_IN_A_READ, Master
from tools.soak.plant import BEHIND_OTHER_BRIDGES, READ, Quirk
from tools.soak.record.account import Account
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.shapes import Value

LOOK_EVERY = 0.3
MOST_LOOKS = 12  # under way at once
TRUNK_PATIENCE = 1.2  # before a look joins an unanswered one; more would crowd the trunk and slow the recovery


class Recovery:
    """`masters` are the zone's. The last of them does the looking."""

    def __init__(self, masters: Sequence[Master], findings: Findings) -> None:
        self._masters, self._findings = masters, findings
        self.last: list[str] = []  # what it had to wait for the longest
        self._accounts = [each for each in masters[-1].accounts if each.point.plc.quirk is not Quirk.DEAD]
        is_on_trunk = self._accounts[0].point.plc.zone in BEHIND_OTHER_BRIDGES
        self._patience = TRUNK_PATIENCE if is_on_trunk else 0.0

    async def wait(self, after: str, limit: float) -> float:
        """Change every input, and return how long it takes until all is well and up to date."""
        clock = self._findings.clock
        for account in self._accounts:
            if account.point.access == READ:
                account.move()
        began, stale = clock(), list(self._accounts)
        missing = self._missing(began)
        looks: set[asyncio.Task[dict[Account, Value]]] = set()
        looked_at = began
        try:
            while (stale or missing) and clock() - began <= limit:
                self.last = [*sorted(missing), *(str(each.point) for each in stale)]
                is_due = not looks or clock() - looked_at >= self._patience  # a silent device is not waited for
                if is_due and len(looks) < MOST_LOOKS:
                    looked_at = clock()
                    looks |= {asyncio.create_task(self._masters[-1].read(batch)) for batch in _batches(stale)}
                await asyncio.sleep(LOOK_EVERY)
                done = {look for look in looks if look.done()}
                good = {account: value for look in done for account, value in look.result().items()}
                stale = [each for each in stale if each not in good or not each.held_since(good[each], began)]
                looks, missing = looks - done, missing & self._missing(began)
        finally:
            for look in looks:
                look.cancel()
        if (took := clock() - began) > limit:
            detail = f"{took:.1f} s after {after}, with a load average of {os.getloadavg()[0]:.1f}"
            self._findings.breach(Guarantee.RECOVERY, f"{detail}, not back in time: {', '.join(self.last)}")
        return took

    def _missing(self, since: float) -> set[str]:
        outputs = [each for each in self._accounts if each.point.access != READ]
        untried = {each.point.plc.name for each in outputs}
        untried -= {each.point.plc.name for each in outputs if each.acknowledged_at > since}
        for master in self._masters:
            master.untried = untried
        return {
            *(f"answers to {master.name}" for master in self._masters if master.answered_at < since),
            *(f"notifications to {master.name}" for master in self._masters if master.notified_at < since),
            *(f"writes to {plc}" for plc in untried),
            *(f"the command or pulse of {each.point}" for each in outputs if not each.settled(since)),
        }


def _batches(accounts: list[Account]) -> list[list[Account]]:
    devices = dict.fromkeys(each.point.plc.device for each in accounts)
    groups = [[each for each in accounts if each.point.plc.device == device] for device in devices]
    return [group[at : at + MOST_IN_A_READ] for group in groups for at in range(0, len(group), MOST_IN_A_READ)]
