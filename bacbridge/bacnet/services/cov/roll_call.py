"""The roll call, by which subscribers that have gone make room in a crowded table of subscriptions.

A subscription with no lifetime never runs out, and an unconfirmed notification draws no answer. So each subscriber
is sent one confirmed notification. Those that answer no try of it, and send nothing else meanwhile, are dropped,
but only as many as it takes to end the crowding.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator
from typing import Protocol

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.cov.notifier import Notifier
from bacbridge.bacnet.services.cov.subscription import Subscription

log = logging.getLogger(__name__)

HOLDS_FOR = 60.0  # seconds for which a roll call's result is used, before there can be another
MAX_NAMED = 8  # subscribers in a line of the log


class Table(Protocol):
    """One device's subscriptions, as the roll call sees them."""

    @property
    def is_crowded(self) -> bool: ...

    def __iter__(self) -> Iterator[Subscription]: ...

    def remove(self, subscription: Subscription) -> None: ...


class RollCall:
    """Holds the roll call for all the devices, each of which puts its table in `tables`."""

    def __init__(self, notifier: Notifier) -> None:
        self.tables: list[Table] = []
        self._notifier = notifier
        self._loop = asyncio.get_running_loop()
        self._failed: set[Address] = set()
        self._expiry: asyncio.TimerHandle | None = None
        self._clearing: asyncio.TimerHandle | None = None
        notifier.on_failure = self._note_failure

    def close(self) -> None:
        self._forget()
        if self._clearing:
            self._clearing.cancel()

    def want_room(self, newcomer: Address) -> None:
        """Note that `newcomer` has asked for a place in a crowded table. A recent roll call's result serves again."""
        if self._expiry is None:
            self._expiry = self._loop.call_later(HOLDS_FOR, self._forget)
            self._ask_all_but(newcomer)
        elif self._failed:
            self._clear_soon()

    def _ask_all_but(self, newcomer: Address) -> None:
        """Ask each subscriber once, through a device that is online if there is one."""
        chosen: dict[Address, Subscription] = {}
        for table in self.tables:
            if not table.is_crowded:
                continue
            for each in table:
                peer = each.interest.peer
                if peer == newcomer or each.device.muted:
                    continue
                if peer not in chosen or not chosen[peer].device.online:
                    chosen[peer] = each
        for each in chosen.values():
            self._notifier.ask(each)

    def _note_failure(self, peer: Address) -> None:
        if peer in self._notifier.unheard:
            self._failed.add(peer)
            self._clear_soon()

    def _forget(self) -> None:
        if self._expiry:
            self._expiry.cancel()
        self._expiry = None
        self._failed.clear()
        self._notifier.unheard.clear()

    def _clear_soon(self) -> None:
        """Drop absentees, but not at once, so that there is a choice among all those that were asked together."""
        if self._clearing is None:
            self._clearing = self._loop.call_later(apdu.APDU_TIMEOUT, self._clear)

    def _clear(self) -> None:
        self._clearing = None
        dropped: Counter[Address] = Counter()
        for peer, held in self._absentees().items():
            crowded = {table for table in self.tables if table.is_crowded}
            if not crowded:
                break
            for table, subscription in held:
                if table in crowded:
                    table.remove(subscription)
                    dropped[peer] += 1
        if dropped:
            _log_dropped(dropped)

    def _absentees(self) -> dict[Address, list[tuple[Table, Subscription]]]:
        """Those that have failed to answer, with what they hold. The one with most endless subscriptions is first."""
        absent = self._failed & self._notifier.unheard
        held: dict[Address, list[tuple[Table, Subscription]]] = {}
        endless: Counter[Address] = Counter()
        for table in self.tables:
            for each in table:
                peer = each.interest.peer
                if peer not in absent:
                    continue
                held.setdefault(peer, []).append((table, each))
                if not each.terms.lifetime:
                    endless[peer] += 1
        in_order = sorted(held, key=lambda peer: endless[peer], reverse=True)
        return {peer: held[peer] for peer in in_order}


def _log_dropped(dropped: Counter[Address]) -> None:
    names = ", ".join(str(peer) for peer, _ in dropped.most_common(MAX_NAMED))
    if len(dropped) > MAX_NAMED:
        names += f" and {len(dropped) - MAX_NAMED} more"
    log.warning(
        "%d COV subscriptions are dropped to make room, since their subscribers do not answer: %s. "
        "Have clients subscribe with a lifetime.",
        dropped.total(),
        names,
    )
