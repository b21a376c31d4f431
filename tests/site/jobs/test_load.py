import subprocess
import sys

import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.jobs.plant import AHU, DRIVE, MAPPINGS, row
from tests.support.marked import assert_marked
from tests.support.sites import TRUNK, plc_table, table

PLCS = (
    AHU
    + DRIVE
    + plc_table("as600m", name="fan", port="/dev/fan")
    + plc_table("fx3u", "fx-link", name="fx", port="/dev/fx")
)
LINK = '[[ud_link]]\nname = "meter"\nport = "/dev/meter"\n'
GROUP = '[[ud_link.group]]\nnumber = 1\ncommands = [{ send = "01" }]\n'
CONTROL = '[control_registers]\nplc = "ahu"\naddress = "D9000"\n'

MISTAKES = {
    "exchange": """
[[exchange]]
from = { plc = "drvie", address = "hr:0" } #! Did you mean "drive"
to = { plc = "ahu", address = "D11950" } #! 100 items from D11950: a delta-dvp ends at D11999
count = 100
evry = 1 #! Did you mean "every"
[[exchange]]
from = { plc = "drive", address = "hr:0" }
to = { plc = "ahu", address = "M0" } #! ahu M0 is a bit, but drive hr:0 is a word
success = { plc = "ahu", address = "D0" } #! needs a bit
[[exchange]]
from = { plc = "drive", address = "coil:0" }
to = { plc = "ahu", address = "X0" } #! X0 cannot be written
trigger = { plc = "ahu", address = "M9" }
on_change = true #! not both
[[exchange]]
from = { plc = "fan", address = "hr:2" } #! cannot be read back
to = { plc = "ahu", address = "D7" }
[[exchange]]
from = { plc = "ahu", address = "D20" }
to = { plc = "ahu", address = "hr:0x1015" } #! overlaps ahu D20
count = 2
[[exchange]] #! "from" is missing
to = { plc = "ahu", address = "D20" }
""",
    "addresses that a job cannot use": """
[[exchange]]
from = { plc = "drive", address = "@online" } #! only for
to = { plc = "ahu", address = "M0" }
[[exchange]]
from = { plc = "drive", address = "hr:0" }
to = { plc = "ahu", address = "D0.0-7" } #! too few bits
[[exchange]]
from = { plc = "drive", address = "hr:0.8-15" }
to = { plc = "ahu", address = "D1.0-7" }
success = { plc = "ahu", address = "D2.0-7" } #! needs a bit
[[modbus_server]]
port = "udp://127.0.0.1:5020" #! or "tcp://host:port"
[[ud_link]]
name = "meter"
port = "/dev/meter"
fields.x = { type = "store", address = "D1.0-7" } #! not a word
[[ud_link.group]]
number = 1
commands = [{ send = "01", receive = "x" }]
""",
    "server": """
[status]
listen = "127.0.0.1:502"
[[modbus_server]]
plc = "ahu"
port = "/dev/plc" #! already a PLC line
[[modbus_server]]
plc = "ahu"
port = "tcp://0.0.0.0:502" #! already the status page
baud = 19200 #! setting of serial ports
bases = { D = 0 } #! speaks Modbus
[[modbus_server]]
plc = "fx"
port = "/dev/panel"
bases = { Q = 0 } #! no area "Q"
[[modbus_server]] #! sets this port differently
plc = "ahu"
port = "/dev/panel"
protocol = "modbus-ascii"
station = 247 #! station 247 is taken
[[modbus_server]]
plc = "ahu"
port = "/dev/other"
format = "7E1" #! 8 data bits
station = 0 #! from 1 to 255
""",
    "fields": LINK
    + """[ud_link.fields]
FF = { type = "skip" } #! read as a constant
CS = { type = "xor", bytes = 2 } #! has 1 bytes
L = { type = "length", address = "D0" } #! address does not apply
data = { type = "store" } #! needs a register
far = { type = "store", address = "D9999", bytes = 4 } #! ends at D9999
bit = { type = "store", address = "D0.1" } #! not a word
moved = { type = "store", address = "D0", base = "D1" } #! base is for the registers of a PLC
[[ud_link.group]]
number = 1
commands = [{ send = "01 CS", receive = "L data" }]
[[map]]
object = "AV0"
plc = "meter"
address = "D0"
""",
    "packets": LINK
    + """[ud_link.fields]
CS = { type = "sum", from = "IA" }
CRC = { type = "crc16" }
LRC = { type = "lrc", decoded = true }
L = { type = "length" }
data = { type = "store", address = "D0", max_bytes = 300 }
word = { type = "store", address = "D5" }
rest = { type = "skip", max_bytes = 900 }
[[ud_link.group]]
number = 1
commands = [
    { send = "01 dta" }, #! Did you mean "data"
    { send = "012" }, #! pairs of digits
    { send = "01 data" }, #! can only be received
    { send = "01 CS" }, #! no segment IA
    { send = "CRC" }, #! nothing for CRC to cover
    { send = "01 LRC" }, #! not hex text
    { receive = "L data" }, #! cannot hold
    { receive = "data rest" }, #! limit is 1024
    { receive = "data data" }, #! two fields whose size varies
    { receive = "word data" }, #! stores two fields in D0
    { send = "01", on_failure = 99 }, #! no command 99
    { delay = 1 }, #! needs send, receive or both
]
[[ud_link.group]]
number = 1 #! already on line
commands = [{ send = "01" }]
[[ud_link.sequence]]
groups = [1, 7] #! no group 7
""",
    "links": f"""
[[ud_link]]
name = "AHU" #! taken by another device
port = "/dev/a"
[[ud_link]]
name = "beside"
port = "/dev/plc"
format = "8N1" #! 8E1 for "ahu"
[[ud_link.group]]
number = 1
commands = [{{ receive = "01" }}] #! needs a port with no PLC
[[ud_link]]
name = "twin"
port = "/dev/b"
like = "besides" #! Did you mean "beside"
[[ud_link]]
name = "typo"
port = "/dev/c"
[[ud_link.group]]
number = 1
commands = [{{ send = "01", on_success = "stop" }}] #! must be "next"
{LINK}{GROUP}[[map]]
object = "AV0"
plc = "meter"
address = "D0" #! not an address
""",
    "own registers": LINK
    + """[ud_link.fields]
data = { type = "store", address = "D100", bytes = 4 }
[[ud_link.group]]
number = 1
commands = [{ send = "01", receive = "data" }]
[[map]]
object = "AV0"
plc = "meter"
address = "D99" #! has no D99
[[map]]
object = "AV1"
plc = "meter"
address = "D100"
access = "read-write" #! cannot be written
""",
    "control": CONTROL
    + """[[exchange]]
from = { plc = "drive", address = "hr:0" }
to = { plc = "ahu", address = "D8990" } #! overlaps the block of control registers
count = 11
""",
    "control port": CONTROL + 'com1 = "/dev/none" #! no \\[\\[plc\n',
    "control bits": '[control_registers]\nplc = "ahu"\naddress = "M0" #! 16-bit words\n',
}


