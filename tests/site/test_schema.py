import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from bacbridge.site.load import JOBS, LISTS, TABLES
from tests.support.sites import plc_table, point_table
from tools.schema import PATH, as_text

SCHEMA = json.loads(PATH.read_text("utf-8"))


def faults(text):
    return [fault.json_path for fault in Draft7Validator(SCHEMA).iter_errors(tomllib.loads(text))]


def keys_within(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", {}).items()
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from keys_within(inner)


def test_the_published_schema_is_current():
    assert PATH.read_text("utf-8") == as_text(), "run: python -m tools.schema"


def test_it_is_a_valid_schema_of_every_table():
    Draft7Validator.check_schema(SCHEMA)
    assert SCHEMA["properties"].keys() == {"version", *TABLES, *LISTS, *JOBS, "notification_class"}


def test_every_key_is_described():
    assert [key for key, schema in keys_within(SCHEMA) if not schema.get("description")] == []


@pytest.mark.parametrize("path", sorted(PATH.parents[1].glob("mappings/*.toml")), ids=lambda path: path.name)
def test_every_shipped_site_validates(path):
    assert faults(path.read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("[devise]", "$"),
        ('[mstp]\nport = "/dev/trunk"\nmac = 255', "$.mstp.mac"),
        ("[mstp]\nmac = 1", "$.mstp"),
        (plc_table(timeout=400), "$.plc[0].timeout"),
        (point_table("AV0", "D0", type="int61"), "$.map[0].type"),
        (point_table("AV0", "D0", scael=2), "$.map[0]"),
        (point_table("AV0", "D0", cov_increment=-1), "$.map[0].cov_increment"),
        ('[[exchange]]\nfrom = { address = "D0" }\nto = { address = 5 }', "$.exchange[0].to.address"),
    ],
)
def test_mistakes_are_found(text, place):
    assert faults(text) == [place]
