"""The folder that a backup is restored into: it starts empty, and gets all of its files or none."""

import contextlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from bacbridge.errors import BadInput
from bacbridge.handover.output import write_output
from bacbridge.store.disk import sync_folder

# A site file may hold a password.
PRIVATE_FILE = 0o600
_PRIVATE_FOLDER = 0o700


def check_folder(folder: Path) -> Path:
    """The real path of a folder that is new or empty, and can be written. Raises BadInput."""
    target = Path(os.path.realpath(folder))
    cure = "Name a new or empty folder: `restore` overwrites nothing."
    try:
        if folder.is_symlink() and not target.exists():
            raise BadInput(f"{folder} is a link that leads nowhere. {cure}")
        if target.exists() and os.listdir(target):
            raise BadInput(f"{folder} is not empty. {cure}")
        nearest = next(path for path in (target, *target.parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except NotADirectoryError:
        raise BadInput(f"{folder} is not a folder. {cure}") from None
    except OSError as error:
        raise BadInput(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None
    return target


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write new files in their order, with their folders. After a failure, none of them is left."""
    with contextlib.ExitStack() as undo:
        for name, content in files.items():
            path = folder / name
            for parent in reversed(path.parents):
                if not parent.is_dir():
                    parent.mkdir(_PRIVATE_FOLDER if parent.is_relative_to(folder) else 0o777)
                    undo.callback(parent.rmdir)
                    sync_folder(parent.parent)
            undo.callback(path.unlink, missing_ok=True)
            write_output(path, content, PRIVATE_FILE)
            sync_folder(path.parent)
        undo.pop_all()
