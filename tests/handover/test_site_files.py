"""A self-contained copy of a site."""

import pytest

from bacbridge.handover.site_files import copy_site, stays_inside
from bacbridge.handover.site_text import edited
from bacbridge.memory.profile import FOLDER
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def site_naming(folder, *lists):
    """Each list has a point of its own."""
    tables = []
    for number, name in enumerate(lists):
        write(folder / name, f"object,address\nAI{number},D{number * 2}\n")
        tables.append(plc_table(name=f"plc {number}", station=number + 1, points=str(name)))
    return load_site(write(folder / "ahu.toml", "".join(tables) + TRUNK))


def loaded(copy, folder):
    for name, content in copy.files.items():
        write(folder / name, content)
    return load_site(write(folder / "ahu.toml", copy.text))


def test_files_in_the_folder_keep_their_names_and_the_site_file_is_untouched(tmp_path):
    site = site_naming(tmp_path, "a.csv", "./lists/b.csv")
    copy = copy_site(site)
    assert set(copy.files) == {"a.csv", "lists/b.csv"}
    assert copy.text == site.path.read_bytes()


def test_files_from_elsewhere_come_inside_without_clashes(tmp_path):
    folder = tmp_path / "site"
    folder.mkdir()
    (folder / "link.csv").symlink_to(tmp_path / "target.csv")
    names = ["../a.csv", tmp_path / "b/a.csv", "outside/a.csv", folder / "c.csv", "link.csv", "d\\e.csv"]
    site = site_naming(folder, *names)
    copy = copy_site(site)
    expected = {"outside-2/a.csv", "outside-3/a.csv", "outside/a.csv", "c.csv", "link.csv", "outside/d_e.csv"}
    assert set(copy.files) == expected
    assert loaded(copy, tmp_path / "copy").points == site.points


def test_an_own_profile_is_copied_and_a_shipped_one_is_not(tmp_path):
    own = write(tmp_path / "mine.toml", (FOLDER / "delta-dvp.toml").read_bytes())
    tables = plc_table(profile=str(own)) + plc_table(name="other", station=2)
    copy = copy_site(load_site(write(tmp_path / "site/ahu.toml", tables + TRUNK)))
    assert set(copy.files) == {"outside/mine.toml"}
    assert loaded(copy, tmp_path / "copy").plcs[0].profile_name == "mine"


def test_a_sub_folder_is_added_once(tmp_path):
    site = site_naming(tmp_path / "site", "a.csv", "ahu.d/a.csv", "lists/b.csv")
    copy = copy_site(site, below="ahu.d")
    assert set(copy.files) == {"ahu.d/outside/a.csv", "ahu.d/a.csv", "ahu.d/lists/b.csv"}
    installed = loaded(copy, tmp_path / "etc")
    assert installed.points == site.points
    assert copy_site(installed, below="ahu.d").text == copy.text


def test_state_file_can_be_dropped(tmp_path):
    site = load_site(write(tmp_path / "ahu.toml", '[device]\nState_File = "/x/y.json"\ninstance = 5\n' + TRUNK))
    assert copy_site(site, keep_state_file=False).text.decode() == "[device]\ninstance = 5\n" + TRUNK


INTERLEAVED = """# Süd
[[plc]]
Port = "one"  # first

# a point
[[map]]
text = '''
[[plc]]
port = "two"'''

# the second
[[plc]]
port   =   "TWO"   # second
[plc.bases]
D = 0
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_an_edit_changes_nothing_but_the_value(encoding, line_end):
    text = INTERLEAVED.replace("\n", line_end)
    result = edited(text.encode(encoding), {("plc", 0, "port"): "1", ("plc", 1, "port"): "2"})
    assert result == text.replace('"one"', '"1"').replace('"TWO"', '"2"').encode(encoding)


def test_inline_and_dotted_keys_are_edited():
    text = 'mstp.port = "a"\nplc = [\n  { port = "x" },\n  { port = "b" },  # here\n]\n[device]\n'
    result = edited(text.encode(), {("mstp", "port"): "b", ("plc", 1, "port"): "a"})
    assert result.decode() == 'mstp.port = "b"\nplc = [\n  { port = "x" },\n  { port = "a" },  # here\n]\n[device]\n'


@pytest.mark.parametrize("name", ["", ".", "/a", "../a", "a/../../b", "a\\b", "C:a", "C:/a"])
def test_a_path_that_may_leave_its_folder(name):
    assert not stays_inside(name)
