"""The bacbridge that a service runs, and the unit file that names it."""

import re
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import bacbridge
from bacbridge.errors import BadInput
from bacbridge.handover.install.places import UNIT_FILE, hidden_folder

USUAL_PREFIX = Path("/opt/bacbridge")
USUAL_COMMAND = [str(USUAL_PREFIX / "bin/bacbridge")]  # as the shipped unit has it

_NOBODY = 65534


def own_command() -> list[str]:
    """The words that start this very bacbridge."""
    if Path(sys.prefix).resolve() == USUAL_PREFIX.resolve():
        return USUAL_COMMAND
    return [sys.executable, "-m", "bacbridge"]


def unit_text(command: list[str]) -> str:
    shipped = Path(__file__).with_name(UNIT_FILE).read_text(encoding="utf-8")
    return shipped.replace(USUAL_COMMAND[0], " ".join(map(quoted, command)))


def why_hidden() -> str | None:
    """Why the service's sandbox cannot see this bacbridge, with the cure."""
    parts = {
        "this bacbridge": Path(bacbridge.__file__).parent,
        "this bacbridge's environment": Path(sys.prefix),
        "this bacbridge's Python": Path(sys.executable).resolve(),
    }
    for what, path in parts.items():
        if folder := hidden_folder(path):
            return (
                f"{what} is {path}, and a service cannot see {folder}. Install bacbridge in {USUAL_PREFIX} with "
                f"/usr/bin/python3, from the bundle or with pip, and run `{USUAL_COMMAND[0]} install`."
            )
    return None


def require_runnable(group: int) -> None:
    """Raises BadInput unless the service's user can run this bacbridge. It is tried, which takes root."""
    if cause := why_hidden():
        raise BadInput(cause)
    command = [*own_command(), "run", "--help"]
    try:
        tried = subprocess.run(
            command, user=_NOBODY, group=_NOBODY, extra_groups=[group], env={}, cwd="/", capture_output=True, text=True
        )
    except OSError as error:
        cause = f"{command[0]}: {error.strerror}"
    else:
        if tried.returncode == 0:
            return
        cause = tried.stderr.strip().rpartition("\n")[2]
    environment = shlex.quote(sysconfig.get_path("data"))  # where pip installs
    raise BadInput(
        f"the service's user cannot run this bacbridge ({cause}). If it was installed with a strict umask, run "
        f"`chmod -R go+rX {environment}`. Otherwise install it in {USUAL_PREFIX}, from the bundle or with pip."
    )


def quoted(word: str) -> str:
    """A word of a command line, or a path, as a unit spells it."""
    if re.fullmatch(r"[\w/.+-]+", word, re.ASCII):
        return word
    escaped = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{escaped}"'
