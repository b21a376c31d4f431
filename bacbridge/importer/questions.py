"""The questions that a list leaves open, each with the options that answer it."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bacbridge.importer.options import Options


class Answer(NamedTuple):
    """One answer to a question: options with their values, and what they make of a row."""

    options: tuple[str, ...]
    result: str

    @property
    def key(self) -> str:
        """The role of its --column, the key of its --set, or the value of another option."""
        return self.options[1].partition("=")[0]


class Question(NamedTuple):
    text: str
    answers: list[Answer]


@dataclass
class Questions:
    """The open questions, by topic. The import goes on as if each had its first answer, so all are asked at once."""

    options: Options
    asked: dict[str, Question] = field(default_factory=dict)

    def ask(self, topic: str, text: str, answers: list[Answer]) -> None:
        """Asks once for each topic, and offers no answer that the options already given rule out."""
        if topic not in self.asked:
            self.asked[topic] = Question(text, [answer for answer in answers if self._can_be_given(answer)])

    def _can_be_given(self, answer: Answer) -> bool:
        pairs = zip(answer.options[::2], answer.options[1::2], strict=True)
        return all(self.options.admits(option, value) for option, value in pairs)

    def lines(self, path: Path, more: Sequence[str] = ()) -> list[str]:
        """The questions, and the commands to run next, which end with `more`. None of them chooses for the user."""
        questions = list(self.asked.values())
        lines = []
        for number, question in enumerate(questions, 1):
            lines += ["", f"{number}. {question.text}"]
            width = max(len(shlex.join(answer.options)) for answer in question.answers)
            for answer in question.answers:
                lines.append(f"     {shlex.join(answer.options):{width}}   {answer.result}".rstrip())
        lines.append("")

        if len(questions) == 1 and len(questions[0].answers) > 1:
            lines.append("Find the answer in the device's manual, and run the one command that gives it:")
            for answer in questions[0].answers:
                lines.append(f"  {self.options.command(path, [*answer.options, *more])}")
        else:
            blanks = [f"ANSWER-{number + 1}" for number in range(len(questions))]
            lines.append(
                "Find each answer in the device's manual, and put its options in place of the question's ANSWER:"
            )
            lines.append(f"  {self.options.command(path, [*blanks, *more])}")
        return lines
