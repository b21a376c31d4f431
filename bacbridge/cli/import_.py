"""bacbridge import: a point list or a maker's register map as [[map]] tables."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bacbridge.importer.options import Options
from bacbridge.importer.read import read_point_list
from bacbridge.importer.write import as_csv, to_toml
from bacbridge.site.points.table import MapTable


class Base(StrEnum):
    ZERO = "0"
    ONE = "1"
    REF = "ref"


class Table(StrEnum):
    HR = "hr"
    IR = "ir"
    COIL = "coil"
    DI = "di"


class Halves(StrEnum):
    JOIN = "join"
    APART = "apart"


class Format(StrEnum):
    TOML = "toml"
    CSV = "csv"


def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV, xlsx, xls or ods file with a row for each point.")
    ],
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A CSV file's code page, such as cp1252, gbk or big5.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which sheet, if the workbook has several point lists.")
    ] = None,
    base: Annotated[
        Base | None,
        typer.Option(case_sensitive=False, help="Bare addresses count from 0, from 1, or as 40001-style references."),
    ] = None,
    table: Annotated[
        list[Table] | None,
        typer.Option(case_sensitive=False, help="The Modbus table, where no column says: one for words, one for bits."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=HEADING", help="What a column holds: a key of a map table, table, divisor or ignore."
        ),
    ] = None,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key for every row to which it applies.")
    ] = None,
    type_word: Annotated[
        list[str] | None,
        typer.Option("--type", metavar="WORD=TYPE", help="What a maker's own word or code for a type means."),
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="Take this station's rows, if a column names stations.")
    ] = None,
    halves: Annotated[
        Halves | None,
        typer.Option(case_sensitive=False, help='Whether rows such as "Power H" and "Power L" are one 32-bit value.'),
    ] = None,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Leave out, and list, the rows that cannot be imported.")
    ] = False,
    kind: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="toml, or csv for a PLC's points key.")
    ] = None,
) -> None:
    """Print the map tables for a point list or a maker's register map, to add to a site file."""
    tables = set(table or ())
    if {Table.HR, Table.IR} <= tables or {Table.COIL, Table.DI} <= tables:
        raise typer.BadParameter(
            "give one table for words (hr or ir) and one for bits (coil or di).", param_hint="--table"
        )
    options = Options(
        encoding=encoding,
        sheet=sheet,
        base=base and base.value,
        table=tuple(each.value for each in table or ()),
        station=station,
        halves=halves and halves.value,
        column=tuple(column or ()),
        set=tuple(setting or ()),
        type=tuple(type_word or ()),
        skip_bad=skip_bad,
        format=kind and kind.value,
    )
    maps, notes = read_point_list(file, options)
    for note in notes:
        print(note, file=sys.stderr)
    if kind is Format.CSV:
        text = as_csv(maps, [key for key in MapTable.model_fields if any(key in each for each in maps)])
    else:
        text = "\n" + to_toml(maps)  # the empty line lets it follow a file whose last line is not ended
    sys.stdout.buffer.write(text.encode())  # UTF-8 whatever the locale
