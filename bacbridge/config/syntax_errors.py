"""Words a TOML syntax error for somebody who is no programmer.

tomllib says "Invalid value" or "Expected newline" for nearly everything, and sometimes of a later line. The few typos
that people often make each get their own cure. Any other gets the rule that its line breaks.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_LONGEST_LINE = 500  # of what is looked at, so that no pattern takes long
_LONGEST_LIST = 20  # lines that are searched for the start of an unclosed list

_HEADING = re.compile(r"\s*(?P<opening>\[\[?)\s*(?P<name>[\w.-]+)\s*(?P<closing>\]*)\s*(?:#.*)?$")
_PAIR = re.compile(r"\s*(?P<key>[\w-]+)\s*=(?!=)\s*(?P<value>.*)")
_END = r"\s*(?:#.*)?$"

# What comes with pasted text, or from a Chinese keyboard, and looks right. Each pattern is for a whole line.
_PASTED = (
    (r"\s*```", "Remove this line: it came with the text from a web page."),
    (r"[^#]*[“”‘’„″]", 'Use straight quotes ("), not curly ones.'),
    (r"[^#]*[\xa0\u3000\u200b\ufeff]", "The line holds a non-breaking or invisible space: type it again."),
    (r'[^#"]*[＝，：；［］＂]', "The line holds full-width punctuation: type it again in English input mode."),
)
# Each pattern is for what follows the =. The first that fits is used.
_TYPOS = (
    (_END, "{key} has no value. Give one, or remove the line."),
    (r"-?[0-9]+, ?[0-9]", "Write numbers with a decimal point and no thousands mark. A list needs brackets: [1, 2]."),
    (rf"0+([0-9]+){_END}", "A number cannot start with 0. Write {key} = {0}, or put an address in quotes."),
    (rf"(?i)(true|false|yes|no|on|off){_END}", "Write true or false, in lower case. Text needs quotes."),
    (r'"[^"]*\\', "Between double quotes \\ is an escape. Use / in a path, or single quotes."),
    (r""""[^"]*$|'[^']*$""", "The closing quote is missing. Text cannot run on to the next line."),
    (rf"""([0-9]+-[0-9]+|[^"'#\s0-9.+$\[{{-][^"#]{{0,59}}?)"?{_END}""", 'Text needs quotes. Write {key} = "{0}".'),
)

# The parser's own words are good for a control character, or for a clash between tables.
_CLEAR_CAUSES = ("Illegal character", "Found invalid character", "Cannot", "Duplicate", "Unterminated")

# The rules, for a line with none of those.
_LINE_RULE = "A line is key = value, with no space in the key; a heading such as [[map]]; or a # comment."
_ALONE = "Only a # comment may follow it on its line."
_NUMBER_RULE = (
    f"Write a number as 5, 0.1 or 0x1A, with no unit; times are in seconds. Anything else needs quotes. {_ALONE}"
)
_TEXT_RULE = f"Text ends at its second quote, so put single quotes round text that holds a double one. {_ALONE}"
_LIST_RULE = "In this list, put commas between the items, text in quotes, and ] at the end."
_TABLE_RULE = 'Write it as { 0 = "Off", 4 = "Cool" }, with no comma before the }. Braces must close on the same line.'
_RULE_BY_OPENING = {'"': _TEXT_RULE, "'": _TEXT_RULE, "[": _LIST_RULE, "{": _TABLE_RULE}


class Explanation(NamedTuple):
    """A syntax error's message, and the line that has to be changed."""

    line: int
    message: str


def explain(error: ValueError, text: str) -> Explanation:
    """`error` is what tomllib raised for `text`."""
    lines = [line[:_LONGEST_LINE] for line in text.rstrip("\n").split("\n")]
    # Before Python 3.14, the place is given only within the error's text.
    found = re.fullmatch(r"(?P<cause>.*) \(at (?:line (?P<line>\d+), column \d+|end of document)\)", str(error), re.S)
    if not found:  # it is not the parser's, but int()'s
        return Explanation(len(lines), "not valid TOML: a number is too long.")
    cause = found["cause"]
    number = min(int(found["line"] or len(lines)), len(lines))
    line = lines[number - 1]

    if cause.startswith(("Unclosed array", "Invalid value")) and (start := _start_of_open_list(lines, number)):
        return Explanation(start, f"not valid TOML. {_LIST_RULE}")
    if (heading := _HEADING.match(line)) and (explanation := _bad_heading(heading, lines, number)):
        return explanation
    if cause.startswith("Cannot overwrite") and (pair := _PAIR.match(line)):
        return Explanation(number, _repeated_key(pair["key"], lines, number))
    if cure := _cure(line):
        return Explanation(number, f"not valid TOML. {cure}")
    if cause.startswith(_CLEAR_CAUSES):
        return Explanation(number, f"not valid TOML: {cause}.")
    return Explanation(number, f"not valid TOML. {_rule(line)}")


def _cure(line: str) -> str | None:
    """The cure for one of the usual typos."""
    for pattern, cure in _PASTED:
        if re.match(pattern, line):
            return cure
    if pair := _PAIR.match(line):
        for pattern, cure in _TYPOS:
            if typo := re.match(pattern, pair["value"]):
                return cure.format(*typo.groups(), key=pair["key"])
    return None


def _rule(line: str) -> str:
    pair = _PAIR.match(line)
    if not pair:
        return _LINE_RULE
    rule = _RULE_BY_OPENING.get(pair["value"][0], _NUMBER_RULE)
    return f"The value of {pair['key']} cannot be read. {rule}"


def _headings(lines: Sequence[str]) -> Iterator[tuple[int, re.Match[str]]]:
    for number, line in enumerate(lines, 1):
        if heading := _HEADING.match(line):
            yield number, heading


def _bad_heading(heading: re.Match[str], lines: Sequence[str], number: int) -> Explanation | None:
    """For brackets that do not pair up, or a table that is given twice."""
    name = heading["name"]
    if len(heading["opening"]) != len(heading["closing"]):
        return Explanation(number, f"the brackets round {name} do not pair up. Open and close with as many.")
    for first, earlier in _headings(lines[: number - 1]):
        if earlier["name"] != name:
            continue
        if earlier["opening"] == heading["opening"]:
            cure = f"To give several, write [[{name}]] with double brackets each time; otherwise join the two."
            return Explanation(number, f"[{name}] is already on line {first}. {cure}")
        line_of = {earlier["opening"]: first, heading["opening"]: number}
        message = f"[{name}] has single brackets here, and double ones on line {line_of['[[']}. Make them alike."
        return Explanation(line_of["["], message)
    return None


def _repeated_key(key: str, lines: Sequence[str], number: int) -> str:
    heading_line = max((at for at, _ in _headings(lines[:number])), default=0)
    where = ""
    for at in range(heading_line + 1, number):
        pair = _PAIR.match(lines[at - 1])
        if pair and pair["key"] == key:
            where = f", on line {at}"
            break
    cure = "If another table starts here, put its heading above it, such as [[map]] or [[plc]]; otherwise remove one."
    return f'this table already has "{key}"{where}. {cure}'


def _start_of_open_list(lines: Sequence[str], number: int) -> int | None:
    """The line of a list that is still open on line `number`. The parser notices a missing ] only that late."""
    for at in range(number - 1, max(0, number - _LONGEST_LIST), -1):
        if pair := _PAIR.match(lines[at - 1]):
            closed = any(re.match(r"[^#]*\]\s*(#|$)", line) for line in lines[at - 1 : number - 1])
            return at if pair["value"].startswith("[") and not closed else None
    return None
