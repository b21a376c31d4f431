"""The problems of alarms and their recipients.

An alarm is only a warning, since it is the plant's news. A recipient that cannot be told of one is a fault.
"""

import asyncio
from collections.abc import Iterator, Sequence

from bacbridge.status.alarms import IN_ALARM, Census
from bacbridge.status.problems.points import MOST_DEVICES
from bacbridge.status.problems.problem import MOST_NAMED, Problem, listed
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import Alarms, Outbox, Recipient, Reporter
from bacbridge.text import counted, duration


def faults(alarms: Alarms) -> list[Problem]:
    unreachable = [each for each in alarms.outbox.report() if each.why]
    if len(unreachable) > MOST_DEVICES:
        return [_unreachable(unreachable)]
    return [_unreachable([each]) for each in unreachable]


async def of_delivery(alarms: Alarms, throttle: Throttle) -> list[Problem]:
    found = [*_of_queue(alarms.outbox), *_of_losses(alarms.outbox.report())]
    return found + await _of_classes(alarms, throttle)


def of_plant(census: Census) -> Iterator[Problem]:
    if standing := census.find(IN_ALARM):  # a point in fault is left out, since its fault is a problem already
        first = standing[0]
        text = f"{_subject(standing, 'is', 'are')} in alarm: {_names(standing)}."
        cause = f'{first.point.name} says "{first.texts[first.state.transition]}".'
        yield Problem("alarms-standing", text, cause, "See to the plant. If that is well, check the alarm's settings.")
    if unacknowledged := census.find(acknowledged=(False,)):
        text = f"{_subject(unacknowledged, 'awaits', 'await')} an acknowledgement: {_names(unacknowledged)}."
        cause = "The notification class requires one, and no front end has sent it."
        step = "Acknowledge from the front end. If nobody is meant to, change the class's `ack_required`."
        yield Problem("alarms-unacknowledged", text, cause, step)


def _subject(reporters: list[Reporter], singular: str, plural: str) -> str:
    return f"{counted(len(reporters), 'point')} {singular if len(reporters) == 1 else plural}"


def _names(reporters: list[Reporter]) -> str:
    points = [each.point for each in reporters[:MOST_NAMED]]
    return listed([f'{point.name} "{point.spec.name}"' for point in points], len(reporters))


def _of_queue(outbox: Outbox) -> Iterator[Problem]:
    if outbox.is_full:
        text = "The queue of notifications has reached its limit, so the oldest are being lost."
        cause = f"It holds {outbox.owed}, and {outbox.dropped} have been dropped since the start."
        step = "Bring the unreachable recipient back, or take it off its lists. Give a restless alarm a `deadband`."
        yield Problem("recipient-queue-full", text, cause, step)


def _of_losses(recipients: Sequence[Recipient]) -> Iterator[Problem]:
    if losers := [each for each in recipients if each.dropped]:
        lost = counted(sum(each.dropped for each in losers), "notification")
        text = f"Since the start, the bridge has dropped {lost} for {listed([each.name for each in losers])}."
        cause = "One is dropped if its recipient keeps refusing it, or if the queue is full. The log says which."
        step = "Have the front end refresh its list of alarms. A restart of the bridge ends this warning."
        yield Problem("recipient-missed-alarms", text, cause, step)


def _unreachable(recipients: list[Recipient]) -> Problem:
    first = recipients[0]
    assert first.why and first.unreachable_since is not None
    names = listed([each.name for each in recipients])
    waiting = counted(sum(each.owed for each in recipients), "notification")
    age = duration(asyncio.get_running_loop().time() - first.unreachable_since)
    text = f"Alarms cannot reach {names}, with {waiting} waiting."
    cause = f"The bridge has tried {first.name} for {age}, but {first.why.cause}."
    step = f"{first.why.cure}. The bridge keeps trying. If a recipient has gone for good, take it off its lists."
    return Problem("recipient-unreachable", text, cause, step)


async def _of_classes(alarms: Alarms, throttle: Throttle) -> list[Problem]:
    names = []
    async for some in throttle.slices(alarms.instances(), 20):
        for instance in some:
            names += [_class_name(number, instance) for number in alarms.unheard_classes(instance)]
    if not names:
        return []
    text = f"Nobody is told of the alarms of {listed(names)}."
    step = "Add `recipients` to the [[notification_class]], or have the front end add itself to Recipient_List."
    return [Problem("alarms-without-recipient", text, "The notification class has no recipient.", step)]


def _class_name(number: int, instance: int | None) -> str:
    return f"class {number}" if instance is None else f"class {number} in device {instance}"
