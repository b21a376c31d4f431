"""The encoding of a PLC's point list, and of the site file itself."""

import json
import subprocess
import sys

import pytest

from bacbridge.cli.check.check import check
from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table


@pytest.fixture
def site(tmp_path):
    def site(*plcs, name="Température", saved_as="cp1252"):
        (tmp_path / "m.csv").write_bytes(f"object,address,name\nBI0,M0,{name}\n".encode(saved_as))
        (tmp_path / "site.toml").write_text(TRUNK + "".join(plcs))
        return tmp_path / "site.toml"

    return site


def test_a_guess_draws_a_warning_that_offers_the_key(site):
    loaded = load_site(site(plc_table(points="m.csv")))
    (warning,) = loaded.warnings
    assert loaded.points[0].name.endswith("Température")
    assert "read as cp1252" in warning.message and "encoding" in warning.message and "--" not in warning.message


def test_the_key_chooses_another_and_ends_the_warning(site):
    loaded = load_site(site(plc_table(points="m.csv", encoding="cp1251"), name="Насос", saved_as="cp1251"))
    assert loaded.points[0].name.endswith("Насос") and loaded.warnings == ()


def test_each_plc_reads_a_shared_list_in_its_own_encoding(site):
    first = plc_table(name="a", points="m.csv", encoding="cp1252")
    second = plc_table(name="b", points="m.csv", encoding="cp1251", station=2, instance_offset=10)
    assert [point.name for point in load_site(site(first, second, name="é")).points] == ["a é", "b й"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"points": "m.csv", "encoding": "klingon"}, 'encoding = "klingon": is not an encoding of text files. Use'),
        ({"points": "m.csv", "encoding": "hex"}, "is not an encoding of text files"),
        ({"points": "m.csv", "encoding": "utf-8"}, "m.csv: row 2: is not utf-8 text."),
        ({"points": "m.csv", "code_page": "gbk"}, 'Use "encoding"'),
        ({"encoding": "gbk"}, "points names none"),
        ({"profile": "eastron-sdm630", "points": "profile", "encoding": "gbk"}, "points names none"),
    ],
)
def test_a_bad_key_is_refused(site, keys, message):
    with pytest.raises(BadFile) as bad:
        load_site(site(plc_table(**keys)))
    (problem,) = bad.value.problems
    assert message in str(problem)


@pytest.mark.parametrize(
    ("saved_as", "keys"), [("utf-8", {}), ("utf-16", {}), ("cp1252", {}), ("cp850", {"encoding": "cp850"})]
)
def test_check_names_the_encoding(site, capsys, saved_as, keys):
    path = site(plc_table(points="m.csv", **keys), saved_as=saved_as)
    check(path)
    assert f"Its point list, m.csv, is read as {saved_as}." in capsys.readouterr().out
    check(path, as_json=True)
    assert json.loads(capsys.readouterr().out)["plcs"][0]["encoding"] == saved_as


@pytest.mark.parametrize("mark", ["\ufeff", ""])
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_site_file_in_unicode_opens_however_odd_its_text(site, saved_as, mark):
    path = site(plc_table(points="m.csv"))
    expected = load_site(path).points
    path.write_bytes((mark + "# ╔═╗║¤§±×÷№→\n" * 300 + path.read_text()).encode(saved_as))
    assert load_site(path).points == expected


def test_a_utf16_site_file_that_is_cut_short_names_its_last_line(site):
    path = site(plc_table(points="m.csv"))
    text = path.read_text() + "# end"
    path.write_bytes(text.encode("utf-16")[:-1])
    with pytest.raises(BadFile, match=f":{len(text.splitlines())}: is not UTF-16 text"):
        load_site(path)


def test_a_site_in_utf8_imports_neither_the_guesser_nor_the_toml_writer(site):
    path = site(plc_table(points="m.csv"), saved_as="utf-8-sig")
    script = (
        "import sys, pathlib, bacbridge.cli.run, bacbridge.bridge; from bacbridge.site.load import load_site;"
        "load_site(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True, text=True).stdout
    assert not {"charset_normalizer", "tomlkit"} & set(modules.split())
