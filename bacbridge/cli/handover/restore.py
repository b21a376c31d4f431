"""The command `bacbridge restore`."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from bacbridge.config.fields import transport_of
from bacbridge.handover.backup.commands import COMMANDS, PULSES
from bacbridge.handover.backup.ports import merged_lines
from bacbridge.handover.backup.restore import Restoration, restore_backup
from bacbridge.points.carry_over import DEFAULT_SETTING, PREVIOUS_SETTING
from bacbridge.site.spec import Site
from bacbridge.text import counted, printable

_MOST_LISTED = 10
_KINDS = {
    COMMANDS: "the commands of",
    DEFAULT_SETTING: "the written Relinquish_Default of",
    PREVIOUS_SETTING: "the value to give back on release of",
    PULSES: "the end of a pulse, which may still be on, of",
}
_ANY_COMPUTER = ("127.", "0.0.0.0", "localhost", "[::")  # the starts of addresses that every computer has


def restore(
    archive: Annotated[Path, typer.Argument(metavar="FILE.zip", help="A file that `backup` wrote.")],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    port: Annotated[
        list[str] | None, typer.Option("--port", metavar="OLD=NEW", help="Change a port. Give it once for each.")
    ] = None,
    with_commands: Annotated[
        bool, typer.Option("--with-commands", help="Restore the stored commands too. They move plant at the start.")
    ] = False,
) -> None:
    """Check a backup, and unpack it into a folder. Stored commands are left out unless they are asked for."""
    done = restore_backup(archive, folder, port or (), with_commands=with_commands)
    site = done.site
    backup = done.backup
    lines = [
        f'Restored {folder / backup.site_name}: device {site.device.instance} "{site.device.name}", '
        f"{counted(len(site.points), 'point')}, as backed up on {backup.taken:%Y-%m-%d at %H:%M %z}.",
        *(f"{old} is changed to {new}." for old, new in done.ports.items() if old != new),
        *_about_commands(done, with_commands),
        *_about_alarms(site),
        *_about_own_writes(site),
        *_about_addresses(site),
    ]
    for line in lines:
        print(printable(line))
    for warning in _warnings(done):
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _about_commands(done: Restoration, with_commands: bool) -> Iterator[str]:
    if not done.commands:
        yield "The backup holds no commands."
        return
    if with_commands:
        yield "These are restored, and the bridge acts on them as soon as it starts:"
    else:
        yield "These are left out, because they would move plant. To have them, restore with --with-commands:"
    for kind, words in _KINDS.items():
        if points := done.commands.get(kind):
            yield f"  {words} {_listed(points)}"


def _about_alarms(site: Site) -> Iterator[str]:
    if site.notification_classes:
        yield "Alarms that stand are notified again. Have the front end refresh its list, to clear any that have ended."


def _about_own_writes(site: Site) -> Iterator[str]:
    """What the site file tells the bridge to write is the site's purpose, and no stored command."""
    writers = {
        "heartbeat": any(plc.heartbeat for plc in site.plcs),
        "bms_alive": any(plc.bms_alive for plc in site.plcs),
        "[[exchange]]": site.jobs and site.jobs.rows,
        "[[ud_link]]": site.jobs and site.jobs.links,
        "[control_registers]": site.jobs and site.jobs.control,
    }
    if used := [name for name, is_used in writers.items() if is_used]:
        yield f"Once it runs, the site itself writes to its devices, with or without commands: {', '.join(used)}."


def _about_addresses(site: Site) -> Iterator[str]:
    addresses = {
        "address in [bacnet_ip]": site.bacnet_ip and site.bacnet_ip.address,
        "listen in [status]": site.status and site.status.listen,
    }
    for key, address in addresses.items():
        if address and not address.startswith(_ANY_COMPUTER):
            yield f"The site needs this computer to have {address}. If it has not, change {key}."


def _warnings(done: Restoration) -> Iterator[str]:
    for port in dict.fromkeys(done.ports.values()):
        if transport_of(port) == "serial" and not os.path.exists(port):
            yield f"this computer has no {port} at present. Plug the adapter in, or restore again with --port."
    for ports in merged_lines(done.ports, done.backup.ports):
        cause = f"{' and '.join(ports)} were separate lines, and all their devices are now on {done.ports[ports[0]]}."
        yield f"{cause} Unless they are wired so, restore again with a --port for each."
    if done.backup.passed_over:
        yield f"this release has no use for {_listed(done.backup.passed_over)}, so that is not restored."


def _listed(names: list[str] | tuple[str, ...]) -> str:
    shown = ", ".join(names[:_MOST_LISTED])
    if len(names) <= _MOST_LISTED:
        return shown
    return f"{shown} and {len(names) - _MOST_LISTED} more"
