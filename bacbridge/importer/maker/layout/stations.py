"""Keeps the rows of one station, where a column names several. One import is for one device."""

from bacbridge.importer.maker.drafts import Column, RegisterMap
from bacbridge.importer.questions import Answer
from bacbridge.sheets.rows import Unreadable

_MOST_OFFERED = 8


def choose_station(regmap: RegisterMap) -> None:
    column = regmap.column_for("station")
    wanted = regmap.options.station
    if column is None:
        if wanted:
            raise Unreadable("no column names stations. Leave --station out.")
        return
    rows: dict[str, list[int]] = {}
    for draft in regmap.drafts:
        if station := draft.prose(column):
            rows.setdefault(station, []).append(draft.row.number)
    if not wanted:
        _ask(regmap, column, rows)
        wanted = next(iter(rows), "")
    elif wanted not in rows:
        listed = ", ".join(list(rows)[:20])
        raise Unreadable(f'--station: no row has the station "{wanted}". The column "{column.title}" has {listed}.')

    column.remark = f"station: set station = {wanted} in [[plc]]"
    regmap.drop({draft for draft in regmap.drafts if draft.prose(column) not in ("", wanted)}, "on other stations")
    for draft in regmap.drafts:
        draft.use("address", column)
        if not draft.prose(column):
            draft.refuse(f'"{column.title}" is empty, so its station is not known.')


def _ask(regmap: RegisterMap, column: Column, rows: dict[str, list[int]]) -> None:
    answers = []
    for station, numbers in list(rows.items())[:_MOST_OFFERED]:
        result = f"takes {len(numbers)} rows, from row {numbers[0]}, for station = {station}"
        answers.append(Answer(("--station", station), result))
    answers.append(column.answer("ignore", "every row is on the same device"))
    question = f'Which station\'s rows are wanted? The column "{column.title}" names stations.'
    regmap.questions.ask("station", question, answers)
