"""One service, as systemd's own commands show it and change it."""

import shutil
import subprocess
from pathlib import Path

from bacbridge.errors import DeviceError

_BOOTED = Path("/run/systemd/system")  # what sd_booted(3) looks for


def systemd_is_running() -> bool:
    return _BOOTED.is_dir() and shutil.which("systemctl") is not None


class Service:
    """A service, with the state in which it was found. A command that fails raises DeviceError."""

    def __init__(self, name: str) -> None:
        self._unit = f"{name}.service"
        lines = _systemctl("show", "--property=ActiveState,UnitFileState,MainPID", self._unit).splitlines()
        found = dict(line.split("=", 1) for line in lines if "=" in line)
        self.was_running = found.get("ActiveState") in ("active", "activating", "reloading")
        self.was_enabled = found.get("UnitFileState") == "enabled"
        self.pid = int(found.get("MainPID", 0))

    def read_unit_again(self) -> None:
        _systemctl("daemon-reload")

    def enable(self) -> None:
        _systemctl("enable", self._unit)

    def disable(self) -> None:
        _systemctl("disable", self._unit)

    def stop(self) -> None:
        _systemctl("stop", self._unit)

    def restart(self) -> None:
        """Start it, whether or not it runs. This returns once the bridge has said that it is ready."""
        _systemctl("restart", self._unit)

    def faults_since(self, seconds: float) -> list[str]:
        """The last warnings and errors in its log, from a time as `time.time` gives it."""
        options = ["--quiet", "--output=cat", "--priority=warning", "--lines=10", f"--since=@{seconds:.6f}"]
        done = subprocess.run(["journalctl", *options, f"--unit={self._unit}"], capture_output=True, text=True)
        return list(dict.fromkeys(done.stdout.splitlines()))


def _systemctl(*arguments: str) -> str:
    done = subprocess.run(["systemctl", *arguments], capture_output=True, text=True)
    if done.returncode:
        raise DeviceError(f"`systemctl {' '.join(arguments)}` failed: {' '.join(done.stderr.split())}")
    return done.stdout
