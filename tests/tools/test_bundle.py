"""What `make bundle` can be held to without a registry."""

import tarfile
import tomllib
from fnmatch import fnmatch

from tools.bundle.__main__ import REPOSITORY, pack


def test_the_wheel_takes_the_unit_that_tools_offers():
    unit = (REPOSITORY / "tools/bacbridge@.service").resolve().relative_to(REPOSITORY.resolve() / "bacbridge")
    patterns = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    assert any(fnmatch(str(unit), pattern) for pattern in patterns["bacbridge"])


def test_an_archive_unpacks_into_one_folder_that_only_root_can_change(tmp_path):
    folder = tmp_path / "bacbridge-1.2.3-x86_64"
    folder.mkdir(mode=0o700)
    (folder / "install").touch(mode=0o700)
    (folder / "a.whl").touch(mode=0o660)
    archive = pack(folder, tmp_path)
    with tarfile.open(archive) as tar:
        members = {member.name: (member.uid, member.mode) for member in tar}
    assert archive.name == "bacbridge-1.2.3-x86_64.tar.gz"
    assert members == {
        folder.name: (0, 0o755),
        f"{folder.name}/install": (0, 0o755),
        f"{folder.name}/a.whl": (0, 0o644),
    }
