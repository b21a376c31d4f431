"""The file that `--output` names: checked before any work is done, and then written whole or not at all."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from bacbridge.errors import BadInput
from bacbridge.files import require_regular_file


def check_output(output: Path, ending: str) -> None:
    """Raise BadInput unless a file of this kind can be written there."""
    try:
        with contextlib.suppress(FileNotFoundError):
            require_regular_file(output)
        tempfile.TemporaryFile(dir=_real(output).parent).close()
    except FileNotFoundError:
        raise BadInput(f"--output: cannot write in {_real(output).parent}. Name a folder that exists.") from None
    except OSError as error:
        raise BadInput(f"--output: {output} cannot be written: {error.strerror}. Name another file.") from None
    if output.suffix.lower() != ending:
        raise BadInput(f"--output: {output} must end in {ending}.")
    if output.exists() and not os.access(output, os.W_OK):
        raise BadInput(f"--output: {output} is read-only. Name another file.")


def check_apart(output: Path, site_files: Iterable[Path]) -> None:
    """Raise BadInput if the output is one of these files, by any of its names."""
    for file in site_files:
        if _is_same_file(output, file):
            raise BadInput(f"--output: {output} is one of the site's own files. Name another file.")


def write_output(output: Path, content: bytes, mode: int = 0o666) -> None:
    """Replace the file in one step. After an OSError, which names the output, any earlier file is as it was."""
    with replacing(_real(output), mode, name=output) as file:
        file.write(content)


@contextlib.contextmanager
def replacing(target: Path, mode: int, *, name: Path) -> Iterator[BinaryIO]:
    """A new file that takes the target's place, even a link's, once it is whole. An OSError gives `name`."""
    draft = target.with_name(f".bacbridge-{os.urandom(8).hex()}")
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(name)) from None
    finally:
        draft.unlink(missing_ok=True)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except ValueError:  # its name holds a NUL
        return False
    except OSError:  # one is yet to be made, as a state file may be
        return _real(first) == _real(second)
