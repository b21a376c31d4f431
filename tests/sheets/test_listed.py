import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.sheets.files import read_sheet
from bacbridge.sheets.listed import entries_of
from bacbridge.sheets.lists import read_raw_values, read_states, write_raw_values, write_states

KEYS = ["object", "address", "name", "type", "scale", "access", "states", "invalid", "scale_address", "on_value"]


@pytest.fixture
def listed(tmp_path):
    def listed(content):
        (path := tmp_path / "list.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return entries_of(read_sheet(path), KEYS)

    return listed


def test_each_row_comes_with_its_number(listed):
    found = listed(
        "Meter\nobject,address,states,invalid,scale_address,on_value,Status\n"
        'MSI0,d100.8-15,"0=Off, 4=Cool",,,,done\n\nAI1,hr:1,,0x8000; -1,HR:9\nBV2,hr:2,,,,0xFF00\n'
    )
    assert found.entries == [
        (3, {"object": "msi0", "address": "D100.8-15", "states": {"0": "Off", "4": "Cool"}}),
        (5, {"object": "ai1", "address": "hr:1", "invalid": [0x8000, -1], "scale_address": "hr:9"}),
        (6, {"object": "bv2", "address": "hr:2", "on_value": 0xFF00}),
    ]
    assert not found.problems and '"Status"' in found.notes[0].message


@pytest.mark.parametrize(
    ("title", "cell"),
    [("Scalefactor", 10), ("writable", "no"), ("Byte Swap", 1), ("Function Code", 4), ("Slave ID", 7), ("R/W", "R"),
     ("Transform", "x/10"), ("Faktor", 10), ("Mode", "R/W"), ("Kerroin", 0.1), ("Kind", "Input register")],
)  # fmt: skip
def test_a_foreign_column_that_matters_is_refused_unless_it_is_empty(listed, title, cell):
    (problem,) = listed(f"object,address,{title}\nAV0,hr:0,{cell}").problems
    assert problem.row == 1 and f'"{title}"' in problem.message
    assert not listed(f"object,address,{title}\nAV0,hr:0,").problems


@pytest.mark.parametrize(
    ("key", "cell"),
    [("states", "Off/On"), ("states", "0=a; 0=b"), ("states", "0=a; b"), ("states", "{ 0 = }"), ("invalid", "1,5")],
)
def test_a_bad_cell_names_its_row_and_key(listed, key, cell):
    (problem,) = listed(f'object,address,{key}\nAV0,hr:0,"{cell}"').problems
    assert (problem.row, problem.key) == (2, key)


@given(st.dictionaries(st.integers(-9, 99).map(str), st.text("a1 ;,=|{\"\\'é", max_size=6), min_size=1, max_size=3))
def test_states_read_back(states):
    assert list(read_states(write_states(states)).items()) == list(states.items())


@given(st.lists(st.integers(-(2**63), 2**64 - 1) | st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_raw_values_read_back(values):
    assert read_raw_values(write_raw_values(values)) == values


def test_everyday_words_for_headings_are_still_left_out(listed):
    found = listed("object,address,Area,Function,Size,Fuse\nAV0,hr:0,Level 1,Supply fan,DN 50,100")
    assert not found.problems and len(found.notes) == 4
