"""Finds the line that each key of a TOML text is on, since tomllib does not say.

A place in the text is the path to it, with an index for each item of a list or each [[table]] of one name:

    [[map]]                  # ("map",) and ("map", 0)
    states = { 0 = "Off" }   # ("map", 0, "states") and ("map", 0, "states", "0")
    [[map]]                  # ("map", 1)
    invalid = [-1]           # ("map", 1, "invalid") and ("map", 1, "invalid", 0)

This is no second parser. It sees only text that tomllib has accepted, so it checks nothing and reads no value.
It follows the punctuation, and has to know strings and comments only because they may hold punctuation too.
"""

import re
from collections.abc import Iterator

Key = tuple[str | int, ...]

MAX_DEPTH = 16

# TOML's four kinds of string. `too_deep` sees text that may not be valid, so the closing quotes are optional: an
# unclosed string runs to the end of its line or of the text, and no part is scanned twice.
_MULTILINE_BASIC = r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
_MULTILINE_LITERAL = r"""'{3}(?:[^']++|'(?!''))*+'{0,5}"""
_BASIC = r'"(?:[^"\\\n]++|\\.)*+"?'
_LITERAL = r"'[^'\n]*+'?"
_STRING = "|".join([_MULTILINE_BASIC, _MULTILINE_LITERAL, _BASIC, _LITERAL])
_COMMENT = r"#[^\n]*"
_PUNCTUATION = r"[\n\[\]{}=,.]"
_WORD = r"[\w-]+"  # a bare key, or a piece of a number or a date

_STRUCTURE = re.compile(f"{_COMMENT}|{_STRING}|{_PUNCTUATION}", re.DOTALL)
_TOKEN = re.compile(f"{_COMMENT}|{_STRING}|{_WORD}|{_PUNCTUATION}", re.DOTALL)

_END = ""  # the token after the last
_AFTER_VALUE = {",", "\n", "]", "}", _END}


def too_deep(text: str) -> tuple[int, str] | None:
    """The line and a message if brackets or dotted keys nest enough to make parsing slow or overflow the stack."""
    depth = 0
    dots = 0  # in the present key
    for token in _STRUCTURE.finditer(text):
        mark = token[0]
        if mark in ("[", "{"):
            depth += 1
        elif mark in ("]", "}"):
            depth = max(0, depth - 1)
        elif mark == ".":
            dots += 1
        elif mark in ("\n", "=", ","):
            dots = 0
        if max(depth, dots) > MAX_DEPTH:
            return text.count("\n", 0, token.start()) + 1, f"is nested more than {MAX_DEPTH} deep."
    return None


def key_lines(text: str) -> dict[Key, int]:
    """The line of every table, key and array item of valid TOML, by its path in lower case."""
    return _Scanner(text).scan()


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    """Each token but the comments, with its line."""
    line = 1
    for token in _TOKEN.findall(text):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")


class _Scanner:
    """Walks the tokens of valid TOML, and notes the line on which each place starts.

    Each method starts at the first token of what it is named for, and stops at the token after it.
    """

    def __init__(self, text: str) -> None:
        self._lines: dict[Key, int] = {}
        self._latest: dict[Key, int] = {}  # the index of the latest [[table]] of each name
        self._tokens = _tokens(text)
        self._token = _END
        self._line = 1
        self._advance()

    def _advance(self) -> None:
        self._token, self._line = next(self._tokens, (_END, self._line))

    def _skip(self, token: str) -> bool:
        """Moves past the present token if it is this one, and says whether it was."""
        if self._token != token:
            return False
        self._advance()
        return True

    def scan(self) -> dict[Key, int]:
        table: Key = ()
        while self._token != _END:
            if self._token == "[":
                table = self._heading()
            elif not self._skip("\n"):
                self._pair(table)
        return self._lines

    def _heading(self) -> Key:
        """[a.b] or [[a.b]]. Gives the place of the table that it opens."""
        line = self._line
        self._skip("[")
        is_double = self._skip("[")
        names = self._dotted_key()
        self._skip("]")
        self._skip("]")

        place: Key = ()
        for depth, name in enumerate(names, 1):
            place += (name,)
            self._lines.setdefault(place, line)
            if is_double and depth == len(names):
                self._latest[place] = self._latest.get(place, -1) + 1
            if place in self._latest:  # [a.b] belongs to the latest [[a]]
                place += (self._latest[place],)
        self._lines[place] = line
        return place

    def _dotted_key(self) -> list[str]:
        """a."b".c, as its names in lower case."""
        names = []
        while self._token not in ("=", "]", _END):
            if self._token != ".":
                names.append(self._token.strip("\"'").lower())
            self._advance()
        return names

    def _pair(self, table: Key) -> None:
        """key = value."""
        place = table
        for name in self._dotted_key():
            place += (name,)
            self._lines.setdefault(place, self._line)
        self._skip("=")
        self._value(place)

    def _value(self, place: Key) -> None:
        if self._token == "[":
            self._array(place)
        elif self._token == "{":
            self._inline_table(place)
        else:
            while self._token not in _AFTER_VALUE:  # a number such as 1.5 is several tokens
                self._advance()

    def _array(self, place: Key) -> None:
        self._skip("[")
        index = 0
        while self._has_item_before("]"):
            self._lines[(*place, index)] = self._line
            self._value((*place, index))
            index += 1
        self._skip("]")

    def _inline_table(self, place: Key) -> None:
        self._skip("{")
        while self._has_item_before("}"):
            self._pair(place)
        self._skip("}")

    def _has_item_before(self, closing: str) -> bool:
        """Moves past what separates two items, and says whether another comes before the closing bracket."""
        while self._token in (",", "\n"):
            self._advance()
        return self._token not in (closing, _END)
