"""Why a state file is not up to date."""

from pathlib import Path

from bacbridge.errors import NotStored


class FileProblem(NotStored):
    """`predicate` ends a sentence about the file at `path`. `cause` and `cure` are whole sentences."""

    def __init__(self, path: Path, predicate: str, cause: str, cure: str) -> None:
        super().__init__(f"the state file {path} {predicate}")
        self.path = path
        self.predicate = predicate
        self.cause = cause
        self.cure = cure
