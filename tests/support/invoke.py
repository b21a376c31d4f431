"""Calls a command in this process."""

from bacbridge.cli.main import build_app


def invoke(*arguments):
    """In this process, which saves the time that each command takes to start."""
    words = [str(argument) for argument in arguments]
    build_app(words)(words, standalone_mode=False)
