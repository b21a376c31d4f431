"""What the user has said about a list: the options of `bacbridge import`."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bacbridge.config.source import Source
from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput
from bacbridge.sheets.cells import Value, convert
from bacbridge.site.points.table import MapTable

# What --column takes beside the keys of [[map]].
_OTHER_ROLES = """hex table function bit bytes writable divisor exponent decimals resolution formula
    range raw_range raw_min raw_max ignore"""
# The roles that --column may give to more than one column.
REPEATABLE_ROLES = ("ignore", "scale", "divisor", "writable")
_KEYS_OF_ONE_ROW = ("object", "address", "name")


@dataclass(frozen=True)
class Options:
    """Each field is the option of that name. `column`, `set` and `type` hold pairs with "=", as typed."""

    encoding: str | None = None
    sheet: str | None = None
    base: str | None = None
    table: tuple[str, ...] = ()
    station: str | None = None
    halves: str | None = None
    column: tuple[str, ...] = ()
    set: tuple[str, ...] = ()
    type: tuple[str, ...] = ()
    skip_bad: bool = False
    format: str | None = None

    def columns(self) -> list[tuple[str, str]]:
        """Each --column, as a role and a heading."""
        roles = [*MapTable.model_fields, *_OTHER_ROLES.split()]
        return _pairs("--column", self.column, roles, "divisor=Scalefactor")

    def settings(self) -> dict[str, Value]:
        """Each --set, as a key of [[map]] and its checked value."""
        settings = {}
        keys = [key for key in MapTable.model_fields if key not in _KEYS_OF_ONE_ROW]
        for key, text in _pairs("--set", self.set, keys, "word_order=high-first"):
            if key in settings:
                raise BadInput(f"--set: {key} is given twice. Give it once.")
            try:
                settings[key] = convert(key, text, {"."})
            except ValueError as error:
                raise BadInput(f'--set: {key} "{text}" {error}.') from None
        # A type may be spelt as a maker does, and take its width from a column.
        checked = {key: value for key, value in settings.items() if key != "type"}
        source = Source("", "")
        source.validate(MapTable, {"object": "AV0", "address": "hr:0"} | checked, ())
        if source.errors:
            raise BadInput("\n".join(f"--set: {problem.message}" for problem in source.errors))
        return settings

    def admits(self, option: str, value: str) -> bool:
        """Whether one more option can be added without contradicting those that were given."""
        key, _, text = value.partition("=")
        if option == "--set":
            return key not in self.settings()
        if option != "--column" or key in REPEATABLE_ROLES:
            return True
        rivals = [title for role, title in self.columns() if main_role(role) == main_role(key)]
        return all(same_title(title, text) for title in rivals)

    def command(self, path: Path, more: Iterable[str]) -> str:
        """The command as it was given, with more options, for a shell."""
        file = str(path)
        if file.startswith("-"):
            file = f"./{file}"
        words = ["bacbridge", "import", file]
        for name, given in vars(self).items():
            option = f"--{name.replace('_', '-')}"
            if given is True:
                words.append(option)
            elif isinstance(given, tuple):
                for value in given:
                    words += [option, value]
            elif given:
                words += [option, given]
        return shlex.join([*words, *more])


def main_role(role: str) -> str:
    """The role "hex" is "address", written in another way."""
    return "address" if role == "hex" else role


def same_title(one: str, other: str) -> bool:
    """Whether two headings differ only in capitals and spaces."""
    return "".join(one.casefold().split()) == "".join(other.casefold().split())


def _pairs(option: str, given: tuple[str, ...], keys: list[str], example: str) -> list[tuple[str, str]]:
    pairs = []
    for each in dict.fromkeys(given):  # two questions may have the same answer
        key, _, text = each.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not text.strip():
            raise BadInput(f'{option} "{each}" needs a key, "=" and a text, as in {option} {example}.')
        if key not in keys:
            cure = likely(key, keys) or f" It takes {', '.join(keys)}."
            raise BadInput(f'{option} does not take the key "{key}".{cure}')
        pairs.append((key, text.strip()))
    return pairs
