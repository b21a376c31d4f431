"""A protocol is one folder and one entry in the registry."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bacbridge
from bacbridge.memory.profile import FOLDER, read_profile, shipped
from bacbridge.protocols.registry import FOLDERS, PROTOCOLS
from bacbridge.site.plcs.profiles import check_protocols
from tests.support.sites import TRUNK, plc_table, point_table

PACKAGE = Path(bacbridge.__file__).parent

DESCRIPTION = """
from bacbridge.memory.addressing import Addressing, Space
from bacbridge.protocols.description import Description
from bacbridge.protocols.options import Options

class ToyOptions(Options):
    greeting: str = "?"

PROTOCOLS = (Description("toy", Addressing("toy", "Toy", {"V": Space(False, 100, 1, 0)}), range(9), "Toy", ToyOptions),)
"""
DRIVER = r"""
from bacbridge.memory.location import Reading
from bacbridge.protocols.base import Protocol, first_match
from bacbridge.protocols.exchange import Exchange, Reply

class Toy(Protocol):
    def read(self, span):
        find = first_match(rb"=([0-9]+);", lambda match: Reply(*match.span(), Reading((int(match[1]),))))
        request = f"{self.plc.options.greeting}{span.start};".encode()
        return (yield Exchange(request, find, self.summary("read", span), 5))

    def write(self, span, values):
        raise NotImplementedError
"""
PROFILE = (
    'title = "Toy"\nprotocols = ["toy"]\narea = [{ prefix = "V", numbers = "0-9", toy = { space = "V", base = 40 } }]'
)
USE = """
import pathlib, socket, sys, threading
from bacbridge.site.load import load_site

server = socket.create_server(("127.0.0.1", 0))
def serve():
    client, _ = server.accept()
    while request := client.recv(99):
        client.sendall(b"=7;" if request == b"get42;" else b"=0;")
threading.Thread(target=serve, daemon=True).start()

path = pathlib.Path("site.toml")
path.write_text(path.read_text().replace(":9", f":{server.getsockname()[1]}"))
site = load_site(path)
print([name for name in sys.modules if name.endswith(".driver") or name == "pymodbus"])
from bacbridge.cli.direct.access import route_to
print(route_to(site.plcs[0], trace=False).read([site.points[0].location])[0].values)
"""


def test_a_new_protocol_needs_only_its_folder_and_no_driver_is_imported_early(tmp_path):
    protocols = shutil.copytree(PACKAGE, tmp_path / "bacbridge") / "protocols"
    (protocols / "toy").mkdir()
    (protocols / "toy/description.py").write_text(DESCRIPTION)
    (protocols / "toy/driver.py").write_text(DRIVER)
    registry = protocols / "registry.py"
    registry.write_text(registry.read_text().replace("FOLDERS = (", 'FOLDERS = ("toy", '))
    (tmp_path / "toy.toml").write_text(PROFILE)
    plc = plc_table("toy.toml", "toy", port="tcp://127.0.0.1:9", greeting="get")
    (tmp_path / "site.toml").write_text(plc + point_table("AV0", "V2", type="uint16") + TRUNK)
    run = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.splitlines() == ["[]", "(7,)"], run.stderr


@pytest.mark.parametrize("room", ["config", "memory", "site/plcs", "site/points", "points", "plc"])
def test_the_core_names_no_protocol(room):
    names = "|".join({*FOLDERS, *PROTOCOLS})
    naming = re.compile(rf"""(?<!profile_name [=!]= )["']({names})["']|protocols\.({names})\b""")
    assert [path.name for path in (PACKAGE / room).rglob("*.py") if naming.search(path.read_text())] == []


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_profile_names_only_protocols_and_spaces_that_exist(name):
    assert set(read_profile(FOLDER / f"{name}.toml", check_protocols).protocols) <= set(PROTOCOLS)
