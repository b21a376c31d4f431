import contextlib
import shlex
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from bacbridge.cli.main import build_app
from bacbridge.errors import BadInput

MAP = "Register,Name,Type,User's gain,Kind of thing\n10,Energy,u32,10,7\n12,Mode,in16,1,8\n"


def run(*arguments):
    return CliRunner().invoke(build_app(["import"]), list(map(str, arguments)))


def test_every_question_is_asked_at_once_and_the_command_works(tmp_path):
    (path := tmp_path / "my $map.csv").write_text(MAP.replace("gain", "factor"))
    message = str(run("import", path, "--format", "toml").exception)
    for reading in ("register 9 on the wire", "ir:10, an input register", "shows as 123.4", "shows as 12340", "65536"):
        assert reading in message
    command = message.split("\n")[-1]
    assert run(*shlex.split(command)[1:]).exit_code == 2  # pasted unread
    answers = "--column 'ignore=Kind of thing'", "--base 0", "--table hr"
    answers += shlex.join(["--column", "divisor=User's factor"]), "--set word_order=high-first"
    for number, answer in enumerate(answers, 1):
        assert f"     {answer}" in message.split(f"\n{number}. ")[1].split("\n\n")[0]
        command = command.replace(f"ANSWER-{number}", answer)
    done = run(*shlex.split(command)[1:])
    energy = {"object": "AI10", "address": "hr:10", "name": "Energy", "type": "uint32", "word_order": "high-first"}
    assert tomllib.loads(done.stdout)["map"] == [energy | {"scale": 0.1}]
    assert '"Kind of thing": left out' in done.stderr and "took 1 row and left 1" in done.stderr


def test_a_single_question_has_a_whole_command_for_each_answer(refusal):
    commands = [shlex.split(line) for line in refusal("Address,Table,Type\n5,hr,u16\n").split("\n")[-2:]]
    assert [(words[0], words[3:]) for words in commands] == [("bacbridge", ["--base", base]) for base in "01"]


def test_an_only_answer_is_not_filled_in_either(refusal):
    assert refusal("Address,Type,Format\nhr:5,u16,T7\n").endswith("ANSWER-1")


@pytest.mark.parametrize(
    ("text", "base", "evidence"),
    [("Address,Name,Type\n40001,C_SunSpec_ID,u16\n", "1", "Likely: row 2 is SunSpec's marker"),
     ("ModbusManager 1.0\nID,Title,Size\n40004,Air,s16\n", "0", "Likely: ModbusManager's"),
     ("Address,Type\n0,u16\n2,u16\n", "1", "Unlikely, by row 2: there is no register 0"),
     ("Address,Type,RW\n30001,u16,RW\n", "ref", "Unlikely, by row 2: 30001 is writable"),
     ("Address,Type,FC\n30001,u16,3\n", "ref", "but the row is in hr"),
     ("Address,Type\n40001,u16\n50001,u16\n", "ref", "row 3: 50001 is not a reference")],
)  # fmt: skip
def test_what_the_file_says_about_its_base_is_shown(refusal, text, base, evidence):
    assert any(line.startswith(f"     --base {base} ") and evidence in line for line in refusal(text).split("\n"))


@pytest.mark.parametrize("text", ["Address,Type\n0002,u16\n0020,u16\n", "All in hex\nAddress,Type\n2,u16\n20,u16\n"])
def test_addresses_that_may_be_hex(stop, points, text):
    assert "--column hex=Address" in stop(text)
    assert list(points(text, column=("hex=Address",))) == ["hr:0x0002", "hr:0x0020"]
    assert list(points(text, column=("address=Address",))) == ["hr:2", "hr:20"]


@pytest.mark.parametrize(
    ("heading", "cell", "answer"),
    [("offset", 3, "--column offset=offset"), ("count", 1, "--column length=count"),
     ("poll", 500, "--column poll=poll"), ("Slave ID", 7, "--station 7"), ("Table", 4, "--column function=Table"),
     ("Editierbar", "ja", "access=Editierbar"), ("PDU address", 4, "--column 'address=PDU address'")],
)  # fmt: skip
def test_a_doubtful_column_is_asked_about_unless_it_is_empty(stop, points, heading, cell, answer):
    assert answer in stop(f"Address,Type,{heading}\n5,u16,{cell}\n")
    assert list(points(f"Address,Type,{heading}\n5,u16,\n")) == ["hr:5"]
    assert list(points(f"Address,Type,{heading}\n5,u16,{cell}\n", column=(f"ignore={heading}",))) == ["hr:5"]


@pytest.mark.parametrize(
    ("text", "answer"),
    [("Address,Type\n0,int\n2,int\n", "--type int=int32"), ("Address,Type\n0,bool\n", "--table coil"),
     ("Address,Type,Endian\n0,float,little\n", "--set word_order=DCBA"), ("Address,Type\n0,string[8]\n", "length=4"),
     ("Address,Type,Scale,RW,Max\n0,s16,0.1,RW,300\n", "--column raw_max=Max"),
     ("Address,Type,Unit (x0.1)\n0,s16,V\n", "--set scale=0.1"), ("Address,Type,RW\n0,s16,W\n", "writable=RW"),
     ("Address,Type,Page\n0,s16,4\n", "ignore=Page"), ("Address,Type,Rule\n0,s16,x*2+1\n", "formula=Rule"),
     ("All values x10\nAddress,Type\n0,s16\n", "--set scale=0.1"),
     ("Address,Type,Resolution\n0,>f,0.1\n", "--column resolution=Resolution"),
     ("Address,Type,Scale,Resolution\n0,s16,1,0.5\n", "--column ignore=Resolution"),
     ("Numéro,Valeur,Genre\n1,Air,u16\n2,Eau,u16\n", "address=Numéro")],
)  # fmt: skip
def test_what_a_row_leaves_open(stop, text, answer):
    assert answer in stop(text)
    assert answer in stop(text, skip_bad=True)


