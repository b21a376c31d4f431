"""What people type by mistake draws one message, with its cause and its cure."""

import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site

SITE = """[mstp]
port = "/dev/trunk"
mac = 3
[[plc]]
name = "ahu"
profile = "modbus"
port = "/dev/plc"
#plc
[[map]]
object = "AV0"
address = "hr:0"
type = "int16"
#map
[[map]]
object = "AV1"
address = "hr:1"
type = "int16"
"""


@pytest.fixture
def said(tmp_path):
    def load(old, new, count=1):
        (tmp_path / "site.toml").write_text(SITE.replace(old, new, count))
        try:
            return [f"{each.line}: warning: {each.message}" for each in load_site(tmp_path / "site.toml").warnings]
        except BadFile as bad:
            return [f"{each.line}: {each.message}" for each in bad.problems]

    return load


@pytest.mark.parametrize(
    ("table", "key"),
    [
        *(
            ("#plc", key)
            for key in ("building", "duration", "rotation", "timezone", "priority", "role", "password", "offset")
        ),
        *(("#map", key) for key in ("trend", "location", "priority", "state_file")),
    ],
)
def test_an_unknown_key_draws_no_far_fetched_guess(said, table, key):
    (message,) = said(table, f"{key} = 1")
    assert message.endswith(f'unknown key "{key}".')


