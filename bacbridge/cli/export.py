"""The command `bacbridge export`, which describes a site to other tools."""

import sys
from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from bacbridge.bacnet.export.ede import to_ede, to_state_texts
from bacbridge.bacnet.export.epics import to_epics
from bacbridge.cli.arguments import SiteFile
from bacbridge.errors import BadInput
from bacbridge.importer.export import to_csv
from bacbridge.site.load import load_site
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

_MOST_LISTED = 20  # instances, in an error


class Format(StrEnum):
    CSV = "csv"
    EDE = "ede"
    EDE_STATES = "ede-states"
    EPICS = "epics"


def export(
    site: SiteFile,
    kind: Annotated[Format, typer.Option("--format", case_sensitive=False, help="The kind of file.")] = Format.CSV,
    exact_names: Annotated[
        bool, typer.Option("--exact-names", help="EDE: put no apostrophe before a text that looks like a formula.")
    ] = False,
    device: Annotated[
        str | None, typer.Option("--device", help="EPICS: a virtual device's instance or name, in place of our own.")
    ] = None,
    ansi: Annotated[
        bool, typer.Option("--ansi", help="EPICS: name the character set ANSI X3.4 even if a text is not ASCII.")
    ] = False,
) -> None:
    """Print a site's point list: CSV that import reads back, EDE and its state texts for a BMS, or an EPICS."""
    if exact_names and kind not in (Format.EDE, Format.EDE_STATES):
        raise BadInput("--exact-names needs --format ede or ede-states.")
    if ansi and kind is not Format.EPICS:
        raise BadInput("--ansi needs --format epics.")
    if device is not None and kind is not Format.EPICS:
        raise BadInput("--device needs --format epics.")
    loaded = load_site(site)
    for warning in loaded.warnings:
        print(warning, file=sys.stderr)
    if kind is Format.EDE:
        text = to_ede(loaded, date.fromtimestamp(site.stat().st_mtime), exact_names)
    elif kind is Format.EDE_STATES:
        text = to_state_texts(loaded, exact_names)
    elif kind is Format.EPICS:
        text = to_epics(loaded, _virtual_device(loaded, device), ansi)
    else:
        text = to_csv(loaded)
    sys.stdout.buffer.write(text.encode())  # UTF-8 and these line ends, whatever the locale


def _virtual_device(site: Site, wanted: str | None) -> PlcSpec | None:
    """The PLC whose device `--device` names, or None for the bridge's own device."""
    if wanted is None:
        return None
    virtual = [plc for plc in site.plcs if plc.device_instance is not None]
    by_instance = {str(site.device.instance): None} | {str(plc.device_instance): plc for plc in virtual}
    by_name = {site.device.name: None} | {plc.name: plc for plc in virtual}
    if wanted in by_instance:  # before a name that is the same digits
        return by_instance[wanted]
    if wanted in by_name:
        return by_name[wanted]
    known = list(by_instance)
    if len(known) > _MOST_LISTED:
        known[_MOST_LISTED:] = ["..."]
    raise BadInput(f'--device: {site.path} has no BACnet device "{wanted}". Its instances are {", ".join(known)}.')
