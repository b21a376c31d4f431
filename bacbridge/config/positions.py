"""Which line each TOML key is on, since tomllib does not say."""

import re
from collections.abc import Iterator

Key = tuple[str | int, ...]

MAX_DEPTH = 16

# An unclosed string runs to the end of its line or of the text, so that no part is scanned twice.
_STRING = (
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|\'\'\'(?:[^']++|'(?!''))*+'{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?'''
)
_TOKEN = re.compile(rf"#[^\n]*|{_STRING}|[\w-]+|[\n\[\]{{}}=,.]", re.DOTALL)
_STRUCTURE = re.compile(rf"#[^\n]*|{_STRING}|[\n\[\]{{}}=,.]", re.DOTALL)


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


class _Scanner:
    """Walks the tokens of valid TOML, and notes the line on which each place starts. The token "" is the end."""

    def __init__(self, text: str) -> None:
        self._lines: dict[Key, int] = {}
        self._line = 1
        self._counts: dict[Key, int] = {}  # the index of the latest table of each [[list]]
        self._tokens = self._tokenise(text)

    def _tokenise(self, text: str) -> Iterator[str]:
        for token in _TOKEN.findall(text):
            if not token.startswith("#"):
                yield token
            self._line += token.count("\n")

    def _next(self) -> str:
        return next(self._tokens, "")

    def scan(self) -> dict[Key, int]:
        table: Key = ()
        while token := self._next():
            if token == "[":
                table = self._header()
            elif token not in "\n]":
                self._pair(table, token)
        return self._lines

    def _names(self, token: str, until: str) -> list[str]:
        names = []
        while token and token != until:
            if token != ".":
                names.append(token.strip("\"'").lower())
            token = self._next()
        return names

    def _header(self) -> Key:
        """Reads a heading after its first bracket, and gives its table's place."""
        token = self._next()
        repeated = token == "["
        names = self._names(self._next() if repeated else token, "]")
        path: Key = ()
        for depth, name in enumerate(names, 1):
            path += (name,)
            self._lines.setdefault(path, self._line)
            if repeated and depth == len(names):
                self._counts[path] = self._counts.get(path, -1) + 1
            if path in self._counts:
                path += (self._counts[path],)
        self._lines[path] = self._line
        return path

    def _pair(self, path: Key, token: str) -> str:
        for name in self._names(token, "="):
            path += (name,)
            self._lines.setdefault(path, self._line)
        return self._value(path, self._next())

    def _value(self, path: Key, token: str) -> str:
        """Skip one value; return the token that ends it."""
        if token in ("[", "{"):
            closer = "]" if token == "[" else "}"
            index = 0
            while token and token != closer:
                token = self._next()
                if token in ",\n]}":
                    continue
                if closer == "}":
                    token = self._pair(path, token)
                else:
                    self._lines[(*path, index)] = self._line
                    token = self._value((*path, index), token)
                    index += 1
            token = self._next()
        while token not in ",\n]}":
            token = self._next()
        return token
