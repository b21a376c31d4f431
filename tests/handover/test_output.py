import errno
import os

import pytest

from bacbridge.errors import BadInput
from bacbridge.handover.output import check_output, write_output


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("folder.xlsx", "it is a folder"),
        ("fifo.xlsx", "it is a FIFO"),
        ("absent/a.xlsx", "Name a folder that exists"),
        ("fifo.xlsx/a.xlsx", "Not a directory"),
        pytest.param("x" * 300 + ".xlsx", "too long", id="long"),
        ("a.csv", r"must end in \.xlsx"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused(tmp_path, name, cause):
    (tmp_path / "folder.xlsx").mkdir()
    os.mkfifo(tmp_path / "fifo.xlsx")
    with pytest.raises(BadInput, match=cause):
        check_output(tmp_path / name, ".xlsx")


def test_a_full_disk_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_output(tmp_path / "a.xlsx", b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*a\.xlsx"):
        write_output(tmp_path / "a.xlsx", b"later")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a.xlsx", b"earlier")]
