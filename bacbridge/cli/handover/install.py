"""`bacbridge install`."""

import logging
import signal
from pathlib import Path
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.handover.install.service import install_files, install_service
from bacbridge.site.load import load_site
from bacbridge.text import printable

log = logging.getLogger(__name__)

Root = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Only write the files, below this folder.", show_default=False),
]


def install(site: SiteFile, root: Root = None) -> None:
    """Set the site up as a systemd service, with its lists, profiles and state. Run it again to upgrade."""
    loaded = load_site(site)
    for warning in loaded.warnings:
        log.warning("%s", warning)
    if root is None:
        # Neither a dropped SSH connection nor a `kill` may leave the service stopped half way.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        report = install_service(loaded)
    else:
        report = install_files(loaded, root)
    for line in report:
        print(printable(line))