@pytest.mark.parametrize(
    ("table", "typed", "meant"),
    [
        ("#plc", "pool", "poll"),
        ("#plc", "statoin", "station"),
        ("#map", "overide", "override"),
        ("#map", "nmae", "name"),
    ],
)
def test_a_typo_in_a_key_is_recognised(said, table, typed, meant):
    (message,) = said(table, f"{typed} = 1")
    assert message.endswith(f'Did you mean "{meant}"?')


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "states = {" + ",".join(f'{n}="s"' for n in range(1001)) + "}",
            "states has 1001 items, and the limit is 1000.",
        ),
        ("states = {}", "states has 0 items, and needs at least 1."),
        (f"invalid = {list(range(101))}", "invalid has 101 items, and the limit is 100."),
        ("states = [1]", "states must be a table, such as { key = value }."),
        ("count = 0", "count = 0: must be at least 1."),
        ("count = 1.5", "count = 1.5: must be a whole number."),
        ('count = "2"', 'count = "2": must be a whole number, without quotes.'),
        ("poll = 0", "poll = 0: must be at least 0.01."),
        ("poll = 1e9", "must be at most 86400."),
        ("max = 1e39", "must be at most 3.402823e+38."),
        ("max = nan", "max = nan: must be a finite number."),
        ("invert = 1", "invert = 1: must be true or false."),
    ],
    ids=lambda text: text[:20],
)
def test_a_limit_is_told_in_our_words(said, line, message):
    assert any(each.endswith(message) for each in said("#map", line))


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("#plc", 'parity = "even"', 'Use "format", as in format = "8E1".'),
        ("#plc", "StopBits = 1", '"format"'),
        ("#plc", "slave_id = 2", 'Use "station"'),
        ("#plc", "unit-id = 2", 'Use "station"'),
        ("#plc", "baudrate = 9600", 'Use "baud"'),
        ("#plc", "scan_interval = 5", 'Use "poll", in seconds'),
        ('port = "/dev/plc"', 'host = "10.0.0.5"', 'port = "tcp://'),
        ('address = "hr:0"', "register = 0", 'Use "address"'),
        ('address = "hr:0"', 'adress = "hr:0"', 'Did you mean "address"'),
        ("#map", 'unit = "V"', 'Use "units"'),
        ("#map", "multiplier = 0.1", 'Use "scale"'),
        ("#map", "writable = false", 'access = "read-only"'),
        ("#map", "function_code = 4", "names the table"),
        ("mac = 3", "address = 3", 'Use "mac"'),
        ("#map", "scale = .1", "The value of scale cannot be read. Write a number as 5, 0.1 or 0x1A"),
        ("#map", "offset = -.5 # a comment", "offset cannot be read. Write a number as 5, 0.1"),
        ("#map", "scale = 10.", "Write a number as 5, 0.1"),
        ("#map", "scale = 0,1", "decimal point"),
        ("#map", "scale = 1/10", "Write a number as 5, 0.1"),
        ("#map", "scale =", "has no value"),
        ("#map", "scale: 0.1", "A line is key = value"),
        ("#map", "scale 0.1", "A line is key = value"),
        ("#map", "scale = 0.1;", "Only a # comment may follow"),
        ("#map", 'units = "V",', "Only a # comment may follow"),
        ("#map", "scale = 0.1 // tenths", "Only a # comment may follow"),
        ("#map", "; a comment", "a # comment"),
        ("#map", "The second point", "a # comment"),
        ("#map", "scale = 0.1, offset = 2", "Only a # comment may follow"),
        ("#map", "scale = 0.1 offset = 2", "Only a # comment may follow"),
        ("#map", 'word order = "ABCD"', "no space in the key"),
        ("#map", "units = °C", 'Write units = "°C".'),
        ("#map", 'units = "V', "closing quote"),
        ("#map", "units = “V”", "straight quotes"),
        ("#map", 'units ＝ "V"', "full-width"),
        ("#map", 'name = "2" valve"', "single quotes"),
        ("#map", "invalid = 8000H", "0x1A"),
        ("#map", "invalid = [1, 2", "]"),
        ("#map", 'states = {0: "Off"}', '{ 0 = "Off"'),
        ("#map", 'states = {0 = "Off",\n1 = "On"}', "Braces must close"),
        ("#map", "```", "Remove this line"),
        ("#map", "scale == 2", "A line is key = value"),
        ("#map", 'name = "a\x01"', "Illegal character"),
        ('"hr:0"', "4x0001", "Anything else needs quotes"),
        ('"/dev/plc"', "/dev/plc", 'Write port = "/dev/plc".'),
        ("#plc", "echo = True", "lower case"),
        ("#plc", "echo = yes", "true or false"),
        ("#plc", "station = 01", "Write station = 1"),
        ("#plc", "station = 1-12", 'Write station = "1-12".'),
        ("#plc", "station = 1, 2, 5", "needs brackets"),
        ("#plc", "baud = 19,200", "thousands"),
        ("#plc", "poll = 5s", "with no unit"),
        ("#plc", "timeout = 500ms", "in seconds"),
        ("#plc", 'points = "lists\\meter.csv"', "Use / in a path"),
        ('"hr:0"', "hr:0", 'Write address = "hr:0".'),
        ("[[map]]", "[[map]", "do not pair up"),
        ("[[map]]", "[map]", "single brackets here, and double ones on line 14"),
        ("[[map]]", "[[points]]", "Use [[map]]."),
        ("[[plc]]", "[plc]", "Write [[plc]]"),
        ("#plc", "baud = 96000", "warning: 96000 is not a usual baud rate. Did you mean 9600?"),
        ("#plc", "baud = 11520", "Did you mean 115200?"),
        ('"/dev/plc"', '"COM3"', 'warning: "COM3" is a Windows name'),
        ('"/dev/plc"', '"ttyUSB1"', 'Write "/dev/ttyUSB1"'),
        ('"/dev/plc"', '"192.168.1.5"', "tcp://192.168.1.5:502"),
    ],
)
def test_one_typo_draws_one_message_on_its_line(said, old, new, cure):
    (message,) = said(old, new)
    line = SITE[: SITE.index(old)].count("\n") + 1
    assert message.startswith(f"{line}: ") and cure in message


def test_a_word_for_a_key_that_the_table_lacks_is_not_taken_for_a_misspelling(said):
    assert said("mac = 3", 'mac = 3\nparity = "none"') == ['4: unknown key "parity".']


def test_single_brackets_throughout(said):
    (message,) = said("[[map]]", "[map]", 2)
    assert "write [[map]] with double brackets" in message


@pytest.mark.parametrize(("before", "line"), [("#plc", 9), ("#map", 14)])
def test_a_forgotten_heading(said, before, line):
    (message,) = said(f"{before}\n[[map]]", before)
    assert message.startswith(f"{line}: ") and "[[map]]" in message and "heading" in message


def test_a_forgotten_plc_heading(said):
    assert "[[plc]]" in said("[[plc]]\n", "")[0]


def test_one_typo_in_every_table_draws_one_message(said):
    (message,) = said('type = "int16"', 'datatype = "int16"', 2)
    assert message == '12: unknown key "datatype". Use "type", as in type = "int16". The same goes for 1 more table.'


def test_one_wrong_value_in_every_table_draws_one_message(said):
    (message,) = said('type = "int16"', 'type = "float"', 2)
    assert message.startswith('12: type = "float": must be') and message.endswith("The same goes for 1 more table.")
