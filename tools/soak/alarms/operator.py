"""Takes one point from alarm to alarm at its PLC, and acknowledges some of them as a person would."""

import asyncio
import contextlib
import itertools
import random
import struct

from bacbridge.bacnet.client.declined import Declined
from bacbridge.errors import DeviceError, NoReply
from bacbridge.sim.devices.base import Cell, Device
from tools.recipient import ACKNOWLEDGE_ALARM, Notification, State, acknowledgement, fields
from tools.soak.alarms.crashes import Crashes
from tools.soak.alarms.record import INVENTED, LOST, TRANSITION, Acknowledgement, Step, Story
from tools.soak.crowd import Route
from tools.soak.masters import FAULT_FLAG
from tools.soak.plant import ALARM_WORD

BANDS = {State.LOW_LIMIT: 0, State.NORMAL: 20_000, State.HIGH_LIMIT: 40_000}  # the least value of each
SERIALS = 10_000  # values in a band
PAUSES = (0.0, 0.0, 0.5, 2.0, 6.0)  # between steps: some alarms are brief, and some stand through a fault
ACKNOWLEDGED = 0.5  # of the alarms
LOOK_EVERY = 0.2
READ_PROPERTY_MULTIPLE = 14
_ACKED_AND_STAMPS = b"\x1e\x09\x00\x09\x82\x1f"


class Operator:
    """It gives the PLC a normal value at once, so that the bridge's start raises nothing."""

    def __init__(self, story: Story, device: Device, crashes: Crashes) -> None:
        self.story = story
        self._device = device
        self._crashes = crashes
        self._clock = story.findings.clock
        self._serials = itertools.cycle(range(SERIALS))
        self._put(State.NORMAL)

    async def run(self, seed: str, route: Route) -> None:
        """`route` is on BACnet/IP, so a request reaches the bridge at once or never."""
        self._route = route
        story = self.story
        chance = random.Random(f"{seed} {story.object}")
        while True:
            await self._until_shown(story.steps[-1])
            await asyncio.sleep(chance.choice(PAUSES))
            if story.unacknowledged and chance.random() < ACKNOWLEDGED:
                await self._acknowledge(story.unacknowledged)
            with contextlib.suppress(DeviceError):
                await self._check_acknowledged()
            self._put(chance.choice([state for state in BANDS if state is not story.steps[-1].state]))

    def _put(self, state: State) -> None:
        step = Step(state, BANDS[state] + next(self._serials), self._clock())
        self.story.steps.append(step)
        self._device.put(Cell(self.story.plc.words[1], ALARM_WORD), step.value)
        self.story.log(f"the PLC holds {step.value}, which is {state.name}")

    async def _until_shown(self, step: Step) -> None:
        client, peer = self._route
        while True:
            await asyncio.sleep(LOOK_EVERY)
            asked_at = self._clock()
            with contextlib.suppress(DeviceError):
                (shown,) = await client.read_many(peer, [self.story.object], "present-value", "status-flags")
                if shown["present-value"] == step.value and not shown["status-flags"][FAULT_FLAG]:
                    step.asked_at = asked_at
                    step.shown_at = self._clock()
                    self.story.log(f"the bridge shows {step.value}")
                    return

    async def _acknowledge(self, alarm: Notification) -> None:
        story = self.story
        if any(each.of == alarm for each in story.acknowledgements):
            return
        attempt = Acknowledgement(alarm, self._clock())
        story.acknowledgements.append(attempt)
        story.log(f"acknowledging {alarm.to_state.name}")
        with contextlib.suppress(NoReply):
            try:
                await self._route.client.ask(self._route.peer, ACKNOWLEDGE_ALARM, acknowledgement(alarm))
            except Declined as declined:
                story.acknowledgements.remove(attempt)
                story.log(f"refused: {declined.reason}")
                await self._check_refusal(attempt)
            else:
                attempt.taken_at = self._clock()
                story.findings.counts["alarms acknowledged"] += 1

    async def _check_refusal(self, attempt: Acknowledgement) -> None:
        """Only a stamp that is not the latest may be refused."""
        stamp, _ = (await self._transitions())[TRANSITION[attempt.of.to_state]]
        if stamp == attempt.of.stamp and not self._crashes.may_undo(attempt.asked_at, self._clock()):
            self.story.breach(LOST, "an acknowledgement with the latest stamp was refused")

    async def _check_acknowledged(self) -> None:
        """Acked_Transitions shows each acknowledgement that was taken, and no other. To-normal needs none."""
        story = self.story
        for transition, (stamp, is_acked) in enumerate((await self._transitions())[:2]):
            attempts = [
                each
                for each in story.acknowledgements
                if (TRANSITION[each.of.to_state], each.of.stamp) == (transition, stamp)
            ]
            taken = [each for each in attempts if each.taken_at <= self._clock()]
            if is_acked and not attempts and stamp != b"\xff" * 8:
                story.breach(INVENTED, f"transition {transition} is shown as acknowledged, and nobody did that")
            if not is_acked and any(not self._crashes.may_undo(each.asked_at, each.taken_at) for each in taken):
                story.breach(LOST, f"transition {transition} was acknowledged, and is shown as not")

    async def _transitions(self) -> list[tuple[bytes, bool]]:
        """The stamp of each transition, and whether it is acknowledged."""
        request = struct.pack(">BI", 0x0C, self.story.instance) + _ACKED_AND_STAMPS
        found = fields(await self._route.client.ask(self._route.peer, READ_PROPERTY_MULTIPLE, request))
        (bits,) = found[1, 4]
        halves = found[1, 4, 2]
        return [(halves[2 * each] + halves[2 * each + 1], bool(bits[1] & 0x80 >> each)) for each in range(3)]
