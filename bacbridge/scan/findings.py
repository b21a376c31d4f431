"""What a scan has found so far. No I/O, no clock."""

from bacbridge.scan.asker import Answer
from bacbridge.scan.settings import Probe

EVERY_UNIT = 100  # no line holds this many stations and no gap


class Findings:
    """The outcome of a scan, whether it had the port to itself or went through the bridge."""

    def __init__(self) -> None:
        self.found: dict[Probe, Answer] = {}
        self.garbled: dict[Probe, bytes] = {}  # these answer, but never with a valid reply
        self.in_site: dict[Probe, str] = {}  # the names that the running site has for stations, found or not
        self.gateway = False  # one has said that a station does not answer
        self.untried = 0  # probes, when the hunt ran out of time
        self.echo = False  # the adapter hears itself

    def stations(self) -> tuple[list[Answer], bool]:
        """In order, and whether one device answers to every number: then it is listed once."""
        answers = list(self.found.values())
        if len(answers) < EVERY_UNIT or len(answers) < len(answers[0].probe.setting.stations):
            return sorted(answers, key=lambda answer: (answer.probe.setting.rarity, answer.probe.station)), False
        good = [answer for answer in answers if answer.refusal is None]
        if 0 < len(good) < len(answers):
            return good, False
        return [answer for answer in answers if answer.probe in self.in_site] or answers[:1], True
