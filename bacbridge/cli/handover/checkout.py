"""The command `bacbridge checkout`, which writes the workbook that the client signs."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.config.source import BadFile, Source
from bacbridge.control_socket.client import require_bridge
from bacbridge.handover.checkout.workbook import Checkout, to_xlsx
from bacbridge.handover.output import check_apart, check_output, write_output
from bacbridge.handover.site_files import named_files
from bacbridge.text import counted, printable


def checkout(
    site: SiteFile,
    output: Annotated[
        Path, typer.Option("--output", metavar="FILE.xlsx", help="The workbook to write.", show_default=False)
    ],
) -> None:
    """Write the running bridge's point-to-point sheet, and its network as built, as a workbook to sign."""
    check_output(output, ".xlsx")
    check_apart(output, _named_on_disk(site))
    items = require_bridge(site).ask("checkout")
    taken = Checkout.from_heading(next(items))
    check_apart(output, taken.files)
    taken.add_rows(items)
    write_output(output, to_xlsx(taken))
    print(printable(f"{output}: {_summary(taken)}."))


def _named_on_disk(site: Path) -> list[Path]:
    """The site file, and the files that it names. After an edit, these may not be the ones that the bridge runs."""
    files = [site]
    with contextlib.suppress(BadFile):
        files += [site.parent / name for name in named_files(Source.read(site)).values()]
    return files


def _summary(taken: Checkout) -> str:
    """Such as "12 points, 10 good, 2 silent"."""
    qualities = Counter(row["quality"] for row in taken.points).most_common()
    counts = [f"{count} {quality}" for quality, count in qualities]
    return ", ".join([counted(len(taken.points), "point"), *counts])
