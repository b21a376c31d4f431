"""One [[map]] table, or one row of a point list, with the place where its mistakes are reported."""

from collections.abc import Iterator
from dataclasses import dataclass

from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.site.points.table import MapTable


class Mistake(Exception):
    """What is wrong with one key of an entry, so that it makes no points."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True, eq=False)
class Entry:
    source: Source
    place: Key
    table: MapTable
    refused: frozenset[str] = frozenset()  # keys that were written, have been reported, and are not in `table`

    def error(self, key: str, message: str) -> None:
        if key not in self.refused:
            self.source.error((*self.place, key), message)

    def warn(self, key: str, message: str) -> None:
        self.source.warn((*self.place, key), message)

    def where(self, seen_from: Source) -> str:
        """For a message in `seen_from` that refers to this entry."""
        line = self.source.where(self.place)
        return line if seen_from is self.source else f"{line} of {self.source.name}"

    def object(self, index: int) -> str:
        return f"{self.table.object_type.abbreviation}{self.table.instance + index}"

    def name(self, index: int) -> str:
        if self.table.name is None:
            return self.object(index)
        return self.table.name if self.table.count == 1 else f"{self.table.name} {index + 1}"


def entries_in(source: Source) -> Iterator[Entry]:
    """The [[map]] tables of a site or a profile."""
    for place, table in source.tables(MapTable, "map"):
        yield Entry(source, place, table, refused=frozenset(source.data["map"][place[1]]) - table.model_fields_set)
