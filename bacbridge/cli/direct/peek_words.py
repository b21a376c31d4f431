"""`peek --decode` and `peek --find`: working out what words mean."""

import math
import struct
import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import typer

from bacbridge.cli.direct.access import Route
from bacbridge.cli.progress import progress_bar
from bacbridge.cli.tables import print_table
from bacbridge.config.orders import LETTERS
from bacbridge.errors import BadInput, DeviceError, is_silence
from bacbridge.memory.addresses import MemoryAddress
from bacbridge.scan.readings import MOST_WORDS, NUMBERS, find, keys_of, number_at
from bacbridge.scan.words import WordRange
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.text import counted

USUAL_RANGE = 100  # words
MOST_MATCHES = 20


def decode(plc: PlcSpec, first: MemoryAddress, count: int | None, route: Route, show_progress: bool) -> None:
    """With no count, only the values that start at the first word."""
    whole = replace(first, bit=None, width=None, register=None, text="")
    read, stopped = _read(plc, whole, count or MOST_WORDS, route, show_progress)
    if not (count or 0 in read.words):
        raise read.failure or DeviceError(f"{plc.name}: {whole} cannot be read.")
    for at in _starts(read) if count else [0]:
        run = [read.words[place] for place in _unbroken(read, at, MOST_WORDS)]
        print(f"{plc.memory.step(whole, at)}: {' '.join(f'0x{word:04X}' for word in run)}")
        rows = [
            {"type": kind.name}
            | {order: _number(number_at(read.words, at, kind, order), kind.words) for order in LETTERS}
            for kind in NUMBERS
            if (kind.words or 0) <= len(run)
        ]
        text = [read.words[place] for place in _unbroken(read, at, 8)]
        print_table([*rows, {"type": "string"} | {order: _text(text, order) for order in LETTERS}])
        print()
    if stopped:
        raise stopped


def search(
    plc: PlcSpec,
    first: MemoryAddress,
    count: int | None,
    route: Route,
    show_progress: bool,
    wanted: float,
    tolerance: float,
) -> None:
    if first.bit is not None:
        raise BadInput(f"{plc.name} {first}: --find looks through whole words. Leave the bits out.")
    read, stopped = _read(plc, replace(first, register=None, text=""), count or USUAL_RANGE, route, show_progress)
    matches = find(read.words, _starts(read), wanted, tolerance, first.number * first.region.width)
    rows = [
        {"address": plc.memory.step(read.first, match.at), "value": match.value, "keys": keys_of(match, plc.orders)}
        for match in matches[:MOST_MATCHES]
    ]
    print_table(rows)
    within = f"within {100 * tolerance:g} % of {wanted:g}"
    outcome = f"{counted(len(matches), 'reading')} {within}" if matches else f"nothing {within}"
    shown = f" The best {MOST_MATCHES} are shown." * (len(matches) > MOST_MATCHES)
    print(
        f"Read {len(read.words)} of {counted(read.count, 'word')} from {read.first}: {outcome}.{shown}", file=sys.stderr
    )
    if stopped:
        raise stopped


def _read(
    plc: PlcSpec, first: MemoryAddress, count: int, route: Route, show_progress: bool
) -> tuple[WordRange, Exception | None]:
    """Also gives what stopped it early, to be raised once the words have been shown."""
    if first.region.area.kind == "bit":
        raise BadInput(f"{plc.name} {first}: it is a bit, and only words have types and orders.")
    read, stopped = WordRange(first, count), None
    with progress_bar(show_progress) as progress:
        try:
            route.read_range(read, progress)
        except (KeyboardInterrupt, DeviceError) as error:
            stopped = error if isinstance(error, DeviceError) else typer.Exit(130)
    if not read.words:
        if read.failure and is_silence(read.failure) and not stopped:
            raise DeviceError(f"{read.failure} If it ignores addresses that it lacks, start at one that it has.")
        raise stopped or read.failure or BadInput(f"{plc.name} {first}: it cannot be read.")
    return read, stopped


def _starts(read: WordRange) -> list[int]:
    return [at for at in sorted(read.words) if at % read.first.region.width == 0]


def _unbroken(read: WordRange, at: int, most: int) -> Iterable[int]:
    return takewhile(read.words.__contains__, range(at, at + most))


def _number(number: float | None, words: int | None) -> str:
    if number is None or math.isnan(number):
        return "-"
    return str(number) if isinstance(number, int) else f"{number:.{7 if words == 2 else 12}g}"


def _text(words: list[int], order: str) -> str:
    octets = struct.pack(f"{'<' if LETTERS[order].byte_order == 'low-first' else '>'}{len(words)}H", *words)
    return '"' + "".join(chr(octet) if 32 <= octet < 127 else "." for octet in octets) + '"'
