"""Run a command, and turn whatever goes wrong into one message and an exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from xhccd._cli.arguments import build_parser
from xhccd._cli.commands import COMMANDS
from xhccd._errors import InputError

FAILED = 1
# The shell's statuses for SIGINT and SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and give its exit status."""
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except Exception as error:
        if arguments.traceback:
            raise
        print(f"xhccd: error: {_message(error)}", file=sys.stderr)
        return FAILED
    return 0


def _message(error: Exception) -> str:
    if isinstance(error, InputError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer variables, a smaller region or a smaller --tau-max."
    return f"{type(error).__name__}: {error}\nRun again with --traceback to see where it happened."