@pytest.fixture
def load(tmp_path):
    def load(*tables):
        (tmp_path / "site.toml").write_text("".join(tables))
        return load_site(tmp_path / "site.toml")

    return load


@pytest.mark.parametrize("text", MISTAKES.values(), ids=MISTAKES)
def test_each_mistake_is_reported_once_on_its_line(load, text):
    with pytest.raises(BadFile) as bad:
        load(PLCS, text)
    assert_marked(PLCS + text, bad.value.problems)


def test_overlapping_writers_and_hazards_are_warned_of(load):
    text = f"""{PLCS}
[[exchange]]
from = {{ plc = "drive", address = "hr:0" }}
to = {{ plc = "ahu", address = "D0" }}
count = 10
success = {{ plc = "ahu", address = "D50.0" }}
[[exchange]]
from = {{ plc = "drive", address = "hr:20" }}
to = {{ plc = "ahu", address = "hr:0x1009" }} #! overlaps the exchange .ahu D0. on line
success = {{ plc = "ahu", address = "D50.1" }}
[[exchange]]
from = {{ plc = "drive", address = "coil:0" }}
to = {{ plc = "ahu", address = "M1072" }} #! a system device
success = {{ plc = "ahu", address = "D50.0" }} #! overlaps the success bit
{row("drive hr:30", "ahu D0", enabled=False)}
[[map]]
object = "AV0"
plc = "ahu"
address = "D2" #! AV0 .ahu D2. overlaps the exchange
count = 2
[[map]]
object = "AV9"
plc = "ahu"
address = "D6"
access = "read-only"
"""
    assert_marked(text, load(text).warnings)


def test_the_limits_on_rows(load):
    rows = [row(f"drive hr:{n}", f"ahu D{2000 + n}") for n in range(1025)]
    assert len(load(PLCS, *rows[:1024]).jobs.rows) == 1024
    with pytest.raises(BadFile, match="1024 exchange rows at most"):
        load(PLCS, *rows)
    with pytest.raises(BadFile, match="reach 32 rows that read words"):
        load(PLCS, CONTROL, 'com2 = "/dev/drive"\n', *rows[:33])


def test_a_server_has_the_modules_station_and_takes_its_protocol_from_its_port(load):
    servers = load(
        AHU, table("modbus_server", port="/dev/a"), table("modbus_server", port="TCP://0.0.0.0:502")
    ).jobs.servers
    assert [(server.protocol, server.units[0].station) for server in servers] == [
        ("modbus-rtu", 247),
        ("modbus-tcp", 247),
    ]


def test_a_site_without_jobs_imports_none_of_them(tmp_path):
    (tmp_path / "site.toml").write_text(TRUNK + AHU)
    code = "import sys, pathlib, bacbridge.bridge as b, bacbridge.cli.check.check as c; p = pathlib.Path(sys.argv[1]); "
    code += "c.check(p); b.Bridge(c.load_site(p)); sys.exit(any('.jobs' in name for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "site.toml"], capture_output=True).returncode == 0


@pytest.mark.parametrize("path", sorted(MAPPINGS.glob("scm-*.toml")), ids=lambda path: path.stem)
def test_no_line_left_out_of_an_example_crashes_the_loader(load, path):
    lines = path.read_text().splitlines(keepends=True)
    assert load(*lines).warnings == ()
    for index in (index for index, line in enumerate(lines) if line[0] not in "#\n"):
        try:
            load(*lines[:index], *lines[index + 1 :])
        except BadFile as bad:
            assert all(0 < problem.line < len(lines) for problem in bad.problems)


@pytest.mark.parametrize("page", ["data-exchange", "modbus-server", "ud-link", "control-registers"])
def test_the_site_in_each_page_of_the_manual_loads(load, page):
    text = (MAPPINGS.parent / "docs" / "reference" / f"{page}.md").read_text()
    site = load(text.split("```toml\n")[1].split("```")[0])
    assert site.jobs
    assert site.warnings == ()


def test_a_row_that_writes_over_the_heartbeat_is_warned_of(tmp_path):
    (path := tmp_path / "site.toml").write_text(plc_table(heartbeat="D7") + row("ahu D100", "ahu D0", count=8))
    (warning,) = load_site(path).warnings
    assert "overlaps the heartbeat (D7)" in warning.message
