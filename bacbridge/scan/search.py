"""The course of a scan: listen, hunt for a setting that draws an answer, then try every station. No I/O, no clock.

A reply does not say at which baud rate its request went out. So while hunting, an answer only makes suspects of
the requests that it fits, and each is asked again on a quiet line.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bacbridge.errors import Cause
from bacbridge.scan.asker import LATEST, Answer, Asker, Heard, OtherMaster, Wire
from bacbridge.scan.findings import Findings
from bacbridge.scan.settings import Probe, Setting, likeliest_first

PATIENCE = 1.0  # for a station that may be slow
NEIGHBOURS = 8  # after a slow station, this many are waited for as long
MOST_GARBLED = 5  # stations; more is a fault of the line's


class Times(NamedTuple):
    listen: float  # before the first request
    timeout: float  # for each reply to start
    hunt: float  # for the first station


class Search(Findings):
    """`run` raises DeviceError. What it has found by then stays in `found`, even after Ctrl-C."""

    def __init__(
        self, wire: Wire, settings: Sequence[Setting], times: Times, progress: Callable[[str, float], None]
    ) -> None:
        super().__init__()
        self._wire, self._settings, self._times, self._progress = wire, settings, times, progress
        self.asker = Asker(wire)
        self._patience = max(PATIENCE, 2 * times.timeout)
        self._unexplained = False

    def run(self) -> None:
        try:
            self._search()
        finally:
            self.echo = self.asker.echo

    def _search(self) -> None:
        self._listen_first()
        setting = self._hunt(likeliest_first(self._settings), self._times.hunt)
        if setting is None:
            return
        # Every protocol and variant that can share this line is tried at every station number that is still free.
        unswept = [each for each in self._settings if each.plc.line == setting.plc.line]
        while setting is not None:
            if setting in unswept:  # else it was a late reply to the last sweep
                self._sweep(setting)
                unswept.remove(setting)
            setting = self._hunt([probe for probe in likeliest_first(unswept) if not self._is_known(probe)], math.inf)

    def _listen_first(self) -> None:
        """At the highest rate too, since a slow receiver can miss a fast master's start bits."""
        fastest = max(self._settings, key=lambda setting: setting.plc.line.baud)
        for half, setting in enumerate((fastest, self._settings[0])):
            self._progress("Listening for another master", half / 2)
            self._wire.tune(setting)
            if rest := self.asker.listen(self._times.listen / 2).rest:
                raise OtherMaster(rest)

    def _hunt(self, probes: Sequence[Probe], seconds: float) -> Setting | None:
        start = self._wire.now()
        for done, probe in enumerate(probes):
            if (spent := self._wire.now() - start) > seconds:
                self.untried = len(probes) - done
                return self._follow_up(self.asker.listen(self._patience))
            self._progress(f"Trying {probe.setting}", max(done / len(probes), spent / seconds))
            # A late reply would be lost with its connection, or after the last request.
            following = probes[done + 1].setting if probes[done + 1 : done + 2] else None
            last = not following or not (following.serial or following.plc.protocol == probe.setting.plc.protocol)
            if setting := self._follow_up(self.asker.ask(probe, self._patience if last else self._times.timeout)):
                return setting
        return None

    def _follow_up(self, heard: Heard) -> Setting | None:
        """The setting that really drew what was heard."""
        if not (heard.answers or heard.rest):
            return None
        asked = [answer.probe for answer in heard.answers] + self.asker.unanswered(LATEST)
        if heard.rest:
            answers = self._explain(heard.rest)
        elif not asked[0].setting.serial and all(answer.refusal is not Cause.DAMAGED for answer in heard.answers):
            answers = heard.answers
        else:
            requests = {answer.probe.exchange.request for answer in heard.answers}
            suspects = [probe for probe in asked if probe.exchange.request in requests]
            answers = self._confirm(suspects, heard.answers)
        for answer in answers:
            self._note(answer)
            self._allow_for(answer)
        return next((answer.probe.setting for answer in answers), None)

    def _confirm(self, suspects: list[Probe], answers: list[Answer]) -> list[Answer]:
        for early in answers:
            self._allow_for(early)
        wait = LATEST if len(suspects) > 1 else self._patience
        if rest := self.asker.listen(wait).rest:
            self._wait_for_more(rest)
        for probe in sorted(suspects, key=lambda probe: probe.setting.rarity):
            if answer := self._ask_again(probe, wait).answer_to(probe):
                return [self._at_its_best(probe) or answer] if answer.refusal is Cause.DAMAGED else [answer]
        return []

    def _explain(self, rest: bytes) -> list[Answer]:
        """Octets that are no answer: a reply that was spoilt, or another master. Only the first can be drawn again."""
        suspects = self.asker.unanswered(self._patience + self._times.timeout)
        suspects = [probe for probe in suspects if probe not in self.garbled]
        explained = bool(self._wait_for_more(rest))
        answers: list[Answer] = []
        for probe in suspects:
            heard = self._ask_again(probe, self._patience)
            if heard.rest:
                heard = self._ask_again(probe, self._patience)
                if not (heard.rest or heard.answer_to(probe)):
                    raise OtherMaster(rest)
            if answer := heard.answer_to(probe) or (self._at_its_best(probe) if heard.rest else None):
                answers.append(answer)
            elif heard.rest:
                self.garbled[probe] = heard.rest
            explained = explained or bool(answer or heard.rest)
            if answers and not self.found:  # the sweep will find the others
                break
        if len(self.garbled) > MOST_GARBLED or (self._unexplained and not explained):
            raise OtherMaster(rest)
        self._unexplained = self._unexplained or not explained
        return answers

    def _ask_again(self, probe: Probe, timeout: float) -> Heard:
        heard = self.asker.ask(probe, timeout)
        if heard.rest:
            self._wait_for_more(heard.rest)
        return heard

    def _wait_for_more(self, rest: bytes) -> list[Answer]:
        """Nothing is sent meanwhile, so any more of it is another master's."""
        end, answers = self._wire.now() + 2 * self._times.listen, []
        while (left := end - self._wire.now()) > 0:
            heard = self.asker.listen(min(left, self._patience))
            if heard.rest:
                raise OtherMaster(rest)
            answers += heard.answers
        return answers

    def _at_its_best(self, probe: Probe) -> Answer | None:
        """A station that half understands is asked in the other formats and variants of its protocol."""
        plc = probe.setting.plc
        for setting in self._settings:
            if self.found and (setting.plc.line != plc.line or setting is probe.setting):
                continue  # the format is settled
            if (setting.plc.protocol, setting.plc.line.baud) == (plc.protocol, plc.line.baud):
                other = Probe(setting, probe.station)
                heard = self._ask_again(other, self._patience)
                if (answer := heard.answer_to(other)) and answer.refusal is not Cause.DAMAGED and not heard.rest:
                    return answer
        return None

    def _sweep(self, setting: Setting) -> None:
        """At one setting a reply names its station, so a late one counts."""
        while not setting.serial and self._take(self.asker.listen(self._patience), setting):
            pass  # a gateway is working through the hunt's requests
        slow = [(answer.seconds, 0) for answer in self.found.values()]
        for done, station in enumerate(setting.stations):
            self._progress(f"Station {station}, {setting}: {len(self.found)} found", done / len(setting.stations))
            if not self._is_known(probe := Probe(setting, station)):
                timeout = max(
                    [self._times.timeout, *(1.5 * seconds for seconds, at in slow if done - at <= NEIGHBOURS)]
                )
                answers = self._take(self.asker.ask(probe, min(timeout, max(LATEST, self._times.timeout))), setting)
                slow += [(answer.seconds, done) for answer in answers]
        self._take(self.asker.listen(self._patience), setting)

    def _take(self, heard: Heard, setting: Setting) -> list[Answer]:
        answers = heard.answers + (self._explain(heard.rest) if heard.rest else [])
        answers = [answer for answer in answers if answer.probe.setting is setting]
        for answer in answers:
            self._note(answer)
        return answers

    def _allow_for(self, answer: Answer) -> None:
        self._patience = max(self._patience, min(LATEST, 1.5 * answer.seconds))

    def _note(self, answer: Answer) -> None:
        if answer.refusal is Cause.UNREACHABLE:
            self.gateway = True
        elif not self._is_known(answer.probe):
            for half_understood in self._same_station(answer.probe):
                del self.found[half_understood]
            self.found[answer.probe] = answer

    def _is_known(self, probe: Probe) -> bool:
        """Whether its station has understood a request, in whichever protocol of the family."""
        return any(self.found[other].refusal is not Cause.DAMAGED for other in self._same_station(probe))

    def _same_station(self, probe: Probe) -> list[Probe]:
        family = probe.setting.plc.family
        return [each for each in self.found if each.station == probe.station and each.setting.plc.family == family]
