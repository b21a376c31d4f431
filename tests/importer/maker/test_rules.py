"""The three rules: every cell is accounted for, a cell is read whole or refused, and every offered command runs."""

import random
import re
import shlex

import pytest
from typer.testing import CliRunner

from bacbridge.cli.main import build_app
from bacbridge.errors import BadInput

APP = build_app(["import"])
SETTLED = {"base": "0", "table": ("hr", "coil"), "skip_bad": True}
# No two cells of a column mean the same.
CELLS = {
    "Type": ["u16", "s16", "u32", "float", "bool", "bcd"],
    "Name": ["Air", "Flow", "Mode"],
    "Description": ["North side", "South side", "x" * 500, "x" * 501],
    "Words": ["1", "2", "4"],
    "Scale": ["0.1", "0.01", "1"],
    "Unit": ["V", "A", "0.1 Hz", "furlongs", "rods"],
    "R/W": ["R", "RW", "WO"],
    "Register type": ["Holding", "Input register", "Coil"],
    "Min": ["1", "2", "0"],
    "Max": ["50", "90", "0"],
    "Range": ["1-90", "2~50 V", "see page 4", "1-90 (or 255)"],
    "Values": ["0=Off; 1=On", "0=Shut; 1=Open", "0=Low; 1=Mid; 2=High", "1~80", "3~70", "any"],
    "Word order": ["high-first", "low-first"],
    "Default": ["5", "6"],
    "Remarks": ["after a restart", "option"],
}
SETTINGS = ["units=K", "access=read-only", "max=99", "description=Same", "type=int16"]


def random_sheet(chance):
    headings = ["Address", "Type", *chance.sample(list(CELLS)[1:], chance.randint(1, 5))]
    rows = [[str(at), *(chance.choice(CELLS[name]) for name in headings[1:])] for at in (10, 20, 30)]
    return headings, rows


def as_text(headings, rows):
    return "".join("\t".join(row) + "\n" for row in [headings, *rows])


def outcome(read, headings, rows, options):
    """The first row's table and the headings of its unused cells, or None if it is not imported."""
    try:
        maps, notes = read(as_text(headings, rows), **options)
    except BadInput:
        return None
    if any(": row 2: left out" in note for note in notes):
        return None
    unused = [line for line in notes if re.search(r": in \d+ rows? \(2[,)]", line)]
    return maps[0], {name for name in headings if any(f'"{name}"' in line for line in unused)}


def silent_changes(read, seed, change):
    """Changes each cell of a row in turn. Gives those after which neither the table nor the report says anything."""
    chance = random.Random(seed)
    silent = []
    tried = 0
    for _ in range(60):
        headings, rows = random_sheet(chance)
        options = SETTLED | {"set": ("word_order=high-first", *chance.sample(SETTINGS, chance.randint(0, 1)))}
        before = outcome(read, headings, rows, options)
        for at, name in enumerate(headings if before else ()):
            changed = [*rows[0][:at], change(chance, name, rows[0][at]), *rows[0][at + 1 :]]
            after = outcome(read, headings, [changed, *rows[1:]], options)
            tried += 1
            if after and after[0] == before[0] and name not in before[1] | after[1]:
                silent.append((headings, rows[0], changed, options["set"]))
    assert tried > 50
    return silent


@pytest.mark.parametrize("seed", range(2))
def test_a_cell_changes_its_table_or_is_reported_as_unused(read, seed):
    def another(chance, name, cell):
        return chance.choice([other for other in CELLS.get(name, ["11"]) if other != cell])

    assert silent_changes(read, seed, another) == []


@pytest.mark.parametrize("seed", range(2))
def test_a_cell_is_read_whole(read, seed):
    def with_more(chance, name, cell):
        is_number = name in ("Address", "Words", "Scale", "Min", "Max")
        return cell + chance.choice(["k", "-", " M", " (7)", " or 3", " 7"] if is_number else [" or 3", " 7"])

    assert silent_changes(read, seed, with_more) == []


def test_unused_cells_are_grouped_by_column(read):
    rows = "".join(f"hr:{at},u16,R,1,9,5\n" for at in range(7))
    notes = read(f"Address,Type,R/W,Min,Max,Default\n{rows}hr:9,u16,RW,1,9,5\n").notes
    assert '  "Min", "Max": in 7 rows (2, 3, 4, 5, 6, ...)' in notes
    assert '  "Default": in 8 rows (2, 3, 4, 5, 6, ...)' in notes


def test_our_own_list_says_what_options_leave_out(read):
    notes = read("object,address,units,Gain\nAV0,D0,V,10\n", column=("ignore=Gain",), set=("units=A",)).notes
    assert 'the column "Gain" is left out' in notes[0] and "row 2: --set replaces its units" in notes[1]


def run(words):
    """The report of a command whose options are accepted."""
    done = CliRunner().invoke(APP, words[1:])
    assert done.exit_code == 0 or isinstance(done.exception, BadInput), (words, done.stderr, done.exception)
    report = str(done.exception or done.stderr)
    assert not re.search(r"(^|: )--(set|column|type|station)\b(?! replaces)", report, re.M), (words, report)
    return report


