"""`cqalang violations`: which rows break which constraint."""

from __future__ import annotations

import argparse
import logging

from cqalang import output
from cqalang.cli import options
from cqalang.cli.common import DONE, FAILED
from cqalang.cli.session import session_for
from cqalang.explain.offenders import NAME
from cqalang.explain.rows import dump
from cqalang.explain.violations import violations
from cqalang.output.files import is_standard_output
from cqalang.output.inputs import protect_inputs

_log = logging.getLogger("cqalang")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    parser.add_argument(
        "--limit", metavar="N", type=int, default=3, help="sample groups a constraint (default: 3)"
    )
    parser.add_argument("--strict", action="store_true", help="exit with 1 if anything is broken")
    options.add_sources(parser)
    options.add_timeout(parser)
    parser.add_argument("--format", choices=["table", "json"], default="table")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="also write every offending row, as .csv, .parquet, .json or .txt; - prints only CSV",
    )
    options.add_raw_cells(parser)


def main(args: argparse.Namespace) -> int:
    path = args.output
    is_printed = path is not None and is_standard_output(path)
    format = "csv" if is_printed else output.format_for(path)
    output.check_destination(1, format, path)
    with session_for(args) as session:
        protect_inputs(output.files_for([NAME], format, path), session.spec, session.given)

        def write(result: output.Result) -> None:
            output.write(session.connection, [result], format, path, args.raw_cells)

        found = violations(session, args.limit, None if path is None else write)
    for checked in found.constraints:
        if path is not None and not checked.exact:
            _log.warning("%s has too many matches; only some are written", checked.cited)
    if not is_printed:
        print(dump(found.to_json()) if args.format == "json" else found)
    return FAILED if args.strict and not found.ok else DONE
