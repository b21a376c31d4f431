"""Site files for tests."""

import json
import tempfile
from pathlib import Path

from bacbridge.site.load import load_site

TRUNK = '[mstp]\nport = "/dev/trunk"\nmac = 3\n'


def _value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_value(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def table(heading, **keys):
    return f"[[{heading}]]\n" + "".join(f"{key} = {_value(value)}\n" for key, value in keys.items())


def plc_table(profile="delta-dvp", protocol="modbus-rtu", **keys):
    return table("plc", **{"name": "ahu", "profile": profile, "protocol": protocol, "port": "/dev/plc", **keys})


def point_table(object, address, **keys):
    return table("map", object=object, address=address, **keys)


def site_of(*tables, trunk=TRUNK):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text("".join(tables) + trunk)
        return load_site(path)


def plc_of(profile="delta-dvp", protocol="modbus-rtu", **keys):
    return site_of(plc_table(profile, protocol, **keys)).plcs[0]


def point_of(object, address, **keys):
    return site_of(plc_table(), point_table(object, address, **keys)).points[0]
