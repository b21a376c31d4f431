"""`scan` on a line that the running bridge holds.

Only the protocols that the line already carries are spoken: another's octets could upset the site's own devices.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

from bacbridge.cli.direct.through_bridge import ThroughBridge
from bacbridge.control_socket.client import RunningBridge
from bacbridge.control_socket.messages import Json
from bacbridge.errors import BadInput, Cause
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.scan.asker import Answer
from bacbridge.scan.findings import Findings
from bacbridge.scan.search import Times
from bacbridge.scan.settings import Choices, Keys, Probe, Setting, settings_for
from bacbridge.scan.words import Progress
from bacbridge.site.plcs.spec import LineSpec


class BridgeScan(Findings):
    """A scan that the bridge makes. It raises BadInput at once for choices that contradict the line's settings."""

    def __init__(
        self, bridge: RunningBridge, port: str, choices: Choices, rs485: bool, times: Times, progress: Progress
    ) -> None:
        super().__init__()
        self._bridge = bridge
        self._port = port
        self._times = times
        self._progress = progress
        self._plcs = list(bridge.ask("line", port=port))
        self.line = LineSpec(**self._plcs[0]["line"])
        self.echo = self._plcs[0]["echoes"]
        self._refuse_other_settings(choices, rs485)
        choices = replace(choices, protocols=self._protocols(choices), bauds=(), formats=())
        if self.line.transport == "serial":
            choices = replace(choices, bauds=[self.line.baud], formats=[self.line.format])
        self.settings = [own for setting in settings_for(port, choices) for own in self._as_on_line(setting)]

    def run(self) -> None:
        """Raises DeviceError. What it has found by then stays in `found`, even after Ctrl-C."""
        give_up_at = time.monotonic() + self._times.hunt
        for setting in self.settings:
            known = {probe.station for probe in self.found if probe.setting.plc.family == setting.plc.family}
            broadcast = PROTOCOLS[setting.plc.protocol].broadcast
            stations = [station for station in setting.stations if station not in known and station != broadcast]
            route = ThroughBridge(self._bridge, replace(setting.plc, timeout=self._times.timeout), None)
            for done, result in enumerate(route.ask("scan", span=setting.span, stations=stations), 1):
                self._note(Probe(setting, result["station"]), result)
                self._progress(f"Station {result['station']}, {setting}: {len(self.found)} found", done / len(stations))
                if not self.found and done < len(stations) and time.monotonic() > give_up_at:
                    self.untried = len(stations) - done
                    return

    def _note(self, probe: Probe, result: Json) -> None:
        refusal = Cause(result["refusal"]) if result["refusal"] else None
        if result["name"]:
            self.in_site[probe] = result["name"]
        if refusal is Cause.UNREACHABLE:
            self.gateway = True
        elif result["seconds"] is not None:
            self.found[probe] = Answer(probe, result["seconds"], refusal)
        elif result["garbled"]:
            self.garbled[probe] = bytes.fromhex(result["garbled"])

    def _refuse_other_settings(self, choices: Choices, rs485: bool) -> None:
        line = self.line
        if choices.bauds and line.baud not in choices.bauds:
            raise self._contradiction("--baud", f"at {line.baud} baud")
        if choices.formats and line.format not in choices.formats:
            raise self._contradiction("--format", f"at {line.format}")
        if rs485 and not line.rs485:
            raise self._contradiction("--rs485", "without `rs485`")

    def _protocols(self, choices: Choices) -> list[str]:
        spoken = list(dict.fromkeys(plc["protocol"] for plc in self._plcs))
        names = " and ".join(spoken)
        wanted = [name for name in spoken if name in choices.protocols or not choices.protocols]
        if not wanted:
            raise self._contradiction("--protocol", f"with {names}, and another protocol could upset its devices")
        if possible := [name for name in wanted if PROTOCOLS[name].scanning]:
            return possible
        cause = f"the bridge of {self._bridge.site} runs this line with {names}"
        raise BadInput(f"{self._port}: {cause}, and {wanted[0]} cannot be scanned for. Stop the bridge to try others.")

    def _contradiction(self, option: str, how: str) -> BadInput:
        cause = f"the bridge of {self._bridge.site} runs {self._port} {how}"
        return BadInput(f"{option}: {cause}. Leave the option out, or stop the bridge.")

    def _as_on_line(self, setting: Setting) -> Iterator[Setting]:
        """The setting with the line's own options, if the line carries its variant of the protocol."""
        protocol = PROTOCOLS[setting.plc.protocol]
        assert protocol.scanning is not None
        variant_keys = {key for variant, _ in protocol.scanning.variants for key in variant}
        for plc in self._plcs:
            if plc["protocol"] != protocol.name:
                continue
            options = protocol.options.model_validate(plc["options"])
            differing = {key for key, value in options if value != getattr(setting.plc.options, key)}
            if not differing & variant_keys:
                keys: Keys = {key: getattr(options, key) for key in differing.intersection(options.line_keys)}
                if self.line.serial:  # behind a device server too, a table must agree with the line
                    keys |= {"baud": self.line.baud, "format": self.line.format}
                spec = replace(setting.plc, line=replace(self.line, port=self._port), options=options)
                yield replace(setting, keys=setting.keys | keys, plc=spec)
                return
