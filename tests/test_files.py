"""A FIFO or a device in place of a file is refused at once, and is never opened."""

import os
from pathlib import Path

import pytest

from bacbridge.cli.check.check import check
from bacbridge.errors import BadInput
from bacbridge.importer.options import Options
from bacbridge.importer.read import read_point_list
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table, point_table


@pytest.fixture(params=["a FIFO", "a device", "a folder"])
def odd(request, tmp_path):
    path = tmp_path / "odd"
    if request.param == "a FIFO":
        os.mkfifo(path)
    elif request.param == "a device":
        path.symlink_to("/dev/zero")
    else:
        path.mkdir()
    return path, f"it is {request.param}, not a regular file"


@pytest.fixture
def piped():
    reader, writer = os.pipe()

    def piped(text):
        with open(writer, "w") as pipe:
            pipe.write(text)
        return Path(f"/dev/fd/{reader}")

    yield piped
    os.close(reader)


def site_with(tmp_path, **keys):
    (tmp_path / "site.toml").write_text(TRUNK + plc_table(**keys))
    return load_site(tmp_path / "site.toml")


def test_as_a_site_or_a_list_or_a_profile(odd, tmp_path):
    path, cause = odd
    with pytest.raises(BadInput, match=cause):
        load_site(path)
    with pytest.raises(BadInput, match=cause):
        site_with(tmp_path, points="odd")
    with pytest.raises(BadInput, match=cause):
        read_point_list(path, Options())
    with pytest.raises(BadInput, match='there is no profile "odd"'):
        site_with(tmp_path, profile="odd")


def test_import_takes_the_shells_pipe(piped):
    assert len(read_point_list(piped("object,address\nAI0,D0\n"), Options()).maps) == 1


def test_check_takes_the_shells_pipe_and_still_warns(piped, capsys):
    check(piped(TRUNK + plc_table(poll=0.01) + point_table("AI0", "D0")))
    assert "polling needs" in capsys.readouterr().err


def test_a_sites_list_is_no_pipe_since_a_reload_reads_it_again(piped, tmp_path):
    with pytest.raises(BadInput, match="it is a FIFO"):
        site_with(tmp_path, points=str(piped("object,address\nAI0,D0\n")))
