import os
import shutil

import pytest

from bacbridge.config.source import BadFile
from bacbridge.memory.profile import FOLDER
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table


@pytest.fixture
def load(tmp_path):
    (tmp_path / "data").mkdir()
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("site.toml")
    (tmp_path / "list.new").write_text("object,address\nAV0,D0\n")
    shutil.copy(FOLDER / "delta-dvp.toml", tmp_path / "own.toml")

    def load(device):
        (tmp_path / "site.toml").write_text(f"[device]\n{device}\n{TRUNK}{plc_table('own.toml', points='list.new')}")
        return load_site(tmp_path / "site.toml")

    return load


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("data", "a folder"),
        (".", "a folder"),
        ("pipe", "a FIFO"),
        ("/dev/null", "a device"),
        ("site.toml", "the site file"),
        ("data/../link", "the site file"),
        ("own.toml", 'the profile of "ahu"'),
        ("list.new", 'the point list of "ahu"'),
        ("list", 'the point list of "ahu"'),
    ],
)
def test_the_state_file_may_not_be_something_else(load, name, what):
    with pytest.raises(BadFile, match=rf"site.toml:2: the state file .* is {what}\. Give state_file"):
        load(f'state_file = "{name}"')


def test_nor_may_the_default(tmp_path, load):
    (tmp_path / "site.state.json").mkdir()
    with pytest.raises(BadFile, match=r"is a folder\. Move it away"):
        load("")


@pytest.mark.parametrize("name", ["data/state", "not mounted/state"])
def test_a_file_that_is_not_there_yet_will_do(tmp_path, load, name):
    assert load(f'state_file = "{name}"').state_file == tmp_path / name
