"""`cqalang run`: the answers."""

from __future__ import annotations

import argparse
import sys

from cqalang import output
from cqalang.api.request import ANSWERS, queries_named, request
from cqalang.api.running import is_as_stored, monitor_for, run_request
from cqalang.cli import options
from cqalang.cli.common import DONE
from cqalang.cli.progress import status_line
from cqalang.diagnostics.errors import Unanswerable
from cqalang.diagnostics.text import printable
from cqalang.engine.monitor import Stats
from cqalang.engine.session import open_session
from cqalang.output.files import is_standard_output
from cqalang.output.inputs import protect_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    options.add_queries(parser)
    parser.add_argument(
        "--answers",
        choices=[*ANSWERS, "all"],
        default="certain",
        help="true in every repair (the default), in some, or both kinds with their status",
    )
    options.add_sources(parser)
    parser.add_argument(
        "--engine",
        metavar="URL",
        help="postgresql://… or spark:…, instead of DuckDB in this process",
    )
    options.add_timeout(parser)
    parser.add_argument(
        "--budget",
        metavar="SECONDS",
        type=float,
        help="search no longer than this, and mark the rows that are left unsettled",
    )
    parser.add_argument(
        "--format", choices=output.FORMATS, help="default: by -o's ending, or table"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="or FOLDER/, for a file a query")
    options.add_raw_cells(parser)
    parser.add_argument("--stats", action="store_true", help="say where the time went")


def main(args: argparse.Namespace) -> int:
    with status_line() as status:
        monitor = monitor_for(args.timeout, status.show, args.budget)
        if args.budget is None:
            status.advice = lambda: "; --budget SECONDS limits this" * monitor.is_searching
        with monitor.watching():
            checked = options.load_checked(args)
        spec = checked.spec
        queries = queries_named(spec, args.query)
        kind = "possible" if args.answers == "all" else args.answers
        asked = request(spec, queries, args.semantics, args.encoding, kind)
        format = args.format or output.format_for(args.output)
        output.check_destination(len(queries), format, args.output)
        given = options.given_sources(args)
        names = [query.name for query in queries]
        protect_inputs(output.files_for(names, format, args.output), checked.spec, given)
        with open_session(spec, given, engine=args.engine, monitor=monitor) as session:
            as_stored = args.answers != "all" and all(is_as_stored(session, q) for q in queries)
            session.exporting = as_stored and session.database.exports(format, args.output)
            if session.exporting:
                protect_inputs(output.parts_for(names, args.output), spec, given)
            results, refusals = run_request(session, asked, args.stats, both=args.answers == "all")
            if is_standard_output(args.output):
                status.close()
            if results or (format == "json" and is_standard_output(args.output)):
                with monitor.phase("writing"):
                    session.write(results, format, args.output, args.raw_cells)
            notes = [_statistics(monitor.stats)] if args.stats else []
            # On another engine, the lines for a terminal would fetch every plain answer from there.
            at_terminal = sys.stdout.isatty() and sys.stderr.isatty()
            at_terminal = at_terminal and not session.database.is_remote
            # Under a budget, what is withheld and what remains in conflict may not be known.
            if results and args.budget is None and (args.stats or at_terminal):
                from cqalang.cli.closing import closing_lines

                notes += closing_lines(session, asked, results, args, at_terminal)
    for note in notes:
        print(note, file=sys.stderr)
    if refusals:
        raise Unanswerable(refusals)
    return DONE


def _statistics(stats: Stats) -> str:
    total = sum(stats.seconds.values())
    lines = [f"{phase:<11}{seconds:8.3f} s" for phase, seconds in stats.seconds.items()]
    lines.append(f"{'total':<11}{total:8.3f} s")
    for query, settled in stats.queries.items():
        lines.append(
            f"{printable(query)}: SQL accepted {settled.accepted_by_sql:,} answers and rejected "
            f"{settled.rejected_by_sql:,} open ones; the solver accepted "
            f"{settled.accepted_by_solver:,} and rejected {settled.rejected_by_solver:,}"
        )
    lines.append(f"solver batches: {stats.batches:,}")
    return "\n".join(lines)
