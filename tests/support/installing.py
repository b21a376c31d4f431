"""Sites to install, and a look at what has been installed."""

import json
import os

from bacbridge.site.load import load_site

LIST = "object,address,name,type,relinquish_default\nAO1,hr:1,Fan,uint16,0\n"
STATE = "var/lib/bacbridge/ahu/ahu.state.json"
UNIT = "etc/systemd/system/bacbridge@.service"


def write_site(folder, name="ahu", *, listed=LIST, points="list.csv", device="", more="", port="tcp://127.0.0.1:5020"):
    protocol = "modbus-rtu" if port.startswith("/") else "modbus-tcp"
    (folder / points).parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / points).write_text(listed)
    path = folder / f"{name}.toml"
    path.write_text(
        f'# a remark\n[device]\ninstance = 7\n{device}\n[bacnet_ip]\naddress = "127.0.0.1:47808"\n{more}\n'
        f'[[plc]]\nname = "plc"\nprofile = "modbus"\nprotocol = "{protocol}"\nport = "{port}"\npoints = "{points}"\n'
    )
    return load_site(path)


def write_state(path, command):
    path.parent.mkdir(parents=True, exist_ok=True)
    entry = {"destination": "somewhere", "priorities": [command, *[None] * 15]}
    path.write_text(json.dumps({"version": 2, "commands": {"AO1": entry}}))


def command_in(path):
    return json.loads(path.read_text())["commands"]["AO1"]["priorities"][0]


def tree(folder):
    """Everything below a folder, with its mode and content."""
    return {
        os.path.relpath(path, folder): (path.lstat().st_mode, path.is_file() and path.read_bytes())
        for path in folder.rglob("*")
    }
