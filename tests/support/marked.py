"""Checks that the mistakes in a site file are reported on the lines that are marked."""

import re


def assert_marked(text, problems):
    """Each line that ends in `#! pattern` has a problem that matches, and no other line has any."""
    lines = text.split("\n")
    marks = [(number, line.split("#! ")[1]) for number, line in enumerate(lines, 1) if "#! " in line]
    assert [problem.line for problem in problems] == [number for number, _ in marks], list(map(str, problems))
    for problem, (_, pattern) in zip(problems, marks, strict=True):
        assert re.search(pattern, problem.message), problem.message