def questions_in(report):
    """Each question's text, with its answers as words for a command."""
    questions = {}
    for block in re.split(r"\n\d+\. ", report)[1:]:
        text, *answers = block.split("\n\n")[0].strip().split("\n")
        questions[text] = [shlex.split(answer.strip().split("   ")[0]) for answer in answers]
    return questions


def follow_offers(words, chance):
    """Tries every answer to every question, and goes on with one until no question is left. Gives those asked."""
    asked = []
    report = run(words)
    while questions := questions_in(report):
        assert len(asked) < 100, words
        for text, answers in questions.items():
            assert answers, (words, text)
            for answer in answers:
                again = questions_in(run([*words, *answer])).get(text, [])
                assert answer not in again, (words, text, answer)
        asked += questions
        words = [*words, *chance.choice(chance.choice(list(questions.values())))]
        report = run(words)
    for line in report.split("\n"):
        if line.startswith("  bacbridge import"):
            assert "took" in run(shlex.split(line))
    return asked


@pytest.mark.parametrize(
    ("question", "text"),
    [("Which column holds the address", "Address,Register,Type\n1,7,u16\n"),
     ("in decimal or in hex", "Address,Type\n0020,u16\n"), ("How do the addresses count", "Address,Type\n40001,u16\n"),
     ("Which Modbus table", "Address,Type\n1,bool\n"), ("What does the 4", "Address,Type,Table\n1,u16,4\n"),
     ("name tables", "Address,Type\n1,C\n2,I\n"), ("Which station", "Address,Type,Slave ID\nhr:1,u16,7\n"),
     ('"Page" mean', "Address,Type,Page\nhr:1,u16,4\n"), ('"offset" mean', "Address,Type,offset\nhr:1,u16,4\n"),
     ('"count" mean', "Address,Type,count\nhr:1,u16,1\n"), ('"poll" mean', "Address,Type,poll\nhr:1,u16,4\n"),
     ('"Decimals" mean', "Address,Type,Decimals\nhr:1,u16,1\n"),
     ('"Format" mean', "Address,Type,Format\nhr:1,u16,s16\n"),
     ('"Res" mean', "Address,Type,Scale,Res\nhr:1,u16,1,0.5\n"), ('"Type" mean', "Address,Type\nhr:1,Analog\n"),
     ('the "W" of row', "Address,Type,RW\nhr:1,u16,W\n"), ("as a pulse", "Address,Type,wp\nhr:1,u16,true\n"),
     ("as a pulse", "Address,Type,RW,wp\nhr:1,u16,RW,true\n"), ("What type have", "Address,Name\nhr:1,Air\n"),
     ("count?", "Name,Register,Size of variable\nAir,hr:1,2\nDate,hr:5,-\n"),
     ("How wide is", "Address,Type\nhr:0,int\nhr:2,uint\nhr:4,\n"), ("How wide are", "Address,Signed\nhr:0,yes\n"),
     ("words or characters", "Address,Type\nhr:0,string[8]\n"), ("Which word", "Address,Type\nhr:0,u32\n"),
     ('"SF" scale', "Address,Type,SF\nhr:0,u16,2\n"), ('"Unit" scale', "Address,Type,Unit\nhr:0,u16,V x10\n"),
     ('"Note" scale', "Address,Name,Type,Note\nhr:0,a,u16,x10\n"), ("Does row 1", "All x10\nAddress,Type\nhr:0,u16\n"),
     ("floating-point", "Address,Type,Resolution\nhr:0,>f,0.1\n"),
     ("scaled or raw", "Address,Type,Scale,RW,Min,Max\nhr:0,s16,0.1,RW,1,300\n"),
     ("What do these hold", "Address,Name,Type,Unit\nhr:1,P H,u16,W\nhr:2,P L,u16,W\n"),
     ("Which column names", "Address,Name,Type,Note\nhr:1,P,u16,Air\nhr:2,P,u16,Flow\n")],
)  # fmt: skip
def test_each_question_s_commands_run(tmp_path, question, text):
    (path := tmp_path / "map.csv").write_text(text)
    assert any(question in each for each in follow_offers(["bacbridge", "import", str(path)], random.Random(0)))


VAGUE = {
    "Type": ["int", "uint", "", "Analog", "u32", "REAL", "string[8]", "bool", "C", "HR"],
    "Size": ["1", "2", "3", "4", "-"],
    "count": ["1", "2"],
    "offset": ["1", "40", "7"],
    "Register": ["1", "5", "40001"],
    "Gain": ["1", "10", "0.1"],
    "Resolution": ["1", "0.1"],
    "Page": ["1", "2", "4"],
    "Flag": ["yes", "no"],
    "R/W": ["R", "W"],
    "wp": ["true", "false"],
    "Table": ["3", "4"],
    "Max": ["5", "300"],
    "Name": ["P H", "P L", "Air x10"],
    "Note": ["x10", "a", "b", "in tenths"],
}


@pytest.mark.parametrize("seed", range(8))
def test_the_commands_for_any_sheet_run(tmp_path, seed):
    chance = random.Random(seed)
    headings = chance.sample(list(VAGUE), 4)
    rows = [[address, *(chance.choice(VAGUE[name]) for name in headings)] for address in ("1", "2", "4", "6")]
    (path := tmp_path / "map.csv").write_text(as_text(["Address", *headings], rows))
    assert follow_offers(["bacbridge", "import", str(path)], chance)
