"""A TOML file being read: its data, and the mistakes found in it with their lines."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bacbridge.config.bad_keys import by_place, key_at, message_for, suggestion_for
from bacbridge.config.positions import Key, key_lines, too_deep
from bacbridge.config.syntax_errors import explain
from bacbridge.errors import BadInput
from bacbridge.files import NotText, decode_unicode, read_file
from bacbridge.text import counted, printable

MAX_BYTES = 8_000_000
MAX_PROBLEMS = 1000
_LONGEST_MESSAGE = 1000  # characters

T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class Problem:
    """A mistake or a warning, with its place."""

    file: str
    line: int
    message: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message}"


class BadFile(BadInput):
    """Every mistake in a file."""

    def __init__(self, problems: Iterable[Problem], warnings: Iterable[Problem] = ()) -> None:
        self.problems = sorted(set(problems), key=lambda problem: (problem.file, problem.line, problem.message))
        self.warnings = list(warnings)
        super().__init__("\n".join(map(str, self.problems)))


@dataclass
class _Repeat:
    """A mistake that has been reported, and how often it has been made since."""

    index: int  # in `Source.errors`
    more: int = 0


class Source:
    """A TOML file that is being read. It collects mistakes, so that the user hears of all of them at once.

    A place in it is a path of keys, such as ("map", 3, "type"). Keys are in lower case, however they were written.
    """

    line_words = "on line"  # how a message refers to another place in the file

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self._text = re.sub(r"\r\n?", "\n", text)
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self._repeats: dict[tuple[str | int, str], _Repeat] = {}  # by kind of table, and message
        self.headings: Mapping[str, type[BaseModel]] = {}  # such as "[[map]]", for telling that one was forgotten
        self.data = self._fold(self._parse(), ())

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            octets = read_file(path, MAX_BYTES + 1, may_be_piped=True)
        except OSError as error:
            raise BadFile([Problem(str(path), 1, f"cannot be read: {error.strerror}.")]) from None
        if len(octets) > MAX_BYTES:
            raise BadFile([Problem(str(path), 1, f"is over the limit of {MAX_BYTES // 10**6} MB.")])
        try:
            text = decode_unicode(octets)
        except NotText as error:
            message = f"is not {error.encoding.upper()} text (byte {error.octet:02X}). Save the file as UTF-8."
            raise BadFile([Problem(str(path), error.line, message)]) from None
        return cls(str(path), text)

    def error(self, place: Key, message: str) -> None:
        self.errors.append(self._problem(place, message))
        if len(self.errors) >= MAX_PROBLEMS:
            self.errors.append(self._problem(place, f"stopped after {MAX_PROBLEMS} mistakes."))
            self.raise_errors()

    def warn(self, place: Key, message: str) -> None:
        if len(self.warnings) < MAX_PROBLEMS:
            self.warnings.append(self._problem(place, message))

    def raise_errors(self) -> None:
        if self.errors:
            raise BadFile(self.errors, self.warnings)

    def line(self, place: Key) -> int:
        """The line of a place, or else of the nearest table around it that is written."""
        place = tuple(part.lower() if isinstance(part, str) else part for part in place)
        while place and place not in self._lines:
            place = place[:-1]
        return self._lines.get(place, 1)

    def where(self, place: Key) -> str:
        """A place as part of a sentence, such as "on line 12"."""
        return f"{self.line_words} {self.line(place)}"

    def missing(self, key: str) -> str:
        """The message for a key that is needed and absent."""
        return f'the key "{key}" is missing. Add it.'

    def table(self, model: type[T], name: str) -> T | None:
        """The `[name]` table, or None if it is absent or too broken to go on with."""
        if name not in self.data:
            return None
        if not isinstance(self.data[name], dict):
            self.error((name,), f"{name} must be one table. Write [{name}], with single brackets.")
            return None
        return self.validate(model, self.data[name], (name,))

    def tables(self, model: type[T], name: str) -> Iterator[tuple[Key, T]]:
        """Each usable `[[name]]` table, with its place."""
        entries = self.data.get(name, [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            self.error((name,), f"{name} must be a list of tables. Write [[{name}]], with double brackets.")
            return
        for index, entry in enumerate(entries):
            if (table := self.validate(model, entry, (name, index))) is not None:
                yield (name, index), table

    def validate(self, model: type[T], data: dict[str, Any], place: Key) -> T | None:
        """Report each bad key, then go on without those keys so that later checks find their mistakes too."""
        try:
            return model.model_validate(data)
        except ValidationError as invalid:
            details = invalid.errors(include_url=False)
        errors = by_place(data, details)
        self._report(model, data, place, errors)
        bad_keys = {inner[0] for inner in errors if inner}
        try:
            return model.model_validate({key: value for key, value in data.items() if key not in bad_keys})
        except ValidationError:
            return None

    def _report(
        self, model: type[BaseModel], data: dict[str, Any], place: Key, errors: dict[Key, ErrorDetails]
    ) -> None:
        """One message for each cause. `errors` are by their places within the table."""
        unknown = [str(at[0]) for at, detail in errors.items() if detail["type"] == "extra_forbidden" and len(at) == 1]
        misnamed = {(suggestion_for(model, key).key,) for key in unknown}  # these are not missing as well
        strays = self._report_forgotten_heading(model, data, place, unknown)
        for inner, detail in errors.items():
            at = place + inner
            if inner and inner[0] in strays:
                continue
            if detail["type"] == "missing":
                if inner not in misnamed:
                    self.error(at, self.missing(key_at(at)))
            elif inner:
                self._report_once(at, message_for(model, detail, key_at(at)))
            else:
                self.error(at, message_for(model, detail, key_at(at)))

    def _report_once(self, place: Key, message: str) -> None:
        """A word that is wrong in one table is mostly wrong in all of its kind, so later ones are only counted."""
        cause = place[0], message
        repeat = self._repeats.get(cause)
        if repeat is None or not self._text:  # a spreadsheet has no text, and each of its rows is named
            self._repeats[cause] = _Repeat(len(self.errors))
            self.error(place, message)
            return
        repeat.more += 1
        counting = printable(f"{message[:_LONGEST_MESSAGE]} The same goes for {counted(repeat.more, 'more table')}.")
        self.errors[repeat.index] = replace(self.errors[repeat.index], message=counting)

    def _report_forgotten_heading(
        self, model: type[BaseModel], data: dict[str, Any], place: Key, unknown: list[str]
    ) -> list[str]:
        """Without its heading, a table's keys fall into the table above. Reports that once, and gives those keys."""
        if not unknown:
            return []
        for heading, other in self.headings.items():
            needed = {key for key, field in other.model_fields.items() if field.is_required()}
            strays = [key for key in unknown if key in other.model_fields]
            enough = 2 if len(needed) > 1 else 1  # one stray key alone is more likely a wrong word
            if other is not model and needed <= data.keys() and len(needed.intersection(strays)) >= enough:
                first = min(strays, key=lambda key: self.line((*place, key)))
                self.error((*place, first), f'"{first}" is a key of {heading}. Put that heading above this table.')
                return strays
        return []

    @cached_property
    def _lines(self) -> dict[Key, int]:
        return key_lines(self._text)

    def _problem(self, place: Key, message: str) -> Problem:
        return Problem(self.name, self.line(place), printable(message[:_LONGEST_MESSAGE]))

    def _parse(self) -> dict[str, Any]:
        if excess := too_deep(self._text):
            raise BadFile([Problem(self.name, *excess)])
        try:
            return tomllib.loads(self._text)
        except ValueError as error:
            line, message = explain(error, self._text)
            raise BadFile([Problem(self.name, line, printable(message))]) from None

    def _fold(self, data: Any, place: Key) -> Any:
        """Put every key in lower case."""
        if isinstance(data, list):
            return [self._fold(item, (*place, index)) for index, item in enumerate(data)]
        if not isinstance(data, dict):
            return data
        folded: dict[str, Any] = {}
        for key, value in data.items():
            if (lower := key.lower()) in folded:
                self.error((*place, lower), f'"{key}" is spelt with different capitals elsewhere. Use one spelling.')
            folded[lower] = self._fold(value, (*place, lower))
        return folded
