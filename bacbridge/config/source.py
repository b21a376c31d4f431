"""A TOML file being read: its data, and the mistakes found in it with their lines."""

import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bacbridge.config.causes import cause_of as cause_of
from bacbridge.config.positions import Key, key_lines, too_deep
from bacbridge.config.spelling import likely as likely
from bacbridge.config.spelling import misspelt
from bacbridge.config.synonyms import our_word
from bacbridge.config.syntax_errors import explain
from bacbridge.errors import BadInput
from bacbridge.files import NotText, decode_unicode, read_file
from bacbridge.text import counted, printable

MAX_BYTES = 8_000_000
MAX_PROBLEMS = 1000

T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class Problem:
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


class Source:
    """Collects mistakes rather than stopping at the first. A place is a path of keys, such as ("map", 3, "type")."""

    line_words = "on line"  # how a message refers to another place in the file

    def __init__(self, name: str, text: str) -> None:
        self.name, self._text = name, re.sub(r"\r\n?", "\n", text)
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self._repeats: dict[tuple[str | int, str], tuple[int, int]] = {}  # its place in `errors`, and how many more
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
            message = f"is not UTF-8 text (byte {error.octet:02X}). Save the file as UTF-8."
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
        by_place: dict[Key, ErrorDetails] = {}
        for detail in details:
            by_place.setdefault(_written_part(data, detail), detail)
        unknown = [str(at[0]) for at, detail in by_place.items() if detail["type"] == "extra_forbidden" and not at[1:]]
        # A key under another name is not missing as well.
        meant = {(_meant(model, key)[0],) for key in unknown}
        strays = self._strays(model, data, place, unknown)
        for inner, detail in by_place.items():
            at = place + inner
            if inner and inner[0] in strays:
                continue
            if detail["type"] == "missing":
                if inner not in meant:
                    self.error(at, self.missing(_key_at(at)))
            elif inner:
                self._once(at, _explain(model, detail, at))
            else:
                self.error(at, _explain(model, detail, at))
        bad = {inner[0] for inner in by_place if inner}
        try:
            return model.model_validate({key: value for key, value in data.items() if key not in bad})
        except ValidationError:
            return None

    def _once(self, place: Key, message: str) -> None:
        """A word that is wrong in one table is mostly wrong in all of its kind."""
        cause = place[0], message
        index, more = self._repeats.get(cause, (len(self.errors), -1))
        self._repeats[cause] = index, (more := more + 1)
        if more and self._text:  # a spreadsheet has no text, and each of its rows is named
            repeated = printable(f"{message[:1000]} The same goes for {counted(more, 'more table')}.")
            self.errors[index] = replace(self.errors[index], message=repeated)
        else:
            self.error(place, message)

    def _strays(self, model: type[BaseModel], data: dict[str, Any], place: Key, unknown: list[str]) -> list[str]:
        """Reports once the keys of a table whose heading was forgotten, and gives them."""
        for heading, other in self.headings.items() if unknown else ():
            needed = {key for key, field in other.model_fields.items() if field.is_required()}
            strays = [key for key in unknown if key in other.model_fields]
            if other is not model and needed <= data.keys() and len(needed.intersection(strays)) > (len(needed) > 1):
                first = min(strays, key=lambda key: self.line((*place, key)))
                self.error((*place, first), f'"{first}" is a key of {heading}. Put that heading above this table.')
                return strays
        return []

    @cached_property
    def _lines(self) -> dict[Key, int]:
        return key_lines(self._text)

    def _problem(self, place: Key, message: str) -> Problem:
        return Problem(self.name, self.line(place), printable(message[:1000]))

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


def _written_part(data: Any, detail: ErrorDetails) -> Key:
    """An error's place without the names that pydantic adds for the members of a union."""
    place: Key = ()
    for part in detail["loc"]:
        if not ((isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int))):
            return (*place, part) if detail["type"] == "missing" else place
        place, data = (*place, part), data[part]  # type: ignore[index]
    return place


def _keys_within(annotation: Any, seen: set[type]) -> set[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation in seen:
            return set()
        seen.add(annotation)
        fields = annotation.model_fields
        inner = (_keys_within(field.annotation, seen) for field in fields.values())
        return {field.alias or name for name, field in fields.items()}.union(*inner)
    return set().union(*(_keys_within(argument, seen) for argument in typing.get_args(annotation)))


def _meant(model: type[BaseModel], key: str) -> tuple[str, str]:
    """The key that was most likely meant and a sentence offering it, or two empty strings."""
    keys = _keys_within(model, set()) - {key}
    if ours := our_word(key, keys):
        return ours
    if close := misspelt(key, keys):
        return close, likely(key, [close])
    return "", ""


def _key_at(place: Key) -> str:
    return next((part for part in reversed(place) if isinstance(part, str)), "the file")


def _explain(model: type[BaseModel], detail: ErrorDetails, place: Key) -> str:
    key = _key_at(place)
    if detail["type"] == "extra_forbidden":
        return f'unknown key "{key}".{_meant(model, key)[1]}'
    cause, value = cause_of(detail), detail["input"]
    if detail["type"] in ("int_type", "float_type", "bool_type") and isinstance(value, str):
        cause += ", without quotes"
    if key == "password" or isinstance(value, dict | list) or (isinstance(value, int) and abs(value) > 10**30):
        return f"{key} {cause}."
    shown = f'"{value[:60]}"' if isinstance(value, str) else str(value).lower()
    return f"{key} = {shown}: {cause}."
