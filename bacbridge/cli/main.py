"""The entry point: finds the command, sets up logging, and turns failures into exit statuses.

Until `main` begins, SIGHUP ends the process. So whatever is slow to import is imported later.
"""

import contextlib
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bacbridge.errors import BadInput, DeviceError

if TYPE_CHECKING:
    import typer

# Each command's module, below this package. Its function has the name of the module's file.
COMMANDS = {
    "demo": "demo",
    "init": "init",
    "run": "run",
    "status": "handover.status",
    "check": "check.check",
    "scan": "scan",
    "peek": "direct.peek",
    "poke": "direct.poke",
    "simulate": "simulate",
    "import": "import_",
    "export": "export",
    "backup": "handover.backup",
    "restore": "handover.restore",
    "checkout": "handover.checkout",
    "trunk": "trunk",
    "discover": "remote.discover",
    "read": "remote.read",
    "write": "remote.write",
    "install": "handover.install",
}


def build_app(arguments: list[str]) -> "typer.Typer":
    """Only the command that was asked for is imported, which keeps `run` small and quick to start."""
    import typer

    from bacbridge.cli.options import options

    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(options)
    for command in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        module = importlib.import_module(f"{__package__}.{COMMANDS[command]}")
        function = getattr(module, COMMANDS[command].split(".")[-1])
        # A negative value to be written is an argument, not an option.
        settings = {"ignore_unknown_options": command in ("poke", "write")}
        app.command(command, context_settings=settings)(function)
    return app


def _run(arguments: list[str]) -> None:
    with contextlib.ExitStack() as afterwards:
        if sys.stdout is None:  # it was closed before the start
            sys.stdout = afterwards.enter_context(open(os.devnull, "w"))
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the locale cannot spell
            afterwards.callback(sys.stdout.flush)  # so that a full disk is noticed while it can be reported
        with _collector_paused():
            app = build_app(arguments)
        app(prog_name="bacbridge")


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Imports make many objects and little garbage, so searching them for it only delays the start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def main() -> None:
    if sys.argv[1:2] == ["run"]:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])  # until there is a bridge to reload
    import logging

    from bacbridge.cli.start_log import start_log

    say = start_log(sys.argv[1:])
    try:
        _run(sys.argv[1:])
    except (BadInput, DeviceError) as error:
        say(str(error))
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"{error.filename or 'bacbridge'}: {error.strerror or error}.")
        logging.shutdown()
        os._exit(1)  # or Python tries again to write what standard output would not take
    except KeyboardInterrupt:  # while the command is being imported; typer does the same afterwards
        sys.exit(130)
