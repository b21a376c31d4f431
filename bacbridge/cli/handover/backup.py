"""The command `bacbridge backup`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.handover.backup.take import take_backup
from bacbridge.handover.stored_state import StoredState
from bacbridge.text import counted, printable


def backup(
    site: SiteFile,
    output: Annotated[Path, typer.Option("--output", metavar="FILE.zip", help="The file to write or replace.")],
) -> None:
    """Put a site file, the files that it names and what the bridge has stored into one zip file."""
    taken = take_backup(site, output)
    lines = [f"Wrote {output}: {site.name}, and {counted(len(taken.copy.files), 'file')} that it names."]
    lines += [f"{old} is in the backup as {new}." for old, new in taken.copy.renamed.items()]
    lines.append(_about_state(taken.state))
    for line in lines:
        print(printable(line))
    for warning in taken.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _about_state(state: StoredState) -> str:
    if state.document is None:
        return f"It holds no stored state: no bridge runs this site file, and there is no {state.path}."
    origin = "the running bridge" if state.bridge else state.path
    return f"It holds the stored state from {origin}, with commands for {counted(state.commanded_points, 'point')}."
