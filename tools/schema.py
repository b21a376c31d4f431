"""Writes the site file's JSON Schema, for editors: `python -m tools.schema`."""

import json
from pathlib import Path
from typing import Any

from bacbridge.config.fields import Table
from bacbridge.memory.profile import Limits, shipped
from bacbridge.site.alarms.table import NotificationClassTable
from bacbridge.site.jobs.control import ControlTable
from bacbridge.site.jobs.exchange import ExchangeTable
from bacbridge.site.jobs.server import ServerTable
from bacbridge.site.jobs.udlink.tables import LinkTable
from bacbridge.site.load import LISTS, TABLES, VERSION
from bacbridge.values.units import unit_codes

PATH = Path(__file__).parents[1] / "docs" / "site.schema.json"

Schema = dict[str, Any]


def site_schema() -> Schema:
    tables: dict[str, type[Table]] = TABLES | {"control_registers": ControlTable}
    lists: dict[str, type[Table]] = LISTS | {
        "notification_class": NotificationClassTable,
        "exchange": ExchangeTable,
        "modbus_server": ServerTable,
        "ud_link": LinkTable,
    }
    keys = {"version": {"description": "The format of this file", "const": VERSION}}
    keys |= {name: _table(model) for name, model in tables.items()}
    for name, model in lists.items():
        table = _table(model)
        keys[name] = {"description": table["description"], "type": "array", "items": table}
    _amend(keys)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "bacbridge site file",
        "description": "Keys and keywords are given in lower case. `bacbridge check` finds what a schema cannot.",
        "type": "object",
        "additionalProperties": False,
        "properties": keys,
    }


def as_text() -> str:
    return json.dumps(site_schema(), indent=2, ensure_ascii=False) + "\n"


def _table(model: type[Table]) -> Schema:
    schema = model.model_json_schema()
    return _plain(schema, schema.get("$defs", {}))


def _plain(schema: Schema, definitions: Schema) -> Schema:
    """Without null, which TOML lacks; titles, which repeat the key; and references, which hide a description."""
    schema = {word: value for word, value in schema.items() if word not in ("title", "$defs") and value is not None}
    if choices := [_plain(choice, definitions) for choice in schema.pop("anyOf", ()) if choice != {"type": "null"}]:
        return (choices[0] if len(choices) == 1 else {"anyOf": choices}) | schema
    if reference := schema.pop("$ref", None):
        return _plain(definitions[reference.rpartition("/")[2]], definitions) | schema
    if "properties" in schema:
        schema["properties"] = {key: _plain(inner, definitions) for key, inner in schema["properties"].items()}
    for word in ("items", "additionalProperties"):
        if isinstance(schema.get(word), dict):
            schema[word] = _plain(schema[word], definitions)
    return schema


def _amend(keys: Schema) -> None:
    """What the tables' annotations do not say."""
    plc, point, link = (keys[name]["items"]["properties"] for name in ("plc", "map", "ud_link"))
    plc["profile"]["examples"] = sorted(shipped())
    point["units"]["examples"] = sorted(unit_codes())
    for key in Limits.model_fields:  # the true default is the profile's
        del plc[key]["default"]
    del keys["device"]["properties"]["name"]["default"]
    steps = link["sequence"]["items"]["properties"]["groups"]
    steps["items"] = {"anyOf": [steps["items"]["properties"]["group"], steps["items"]]}


if __name__ == "__main__":
    PATH.write_text(as_text(), "utf-8")
