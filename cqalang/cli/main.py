"""Picks the command, and turns errors into messages and exit codes.

A command's module has `add_arguments(parser)` and `main(args) -> int`. Only the chosen one is
imported, so that `check` never pays for DuckDB.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from cqalang import __version__
from cqalang.cli import streams
from cqalang.cli.common import FAILED, LIMIT, USAGE, report
from cqalang.diagnostics.errors import Error, LimitError, UsageError
from cqalang.diagnostics.render import safe
from cqalang.diagnostics.suggest import did_you_mean
from cqalang.engine.garbage import collecting_rarely, skip_last_collection

COMMANDS = {
    "init": "write a first spec, from data files, SQL DDL or a database",
    "check": "report errors, constraint classes and complexity; reads no data",
    "run": "print the consistent answers",
    "explain": "say why an answer is certain, or is not",
    "violations": "show which rows break which constraint",
    "repairs": "list, count or export the repairs",
    "compile": "print the answer set program, or SQL",
    "graph": "draw the schema",
    "fmt": "format specs",
    "lsp": "start the language server on standard input and output",
}
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # argparse quotes what it refuses, which may be a URL with its password.
        super().error(safe(message))

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        # Flushed now, while `main` can still report that the help could not be written.
        sys.stdout.flush()
        super().exit(status, message)


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cqalang", description="Consistent answers from data that breaks its own rules."
    )
    parser.add_argument("--version", action="version", version=f"cqalang {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"cqalang.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    is_unknown = chosen.isalpha() and chosen not in COMMANDS
    if is_unknown and (hint := did_you_mean(chosen, COMMANDS)):
        parser.error(f"unknown command `{chosen}`. {hint}")
    return parser


def console() -> NoReturn:
    """The `cqalang` command: `main`, in a process of its own."""
    # `kill` gets the same cleaning up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # So does a terminal that closes, unless nohup has set that signal to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    streams.prepare()
    with collecting_rarely():
        status = main()
        skip_last_collection()
    if any(thread.name.startswith("cqalang-") for thread in threading.enumerate()):
        # A thread is still inside clingo or DuckDB, and would crash in Python's own shutdown.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Results are UTF-8 whatever the locale, so that no value is lost on the way out.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        args = _parser(words[0] if words else "").parse_args(words)
        status: int = args.main(args)
        sys.stdout.flush()
    except Error as error:
        report(error)
        if isinstance(error, UsageError):
            return USAGE
        return LIMIT if isinstance(error, LimitError) else FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader of a pipe that -o names has left, as `head` does.
        return 0
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        report(Error(f"{place}{error.strerror or error}"))
        return FAILED
    return status
