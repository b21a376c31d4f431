"""A BACnet client that reads, writes and subscribes without pause, and tells the ledger all that it sees."""

import asyncio
import contextlib
import itertools
import math
import random
from collections.abc import Awaitable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bacnet.network.address import Address
from bacbridge.errors import DeviceError, NoReply
from tools.soak.plant import COMMAND, READ, Quirk, Zone
from tools.soak.record.account import Account
from tools.soak.record.calm import IN_THE_WIRE, WRITE_DIES, Calm
from tools.soak.record.findings import Findings, Guarantee
from tools.soak.record.shapes import Value

T = TypeVar("T")

STALE = 10.0  # a good value is one that the PLC held at most this long before it was asked for
STALE_NOTIFICATION = STALE + 5.0  # it may have waited for the token
MOST_IN_A_READ = 16
SUBSCRIPTIONS, RENEW_EVERY, LIFETIME = 2, 3.0, 60
FAULT_FLAG = 1


class Pace(NamedTuple):
    reads: float  # the mean rest between them
    writes: float
    hurried: float  # the rest between writes that a recovery is waiting for
    slack: float  # by which a value may outlive its max_age


async def counted(kind: str, request: Awaitable[T], client: StandaloneClient, zone: Zone, findings: Findings) -> T:
    """The request's result, once it has been counted for the report."""
    answered = ["requests answered", f"requests answered on {client.link_name}", f"requests answered by {zone}"]
    try:
        result = await request
    except Declined:
        findings.counts.update([f"{kind} refused", *answered])
        raise
    except NoReply:
        findings.counts.update(["requests unanswered", f"{kind} unanswered by {zone}"])
        raise
    findings.counts.update([f"{kind} acknowledged", *answered])
    return result