def test_two_questions_may_have_the_same_answer(points):
    options = {"column": ("address=Address", "hex=Address"), "set": ("scale=1", "scale=1")}
    assert list(points("Address,Type\n10,u16\n", **options)) == ["hr:0x0010"]


def test_one_station_at_a_time(points):
    assert points("Slave ID,Address,Type\n1,5,u16\n2,5,s16\n", station="2")["hr:5"]["type"] == "int16"


def test_foreign_columns_beside_our_own_are_used(points):
    text = "object,Address,Type,Scalefactor,writable,Byte_Order\nAV7,hr:840,uint32,10,no,CDAB\n"
    table = points(text, base=None, table=(), column=("divisor=scale  FACTOR",))["hr:840"]
    assert table == {"object": "AV7", "type": "uint32", "word_order": "low-first", "scale": 0.1, "access": "read-only"}


def test_a_setting_goes_to_the_rows_that_take_it(points, read):
    text = "Address,Type\nhr:0,float\nhr:2,\nir:2,\ncoil:0,\n"
    found = points(text, set=("type=s16", "word_order=low-first", "access=R/W", "poll=5", "invalid=0x8000"))
    assert [(table["object"], table.get("type"), table.get("invalid")) for table in found.values()] == [
        ("AV0", "float32", [0x8000]),
        ("AV2", "int16", [0x8000]),
        ("AI100002", "int16", [0x8000]),
        ("BV0", None, None),
    ]
    assert {table["poll"] for table in found.values()} == {5}
    maps = read("object,address\nAV0,D0\nBV0,M0\n", set=("type=int16", "access=read-only")).maps
    assert [(table.get("type"), table["access"]) for table in maps] == [("int16", "read-only"), (None, "read-only")]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"column": ("divisr=Type",)}, 'Did you mean "divisor"'), ({"column": ("scale=Gain",)}, 'There are "Address"'),
     ({"set": ("poll",)}, "needs a key"), ({"set": ("poll=soon",)}, "must be a number"),
     ({"set": ("word_order=middle",)}, "--set: word_order"), ({"set": ("access=maybe",)}, "--set: access"),
     ({"set": ("type=u17",)}, "not a data type"), ({"station": "1"}, "Leave --station out"),
     ({"type": ("u32",)}, "needs a word"), ({"type": ("u32=big",)}, "not a data type"),
     ({"type": ("u32=int32", "U32=float32")}, "given twice")],
)  # fmt: skip
def test_bad_options(stop, options, message):
    assert message in stop("Address,Type\n0,u32\n", **options)


def test_adding_a_row_moves_no_object_and_names_are_unique(points, read):
    rows = [
        "hr:1,Fan,u16,RW",
        "ir:1,Fan,u16,",
        "hr:1.0,Run,bool,",
        "coil:1,Run,bool,RW",
        "di:1,,bool,",
        "ir:1.0,b,bool,",
    ]
    whole = points("\n".join(["Address,Name,Type,RW", *rows]))
    for row in rows:
        ((address, table),) = points(f"Address,Name,Type,RW\n{row}").items()
        assert table["object"] == whole[address]["object"]
    assert [whole[address]["name"] for address in ("hr:1", "ir:1", "di:1")] == ["Fan (hr:1)", "Fan (ir:1)", "di:1"]
    notes = read("Address,Type,RW\nhr:900,u16,RW\nhr:999,u16,R").notes
    assert any("max_instance = 900" in note for note in notes)


def test_csv_is_a_list_in_our_own_columns(tmp_path, read):
    (path := tmp_path / "map.csv").write_text("Address,Name,Type,Values\nhr:1,=Mode,s16,-1=Off; 2=On\nhr:2,Air,s16,\n")
    assert read(run("import", path, "--format", "csv").stdout).maps == read(path.read_text()).maps


HEADINGS = "object|Name|Type|Size|Scale|Unit|R/W|FC|Table|Bit|Min|Max|Range|Formula|offset|count|Remarks|Endian|?|Hex"
CELLS = (
    "|0|1|2|3|4|10|16|-1|0.1|0,5|1e99|1e-99|40001|65535|0x1F|5-6|D1|C200|X1F|hr:1.3|ir:2.0-7|u16|s8|int|float|bool|double"
    "|string|string[2]|bcd|R|RW|W|yes|°C x 10|0 V|0=a 1=b|-5 to 5|x/0|/0|10^99|AV1|BI2|MSV1|DCBA|Coils|Reserved|²|٣"
)


@given(
    st.lists(st.sampled_from(HEADINGS.split("|")), max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS.split("|")), min_size=5, max_size=5), min_size=1, max_size=4),
    st.sampled_from(["0", "1", "ref", None]),
)
def test_fuzz(read, headings, rows, base):
    lines = [["Address", *headings], *(row[: len(headings) + 1] for row in rows), ["7"]]
    options = {"base": base, "table": ("hr", "coil"), "set": ("word_order=ABCD", "type=int16"), "skip_bad": True}
    with contextlib.suppress(BadInput):
        maps = read("\n".join(map(";".join, lines)), **options).maps
        assert len({table["object"] for table in maps}) == len(maps)
