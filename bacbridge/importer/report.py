"""Words what `import` prints on standard error: how the list was read, or why it was not."""

from dataclasses import dataclass, field
from pathlib import Path

from bacbridge.config.source import MAX_PROBLEMS
from bacbridge.errors import BadInput
from bacbridge.importer.options import Options
from bacbridge.importer.questions import Questions
from bacbridge.sheets.listed import Remark

_MISTAKES_BESIDE_QUESTIONS = 20
_ROWS_LISTED = 5


@dataclass
class Report:
    """What is known so far about how a file was read. The last three fields are only for a maker's sheet."""

    path: Path
    options: Options
    code_page: str | None = None  # if it was guessed
    columns: list[str] = field(default_factory=list)  # lines that say how each was read
    left_out: dict[str, list[int]] = field(default_factory=dict)  # rows that are no points, by reason
    unused: dict[str, list[int]] = field(default_factory=dict)  # rows with an unused cell, by the column's title

    def success(self, taken: int, notes: list[Remark], skipped: list[Remark]) -> list[str]:
        lines = self._opening()
        lines += self._unused_cells()
        lines += [self._line(note.row, note.message) for note in notes]
        lines += [self._line(problem.row, f"left out: {problem.message}") for problem in skipped]
        left_out = dict(self.left_out)
        if skipped:
            left_out["that cannot be imported"] = sorted({problem.row or 0 for problem in skipped})
        if self.columns or skipped:
            lines.append(self._line(None, _row_count(taken, left_out)))
        return lines

    def fault(self, row: int | None, message: str) -> BadInput:
        """The error for one fault that stops the whole import."""
        return BadInput("\n".join([self._line(row, message), *self._code_page()]))

    def refusal(self, problems: list[Remark], can_skip: bool, questions: Questions | None = None) -> BadInput:
        """The error that lists the mistakes and the questions, and ends with the command to run next."""
        if self.options.skip_bad and can_skip:
            problems = []
        most = _MISTAKES_BESIDE_QUESTIONS if questions else MAX_PROBLEMS
        lines = self._opening()
        lines += [self._line(problem.row, problem.message) for problem in problems[:most]]
        if len(problems) > most:
            lines.append(self._line(None, f"and {len(problems) - most} more mistakes."))

        more = []
        if self.columns and problems and can_skip:
            more = ["--skip-bad"]
            rows = {problem.row for problem in problems}
            lines.append(f"--skip-bad leaves out the rows with mistakes: {len(rows)} in all.")
        if questions:
            lines += ["", self._line(None, "nothing is imported, since the file does not settle this:")]
            lines += map(visible, questions.lines(self.path, more))
        elif more:
            lines.append(f"  {visible(self.options.command(self.path, more))}")
        return BadInput("\n".join(lines))

    def _opening(self) -> list[str]:
        if not self.columns:
            return self._code_page()
        return [self._line(None, "the columns are read as follows."), *map(visible, self.columns), *self._code_page()]

    def _code_page(self) -> list[str]:
        if not self.code_page:
            return []
        return [self._line(None, f"read as {self.code_page}. If the names look wrong, give --encoding.")]

    def _unused_cells(self) -> list[str]:
        """Columns that are unused in the same rows share a line."""
        if not self.unused:
            return []
        titles: dict[tuple[int, ...], list[str]] = {}
        for title, rows in self.unused.items():
            titles.setdefault(tuple(rows), []).append(f'"{title[:60]}"')
        lines = [self._line(None, "these cells of the imported rows are not used, or not in full.")]
        for numbers, alike in titles.items():
            lines.append(visible(f"  {', '.join(alike)}: in {_rows(len(numbers))} ({_first(list(numbers))})"))
        return lines

    def _line(self, row: int | None, message: str) -> str:
        if row:
            return visible(f"{self.path}: row {row}: {message}")
        return visible(f"{self.path}: {message}")


def _row_count(taken: int, left_out: dict[str, list[int]]) -> str:
    total = sum(map(len, left_out.values()))
    if not total:
        return f"took {_rows(taken)} and left 0."
    reasons = [f"{len(rows)} {reason} ({_first(rows)})" for reason, rows in left_out.items()]
    return f"took {_rows(taken)} and left {total}: {'; '.join(reasons)}."


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count} rows"


def _first(rows: list[int]) -> str:
    listed = ", ".join(map(str, rows[:_ROWS_LISTED]))
    return f"{listed}, ..." if len(rows) > _ROWS_LISTED else listed


def visible(text: str) -> str:
    """The text with its control characters escaped, so that a cell cannot act on the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
