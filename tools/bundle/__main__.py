"""Writes an archive for each processor: bacbridge's wheel, the wheels that it needs, and a script to install them.

uv chooses the releases, because pip would read the dependencies' markers for this computer and not for the target.
"""

import argparse
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from bacbridge import __version__

REPOSITORY = Path(__file__).parents[2]
PROCESSORS = ("x86_64", "aarch64")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
GLIBC = 28  # the wheels run on glibc 2.28 and later


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bundle", description=__doc__)
    parser.add_argument("--output", type=Path, default=REPOSITORY / "dist", help="the folder for the archives")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        wheel = build_wheel(Path(scratch))
        for processor in PROCESSORS:
            folder = Path(scratch, f"bacbridge-{__version__}-{processor}")
            fill(folder, wheel, processor)
            print(pack(folder, output))


def build_wheel(folder: Path) -> Path:
    """The wheel is built from an sdist, so that nothing left in build/ gets into it."""
    _run("uv", "build", "--quiet", "--out-dir", folder, REPOSITORY)
    return next(folder.glob("*.whl"))


def fill(folder: Path, wheel: Path, processor: str) -> None:
    wheels = folder / "wheels"
    wheels.mkdir(parents=True)
    (folder / "requirements").mkdir()
    shutil.copy(wheel, wheels)
    shutil.copy(Path(__file__).with_name("install"), folder)
    for python in PYTHONS:
        requirements = folder / "requirements" / f"python{python}-{processor}.txt"
        requirements.write_text(_resolve(python, processor))
        _download(wheels, python, processor, "--requirement", requirements)
    _download(wheels, PYTHONS[0], processor, "pip")  # Debian's Python comes without it


def pack(folder: Path, output: Path) -> Path:
    archive = output / f"{folder.name}.tar.gz"
    draft = archive.with_suffix(".part")
    with tarfile.open(draft, "w:gz", compresslevel=1) as tar:  # wheels are compressed already
        tar.add(folder, folder.name, filter=_owned_by_root)
    return draft.replace(archive)


def _resolve(python: str, processor: str) -> str:
    target = ["--python-version", python, "--python-platform", f"{processor}-manylinux_2_{GLIBC}"]
    options = ["--quiet", "--no-header", "--no-annotate", "--only-binary", ":all:", "--python", sys.executable]
    return _run("uv", "pip", "compile", *options, *target, REPOSITORY / "pyproject.toml")


def _download(wheels: Path, python: str, processor: str, *wanted: str | Path) -> None:
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC + 1))]
    target = [f"--python-version={python}", *(f"--platform={platform}_{processor}" for platform in platforms)]
    options = ["--quiet", "--disable-pip-version-check", "--no-deps", "--only-binary", ":all:"]
    _run("pip", "download", *options, *target, "--dest", wheels, *wanted)


def _owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """Root unpacks the archive, and would otherwise give the script to whoever has the builder's user id."""
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def _run(module: str, *arguments: str | Path) -> str:
    command = [sys.executable, "-m", module, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    main()
