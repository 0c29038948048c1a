"""The lines with which `run` closes: what preferences settled, and what was withheld."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from cqalang.api.conflicts import Conflicts, count_conflicts
from cqalang.api.request import Request
from cqalang.api.running import withheld
from cqalang.cli.streams import command_line
from cqalang.diagnostics.text import hide_passwords, plural
from cqalang.engine.monitor import Monitor
from cqalang.engine.session import Session
from cqalang.explain.given import word_for
from cqalang.logic.types import Value
from cqalang.output import Result, terminal_safe

# A line may take this long, or as long as the run took.
_LEAST_SECONDS = 2.0


def closing_lines(
    session: Session,
    asked: Request,
    results: Sequence[Result],
    args: argparse.Namespace,
    at_terminal: bool,
) -> list[str]:
    """`--stats` counts the conflicts however long that takes. A terminal gets what is quick."""
    if at_terminal:
        sys.stdout.flush()
    conflicts = count_conflicts(session, asked) if args.stats else _quick_conflicts(session, asked)
    lines = [_show_conflicts(conflicts)] if conflicts else []
    if at_terminal and not asked.possible and (line := _withheld(session, asked, results, args)):
        lines.append(line)
    return lines


def _withheld(
    session: Session, asked: Request, results: Sequence[Result], args: argparse.Namespace
) -> str | None:
    """None if it cannot be had quickly. The answers are out by now, so nothing here may fail."""
    count, command = 0, None
    try:
        with _time_limit(session).watching():
            for result in results:
                table = withheld(session, asked, result).table
                first = f"SELECT *, count(*) OVER () FROM {table} ORDER BY ALL LIMIT 1"
                for *values, rows in session.connection.execute(first).fetchall():
                    count, answer = count + rows, [values[p] for p in result.identity]
                    command = command or _explain_command(args, result.name, answer)
    except (Exception, KeyboardInterrupt):
        return None
    plain = "the plain query" if len(results) == 1 else "the plain queries"
    if not count:
        return f"No answer of {plain} was withheld."
    if count == 1:
        return f"1 answer of {plain} was withheld. See why: {command}"
    return f"{count:,} answers of {plain} were withheld. See why, for one: {command}"


def _quick_conflicts(session: Session, asked: Request) -> Conflicts | None:
    try:
        with _time_limit(session).watching():
            return count_conflicts(session, asked)
    except (Exception, KeyboardInterrupt):
        return None


def _show_conflicts(found: Conflicts) -> str:
    remain = "remains" if found.remaining == 1 else "remain"
    settled = plural(found.settled, "conflict")
    return f"The preferences settled {settled}; {found.remaining:,} {remain}."


def _time_limit(session: Session) -> Monitor:
    limit = Monitor(max(_LEAST_SECONDS, sum(session.monitor.stats.seconds.values())))
    limit.interrupts = session.monitor.interrupts
    return limit


def _explain_command(args: argparse.Namespace, query: str, values: Sequence[Value]) -> str:
    words = ["cqalang", "explain", f"./{args.spec}" if args.spec.startswith("-") else args.spec]
    words += ["--query", query] if args.sql is None else ["--sql", _one_line(args.sql)]
    words += ["--semantics", args.semantics] if args.semantics else []
    words += ["--no-prefer"] if args.no_prefer else []
    for pair in args.source:
        words += ["--source", hide_passwords(pair)]
    typed = [word_for(value) for value in values]
    words += ["--", *typed] if any(word.startswith("-") for word in typed) else typed
    return terminal_safe(command_line(words))


def _one_line(sql: str) -> str:
    """Where a string or a comment could hold a line break, the text is left as it is."""
    breaks_matter = "--" in sql or any(line.count("'") % 2 for line in sql.split("\n"))
    return sql if breaks_matter else sql.replace("\n", " ")