class Master:
    """A client's dealings with the `accounts` of one zone. It alone writes `outputs`. `peers` are by PLC name."""

    def __init__(
        self,
        name: str,
        client: StandaloneClient,
        peers: Mapping[str, Address],
        pace: Pace,
        accounts: Sequence[Account],
        outputs: Sequence[Account],
        findings: Findings,
        calm: Calm,
    ) -> None:
        self.name, self._client, self._peers, self._pace = name, client, peers, pace
        self.accounts, self._outputs, self._findings, self._calm = accounts, outputs, findings, calm
        self._zone = accounts[0].point.plc.zone
        self.answered_at = -math.inf  # when the last request that has been answered was made
        self.notified_at = math.inf if self._zone is Zone.SLAVE else -math.inf  # nobody waits for a slave's
        self.untried: set[str] = set()  # PLCs to write to first, so that our own pace is not counted as recovery time

    async def run(self, seed: str) -> None:
        reads, writes, subscriptions = (random.Random(f"{seed} {self.name} {job}") for job in range(3))
        async with asyncio.TaskGroup() as group:
            group.create_task(self._keep_reading(reads))
            group.create_task(self._keep_writing(writes))
            if self._zone is Zone.SLAVE:  # it takes no subscriptions
                return
            live = [each for each in self.accounts if each.point.plc.quirk is not Quirk.DEAD]
            inputs = [each for each in live if each.point.access == READ]
            for place, account in enumerate(subscriptions.sample(inputs, min(len(inputs), SUBSCRIPTIONS))):
                group.create_task(self._keep_subscribing(account, confirmed=place % 2 == 1))

    async def read(self, accounts: Sequence[Account]) -> dict[Account, Value]:
        """The values that were shown as good. The points are all in one BACnet device."""
        asked_at, peer = self._findings.clock(), self._peer(accounts[0])
        # No poll may bring back what a point held before a write that has been acknowledged.
        floors = [max(asked_at - STALE, account.acknowledged_at) for account in accounts]
        subjects = [account.point.object for account in accounts]
        names = "present-value", "reliability", "status-flags"
        try:
            results = await self._ask("reads", self._client.read_many(peer, subjects, *names))
        except DeviceError:
            return {}
        good = {}
        for account, floor, result in zip(accounts, floors, results, strict=True):
            if any(isinstance(value, Declined) for value in result.values()):
                self._findings.breach(Guarantee.NO_CRASH, f"{account.point.object} cannot be read: {result}")
            elif result["reliability"] == 0 or not result["status-flags"][FAULT_FLAG]:
                good[account] = result["present-value"]
                account.shown(good[account], floor, self.name, asked_at - self._pace.slack)
        return good

    def _peer(self, account: Account) -> Address:
        return self._peers[account.point.plc.name]

    async def _ask(self, kind: str, request: Awaitable[T]) -> T:
        asked_at = self._findings.clock()
        try:
            result = await counted(kind, request, self._client, self._zone, self._findings)
        except Declined:
            self.answered_at = max(self.answered_at, asked_at)
            raise
        self.answered_at = max(self.answered_at, asked_at)
        return result

    async def _keep_reading(self, chance: random.Random) -> None:
        while True:
            device = chance.choice(self.accounts).point.plc.device
            accounts = [each for each in self.accounts if each.point.plc.device == device]
            await self.read(chance.sample(accounts, min(len(accounts), chance.choice([1, 1, 2, 4, MOST_IN_A_READ]))))
            await asyncio.sleep(chance.uniform(0, 2 * self._pace.reads))

    async def _keep_writing(self, chance: random.Random) -> None:
        in_doubt: dict[Account, float] = {}  # by when an unanswered write is over; not known while nothing is answered
        given_up_at = -math.inf
        in_turn = itertools.cycle(chance.sample(self._outputs, len(self._outputs)))
        due = 0.0
        while self._outputs:
            await asyncio.sleep(self._pace.hurried)
            now = self._findings.clock()
            if self.answered_at > given_up_at:  # so the write that was given up no longer waits for the token
                in_doubt = {each: min(over, now + WRITE_DIES) for each, over in in_doubt.items() if over > now}
            urgent = [each for each in self._outputs if each.point.plc.name in self.untried and each not in in_doubt]
            if not urgent and now < due:
                continue
            account, due = (
                chance.choice(urgent) if urgent else next(in_turn),
                now + chance.uniform(0, 2 * self._pace.writes),
            )
            if account not in in_doubt and not await self._write(account, chance):
                in_doubt[account], given_up_at = math.inf, self._findings.clock()

    async def _write(self, account: Account, chance: random.Random) -> bool:
        """False if nothing came back, so that nobody knows whether it was made."""
        client, subject, order = self._client, account.point.object, account.next_order(chance)
        peer = self._peer(account)
        if account.point.access == COMMAND:
            try:
                account.array_shown(await self._ask("reads", client.read(peer, subject, "priority-array")))
            except DeviceError:
                return True
        account.asked(order)
        asked_at = self._findings.clock()
        try:
            with self._calm.writing():
                await self._ask("writes", client.write(peer, subject, order.value, order.priority))
        except Declined as declined:
            if self._calm.has_lasted(self._zone, asked_at):
                account.failed_needlessly(order, declined.reason)
            await asyncio.sleep(IN_THE_WIRE)
            account.refused(order, declined.reason)
        except NoReply:
            # A frame may be lost on the trunk at any time. Off it, silence is how a virtual device refuses.
            off_trunk = client.link_name != "MS/TP" and self._zone is not Zone.ROUTED
            if off_trunk and self._calm.has_lasted(self._zone, asked_at):
                account.failed_needlessly(order, "no answer")
            account.unanswered(order, self._calm.disk_filled_about(asked_at))
            return False
        else:
            account.acknowledged(order, self._calm.disk_filled_about(asked_at))
            self._findings.counts["writes acknowledged while no fault was on"] += self._calm.has_lasted(
                self._zone, asked_at
            )
        return True

    async def _keep_subscribing(self, account: Account, confirmed: bool) -> None:
        """A kill may come before a subscription has been stored, so it is renewed often."""
        peer, listener, subject = self._peer(account), partial(self._notified, account), account.point.object
        while True:
            request = self._client.subscribe(peer, subject, listener, confirmed=confirmed, lifetime=LIFETIME)
            with contextlib.suppress(DeviceError):
                await self._ask("subscriptions", request)
            await asyncio.sleep(RENEW_EVERY)

    def _notified(self, account: Account, values: dict[str, Any]) -> None:
        if not values["status-flags"][FAULT_FLAG]:
            self.notified_at = self._findings.clock()
            account.shown(values["present-value"], self.notified_at - STALE_NOTIFICATION, f"{self.name}, by COV,")
