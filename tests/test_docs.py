"""The manual's links lead somewhere, its examples load, and its commands exist."""

import asyncio
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import typer.main

from bacbridge.cli.main import build_app
from bacbridge.config.fields import Table
from bacbridge.memory import profile, registers
from bacbridge.site import device, links
from bacbridge.site.alarms import table as class_table
from bacbridge.site.load import load_site
from bacbridge.site.plcs import table as plc_table
from bacbridge.site.points import table as map_table
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import TRUNK

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PLC_PORT = "/dev/serial/by-id/usb-plc-adapter"
# Many examples show one table alone, and the HCFA profile always draws a warning.
EXPECTED_WARNING = re.compile("no points|profile is experimental")


def blocks(page, language):
    """The page's code blocks in that language, including those that are indented below a numbered step."""
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(), re.M | re.S)
    return [textwrap.dedent(block) for block in found]


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("bacbridge ")]


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`(\w+/[\w/]+\.py)`", (DOCS / "internals/architecture.md").read_text())
    assert named and [name for name in named if not (ROOT / "bacbridge" / name).exists()] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name)
def test_examples_load(page, tmp_path):
    for block in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", block):
            (tmp_path / named[1]).write_text(block)
        else:
            (tmp_path / "site.toml").write_text(block if "[mstp]" in block else block + TRUNK)
            for name in re.findall(r'^points = "(\S+\.csv)"', block, re.M):
                (tmp_path / name).write_text(blocks(page, "csv")[0])
            warnings = load_site(tmp_path / "site.toml").warnings
            assert [str(each) for each in warnings if not EXPECTED_WARNING.search(each.message)] == []


@pytest.mark.parametrize("line", [line for page in PAGES for line in commands(page)])
def test_a_command_takes_the_arguments_shown(line):
    name, *arguments = shlex.split(line.split(" >")[0], comments=True)[1:]
    command = typer.main.get_command(build_app([name])).commands[name]
    assert command.make_context(name, arguments).args == []


async def test_the_commissioning_guide_leads_from_a_makers_sheet_to_a_hand_over_file(tmp_path):
    guide, meter, printed = DOCS / "guide/commissioning.md", Slave(), {}
    meter.words = {100: 2301, 102: 1, 103: 0}
    (tmp_path / "meter.csv").write_text(blocks(guide, "csv")[0])
    sooner = {"scan": " --listen 1 --stations 1 --protocol modbus-rtu --timeout 0.5", "simulate": " --seconds 0.2"}
    with on_pty(meter) as port:
        for line in commands(guide):
            if (name := line.split()[1]) in ("trunk", "run"):  # they need a trunk
                continue
            typed = f"{shlex.quote(sys.executable)} -m {line.replace(PLC_PORT, port)}{sooner.get(name, '')}"
            done = await asyncio.to_thread(
                subprocess.run, typed, shell=True, cwd=tmp_path, capture_output=True, text=True
            )
            assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
            printed[name] = printed.get(name, "") + done.stdout
            if name == "scan":
                kept = (tmp_path / "site.toml").read_text().partition("[[plc]]")[0]
                (tmp_path / "site.toml").write_text(kept + re.sub("name = .*", 'name = "meter"', done.stdout))
    assert '"Voltage" = 230.1 volts' in printed["peek"] and '"Energy" = 655.36' in printed["peek"]
    assert re.search(r"KEYS\nhr:100 +230.1 ", printed["peek"]) and "with 3 points" in printed["simulate"]
    assert "Voltage" in (tmp_path / "site_EDE.csv").read_text()


@pytest.mark.parametrize(
    ("module", "page"),
    [
        (device, "reference/site-file.md"),
        (links, "reference/links.md"),
        (plc_table, "reference/plcs.md"),
        (map_table, "reference/points.md"),
        (class_table, "reference/site-file.md"),
        (profile, "devices/profiles.md"),
        (registers, "devices/profiles.md"),
    ],
)
def test_every_key_is_documented(module, page):
    models = [kind for kind in vars(module).values() if isinstance(kind, type) and issubclass(kind, Table)]
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    assert keys - set(re.findall(r"[\w-]+", " ".join(re.findall("`([^`\n]+)`", (DOCS / page).read_text())))) == set()
