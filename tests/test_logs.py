import logging
import os
import re
import subprocess

import pytest

from bacbridge import logs
from tests.support.command import COMMAND


def say(log, text):
    log.handle(logging.makeLogRecord({"levelname": "INFO", "levelno": logging.INFO, "msg": text}))


@pytest.mark.parametrize("blocking", [True, False])
def test_lines_that_a_full_pipe_cannot_take_are_counted_and_reported(blocking):
    reader, writer = os.pipe()
    os.set_blocking(writer, blocking)
    log = logs.BackgroundLog(writer)
    for number in range(1000):
        say(log, f"line {number} {'x' * 500}")
    written, reported = [], 0
    with open(reader) as pipe:
        while len(written) + reported < 1000:
            line = pipe.readline()
            written += map(int, re.findall(r"INFO line (\d+) x{500}$", line))
            reported += sum(map(int, re.findall(r"WARNING (\d+) log lines were dropped", line)))
    os.close(writer)
    assert written == sorted(set(written))
    assert reported == log.dropped == 1000 - len(written) > 0


def test_nothing_is_lost_at_an_ordinary_exit(tmp_path):
    with (tmp_path / "log").open("w") as file:
        log = logs.BackgroundLog(file.fileno(), "ascii")
        for number in range(2000):
            say(log, f"送 {number}")
        log.say("the end")
        log.flush()
    lines = (tmp_path / "log").read_text().splitlines()
    assert [line.split(" INFO ")[-1] for line in lines] == [*(rf"\u9001 {n}" for n in range(2000)), "the end"]


def test_the_last_lines_are_kept_even_if_the_disk_is_full(monkeypatch):
    with open("/dev/full", "w") as full:
        log = logs.BackgroundLog(full.fileno())
        monkeypatch.setattr(logging.getLogger(), "handlers", [log])
        for number in range(300):
            say(log, f"{number}\n")
        log.flush()
    assert [(entry.level, entry.text) for entry in logs.recent()] == [("INFO", rf"{n}\n") for n in range(100, 300)]
    assert logs.dropped() == 300


def test_the_journal_is_given_the_priority_of_every_line(tmp_path):
    with (tmp_path / "log").open("w") as file:
        log = logs.BackgroundLog(file.fileno(), journal=True)
        for level in (logging.DEBUG, logging.INFO, logging.WARNING, logging.ERROR):
            log.handle(logging.makeLogRecord({"levelno": level, "msg": "one\n<6>line"}))
        log.handle(logging.makeLogRecord({"levelno": logging.CRITICAL, "msg": "crash", "exc_text": "Traceback"}))
        log.say("two\nmistakes")
        log.flush()
    prefixes = [line[:3] for line in (tmp_path / "log").read_text().splitlines()]
    assert prefixes == ["<7>", "<6>", "<4>", "<3>", "<2>", "<2>", "<3>", "<3>"]


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize("is_journal", [True, False])
def test_priorities_are_only_for_the_stream_that_systemd_names(tmp_path, command, is_journal):
    with (tmp_path / "log").open("w") as file:
        stream = os.fstat(file.fileno())
        variables = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino if is_journal else 0}"}
        subprocess.run([*COMMAND, command, tmp_path / "missing.toml"], stderr=file, env=variables, check=False)
    assert (tmp_path / "log").read_text().startswith(f"{'<3>' * is_journal}{tmp_path}")
