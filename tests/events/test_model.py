"""The detector against a plain model, which looks back through every second instead of keeping timers."""

import random
from dataclasses import replace
from typing import NamedTuple

import pytest

from bacbridge.events.algorithms import LIMIT_DATATYPES, out_of_range, quiet_range
from bacbridge.events.detector import Detector, Sample
from bacbridge.events.event import EventState, EventType
from bacbridge.events.numbers import rounded
from bacbridge.events.settings import Settings
from bacbridge.values.objects import Datatype

ALGORITHMS = [*LIMIT_DATATYPES, EventType.CHANGE_OF_STATE, EventType.COMMAND_FAILURE]


class Second(NamedTuple):
    """What holds throughout one second. All numbers are whole: those of a REAL or a Double count tenths."""

    settings: Settings
    reliability: int
    value: int | None
    feedback: int


class Model:
    def __init__(self, algorithm):
        self.algorithm = algorithm
        self.state = "normal"
        self.cause = None
        self.history = []

    def tick(self, second):
        self.history.append(second)
        states = []
        while state := self.next_state(second):
            self.state = state
            self.cause = second.reliability or second.value
            states.append(state)
        return states

    def held(self, seconds, test):
        recent = self.history[-seconds - 1 :]
        return len(recent) > seconds and all(not s.reliability and s.value is not None and test(s) for s in recent)

    def next_state(self, now):
        if now.reliability:
            return None if (self.state, self.cause) == ("fault", now.reliability) else "fault"
        if self.state == "fault":
            return "normal"
        if now.value is None:
            return None
        if self.algorithm is EventType.CHANGE_OF_STATE:
            return self.change_of_state(now)
        if self.algorithm is EventType.COMMAND_FAILURE:
            return self.command_failure(now.settings)
        return self.out_of_range(now.settings)

    def out_of_range(self, settings):
        def high(s):
            return s.settings.limit_enable[1] and s.value > s.settings.high_limit

        def low(s):
            return s.settings.limit_enable[0] and s.value < s.settings.low_limit and not high(s)

        def back(s):
            if self.state == "high-limit":
                return s.value < s.settings.high_limit - s.settings.deadband
            return s.value > s.settings.low_limit + s.settings.deadband

        if self.state != "normal" and not settings.limit_enable[self.state == "high-limit"]:
            return "normal"
        if self.state != "high-limit" and self.held(settings.time_delay, high):
            return "high-limit"
        if self.state != "low-limit" and self.held(settings.time_delay, low):
            return "low-limit"
        if self.state != "normal" and self.held(settings.time_delay_normal, back):
            return "normal"
        return None

    def change_of_state(self, now):
        def alarming(s):
            return s.value in s.settings.alarm_values

        delay = now.settings.time_delay
        if self.state == "normal":
            return "offnormal" if self.held(delay, alarming) else None
        if now.value != self.cause and self.held(delay, lambda s: alarming(s) and s.value == now.value):
            return "offnormal"
        return "normal" if self.held(now.settings.time_delay_normal, lambda s: not alarming(s)) else None

    def command_failure(self, settings):
        if self.state == "normal":
            return "offnormal" if self.held(settings.time_delay, lambda s: s.value != s.feedback) else None
        return "normal" if self.held(settings.time_delay_normal, lambda s: s.value == s.feedback) else None


def seconds(chance, values):
    settings = Settings(
        high_limit=chance.choice(values),
        low_limit=chance.choice(values),
        deadband=chance.randrange(3),
        limit_enable=(True, True),
        time_delay=chance.randrange(4),
        time_delay_normal=chance.randrange(4),
    )
    second = Second(settings, 0, values[0], values[0])
    for _ in range(150):
        roll = chance.random()
        if roll < 0.3:
            second = second._replace(reliability=0, value=chance.choice(values))
        elif roll < 0.35:
            second = second._replace(feedback=chance.choice(values))
        elif roll < 0.39:
            second = second._replace(reliability=chance.choice([7, 12]))
        elif roll < 0.41:
            second = second._replace(value=None)
        elif roll < 0.46:
            enables = (chance.random() < 0.8, chance.random() < 0.8)
            changed = replace(settings, limit_enable=enables, alarm_values=tuple(chance.sample(values, 2)))
            second = second._replace(settings=changed)
        yield second


def as_shown(second, datatype):
    """In the datatype's own numbers. Values are scaled as the bridge does it, and limits are typed as decimals."""
    if datatype not in (Datatype.REAL, Datatype.DOUBLE):
        return second.settings, Sample(*second[1:])
    names = ("high_limit", "low_limit", "deadband")
    limits = {name: rounded(datatype, getattr(second.settings, name) / 10) for name in names}
    value = second.value
    if value is not None:
        value = rounded(datatype, value * 0.1 if datatype is Datatype.REAL else value / 10)
    return replace(second.settings, **limits), Sample(second.reliability, value)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda each: each.text)
def test_the_detector_makes_the_models_transitions(algorithm):
    datatype = LIMIT_DATATYPES.get(algorithm)
    reached = set()
    for seed in range(40):
        chance = random.Random(seed)
        first = chance.randrange(0 if algorithm is EventType.UNSIGNED_OUT_OF_RANGE else -999, 999)
        values = range(first, first + (8 if datatype else 3))
        model = Model(algorithm)
        detector = Detector(algorithm)
        before = None
        for now, second in enumerate(seconds(chance, values)):
            states = []
            if second != before or detector.due == now:
                while detector.step(*as_shown(second, datatype), now):
                    states.append(detector.state.text)
            assert states == model.tick(second), (seed, now)
            reached.update(states)
            before = second
    assert len(reached) == (4 if datatype else 3)


def test_nothing_can_happen_within_the_quiet_range():
    chance = random.Random(0)
    for _ in range(500):
        enables = (chance.random() < 0.8, chance.random() < 0.8)
        high, low, deadband = (chance.randrange(8) for _ in range(3))
        settings = Settings(high_limit=high, low_limit=low, deadband=deadband, limit_enable=enables)
        state = chance.choice([EventState.NORMAL, EventState.HIGH_LIMIT, EventState.LOW_LIMIT])
        quiet = {value for value in range(-9, 18) if not out_of_range(Datatype.REAL, settings, state, value)}
        least, most = quiet_range(Datatype.REAL, settings, state)
        assert not quiet or quiet >= {value for value in range(-9, 18) if least <= value <= most}
