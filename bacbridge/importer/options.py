"""What the user has said about a list, and the questions that are still open."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bacbridge.config.source import Source, likely
from bacbridge.errors import BadInput
from bacbridge.sheets.cells import Value, convert
from bacbridge.site.points.table import MapTable

# What --column takes beside the keys of [[map]].
OTHER_KEYS = (
    *(
        "hex",
        "table",
        "function",
        "bit",
        "bytes",
        "writable",
        "divisor",
        "exponent",
        "decimals",
        "resolution",
        "formula",
    ),
    *("range", "raw_range", "raw_min", "raw_max", "ignore"),
)
_OF_ONE_ROW = ("object", "address", "name")


@dataclass(frozen=True)
class Options:
    """`column` and `set` hold KEY=TEXT, as typed."""

    encoding: str | None = None
    sheet: str | None = None
    base: str | None = None
    table: tuple[str, ...] = ()
    station: str | None = None
    halves: str | None = None
    column: tuple[str, ...] = ()
    set: tuple[str, ...] = ()
    skip_bad: bool = False
    format: str | None = None

    def columns(self) -> list[tuple[str, str]]:
        return _pairs("--column", self.column, [*MapTable.model_fields, *OTHER_KEYS], "divisor=Scalefactor")

    def settings(self) -> dict[str, Value]:
        settings = {}
        keys = [key for key in MapTable.model_fields if key not in _OF_ONE_ROW]
        for key, text in _pairs("--set", self.set, keys, "word_order=high-first"):
            if key in settings:
                raise BadInput(f"--set: {key} is given twice. Give it once.")
            try:
                settings[key] = convert(key, text, {"."})
            except ValueError as error:
                raise BadInput(f'--set: {key} "{text}" {error}.') from None
        # A type may be spelt as a maker does, and take its width from a column.
        source = Source("", "")
        checked = {key: value for key, value in settings.items() if key != "type"}
        source.validate(MapTable, {"object": "AV0", "address": "hr:0"} | checked, ())
        if source.errors:
            raise BadInput("\n".join(f"--set: {problem.message}" for problem in source.errors))
        return settings

    def command(self, path: Path, more: Iterable[str]) -> str:
        """The command as it was given, with more options, for a shell."""
        words = ["bacbridge", "import", f"./{path}" if str(path).startswith("-") else str(path)]
        for name, given in vars(self).items():
            for value in given if isinstance(given, tuple) else [given] if given else []:
                words += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
        return shlex.join([*words, *more])


def _pairs(option: str, given: tuple[str, ...], keys: list[str], example: str) -> list[tuple[str, str]]:
    pairs = []
    for each in dict.fromkeys(given):
        key, _, text = each.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not text.strip():
            raise BadInput(f'{option} "{each}" needs a key, "=" and a text, as in {option} {example}.')
        if key not in keys:
            hint = likely(key, keys) or f" It takes {', '.join(keys)}."
            raise BadInput(f'{option} does not take the key "{key}".{hint}')
        pairs.append((key, text.strip()))
    return pairs


class Reading(NamedTuple):
    """One answer to a question: the options that give it, and what they make of a row."""

    options: tuple[str, ...]
    result: str


@dataclass
class Questions:
    """The reading goes on as if each question had its first answer, so that all of them are asked at once."""

    asked: dict[str, tuple[str, list[Reading]]] = field(default_factory=dict)

    def ask(self, topic: str, question: str, readings: list[Reading]) -> None:
        self.asked.setdefault(topic, (question, readings))

    def lines(self, command: Callable[[Iterable[str]], str]) -> list[str]:
        """`command` adds options to what was typed. No command that is printed chooses an answer for the user."""
        lines = []
        for number, (question, readings) in enumerate(self.asked.values(), 1):
            width = max(len(shlex.join(reading.options)) for reading in readings)
            lines += ["", f"{number}. {question}"]
            lines += [f"     {shlex.join(options):{width}}   {result}".rstrip() for options, result in readings]
        (_, readings), *others = self.asked.values()
        if not others and len(readings) > 1:
            commands = [f"  {command(reading.options)}" for reading in readings]
            return [
                *lines,
                "",
                "Find the answer in the device's manual, and run the one command that gives it:",
                *commands,
            ]
        blanks = [f"ANSWER-{number + 1}" for number in range(len(self.asked))]
        advice = "Find each answer in the device's manual, and put its options in place of the question's ANSWER:"
        return [*lines, "", advice, f"  {command(blanks)}"]
