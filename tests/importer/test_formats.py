"""Files that are no point lists are named for what they are, and lists that resemble them are still read."""

import pytest

LIST = "object,address,name\nAV0,D0,Fan: supply\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("JSON", '{"registers": [{"address": 1, "name": "a"}]}'),
        ("JSON", '[\n  {\n    "address": 1,\n    "name": "a"\n  }\n]\n'),
        ("JSON", '[\n["address","name"],\n[1,"a"]\n]'),
        ("JSON", '// meter\n{"address": 1}\n{"address": 2}\n'),
        ("JSON", '{\r\n"address": 1}'.encode("utf-16")),
        ("YAML", "# meter\nmodbus:\n  - name: a, b\n    address: 1\n    notes: |\n      two, words\n"),
        ("YAML", "---\r\n- address: 1\r\n  name: a\r\n"),
        ("YAML", "registers:\n- {address: 1, name: a}\n- {address: 2, name: b}\n"),
        ("XML", '<?xml version="1.0"?>\n<registers/>'),
        ("HTML", "<html><table><tr><td>address</td></tr></table></html>"),
        ("TOML", '\n[[map]]\nobject = "AV0"\naddress = "D0"\n'),
        ("TOML", '# A site\n[mstp]\nport = "a"\n\n[[plc]]\nname = "a"\n# the end\n'),
        ("JSON", '[{"address": 1, "name": "' + "a" * 5000 + '"}]'),
        ("PDF", b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n\0"),
    ],
)
def test_another_format_is_named(refusal, name, content):
    assert refusal(content).startswith(f"is {name}, which is not a format that is read.")


@pytest.mark.parametrize(
    "title",
    [
        *("Project: Plant room\nNotes:\n  - rev: 2\n", "[Points]\n", "---\n", "{draft}\n", "<draft>\n", "[[AHU]]\n"),
        *('["AHU 1", "AHU 2"]\n', "[[1]] Plant\n", '{"rev": 2}\n', "<Table 1>\n", "<Site> <Date>\n", "<HTML export>\n"),
        *("[[AHU]]\nrev=1\n", "%PDF export\n"),
    ],
)
def test_a_title_that_resembles_one_is_only_a_title(read, title):
    assert read(title + LIST).maps == [{"object": "AV0", "address": "D0", "name": "Fan: supply"}]


def test_settings_above_and_below_a_list_are_no_toml(read):
    text = 'Baud = 9600\nStation = 1\nobject,address,states\nMSV0,D0,"0=Off\n1=On"\n'
    assert read(text).maps[0]["states"] == {"0": "Off", "1": "On"}


@pytest.mark.parametrize(
    "text",
    [
        "<name>\t<object>\t<address>\nFan\tAV0\tD0\n",
        "#,name,object,address\n 1: a,Fan,AV0,D0\n 2: b,Pump,AV1,D1\n",
        "  name,object,address\n  AHU1: fan,AV0,D0\n  AHU1: pump,AV1,D1\n",
        "Note: x,object,address\n  a: b,AV0,D0\n  c: d,AV1,D1\n",
        'object,address,notes\nAV0,D0,"as in\n[[map]]\nscale = 1"\n',
    ],
)
def test_cells_that_resemble_one_are_only_cells(read, text):
    assert read(text).maps[0]["object"] == "AV0"
