"""The problems of the service itself: its files, its own servers, and its restarts."""

import time
from collections.abc import Iterator

from bacbridge.status.problems.problem import MOST_NAMED, Problem, listed
from bacbridge.status.view import View
from bacbridge.text import counted

INTERNAL_ERROR_SHOWN = 24 * 3600.0


def faults(view: View) -> Iterator[Problem]:
    yield from _refused_reload(view)
    if problem := view.state_problem:
        yield Problem("state-file", f"The state file {problem.path} {problem.predicate}.", problem.cause, problem.cure)
    if error := view.status_page_error:
        step = "Reload the bridge when the page's address is free, or has been changed."
        yield Problem("server-port", "The status page is not running.", error, step)


def warnings(view: View) -> Iterator[Problem]:
    record = view.record
    if record.state_loss:
        text = "Stored commands or settings may have been lost, because the state file was damaged."
        step = "Have the BMS write them again, or restore a backup, and check the disk. A reload ends this warning."
        yield Problem("state-lost", text, record.state_loss, step)
    if record.internal_error and (age := time.monotonic() - record.internal_error.time) < INTERNAL_ERROR_SHOWN:
        text = f"The bridge restarted after an internal error, {counted(int(age // 60), 'minute')} ago."
        step = "Report it to the bridge's maintainers, with the traceback from the log."
        yield Problem("internal-error", text, record.internal_error.text, step)
    if record.control_error:
        text = "`status` and the other commands cannot reach the bridge."
        cause = f"Its control socket cannot be opened: {record.control_error}."
        yield Problem("control-socket", text, cause, "Let the service open Unix sockets, and reload it.")


def _refused_reload(view: View) -> Iterator[Problem]:
    """The bridge runs on, but not as its files say. With a mistake in them, it would not even start again."""
    record = view.record
    if record.port_error:
        text = f"A reload was refused, because a port or a file that {view.site.path} names cannot be had."
        step = "The earlier site runs on. Free what is named, or name another, and reload again."
        yield Problem("reload-refused", text, record.port_error, step)
    if record.mistakes:
        files = list(dict.fromkeys(mistake.file for mistake in record.mistakes))
        text = f"A reload was refused, because of {counted(len(record.mistakes), 'mistake')} in {listed(files)}."
        causes = [str(mistake) for mistake in record.mistakes[:MOST_NAMED]]
        if more := len(record.mistakes) - len(causes):
            causes.append(f"`bacbridge check` lists {more} more.")
        step = "The earlier site runs on, but a new start would fail. Correct the file, and reload again."
        yield Problem("reload-refused", text, " ".join(causes), step)
