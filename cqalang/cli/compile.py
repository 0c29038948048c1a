"""`cqalang compile`: the answer set program, or SQL."""

from __future__ import annotations

import argparse

from cqalang.api.compiling import DIALECTS, TARGETS, compile_request
from cqalang.api.request import ANSWERS, queries_named, request
from cqalang.cli import options
from cqalang.cli.common import DONE
from cqalang.diagnostics.errors import Unanswerable
from cqalang.output import destination
from cqalang.output.inputs import protect_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    options.add_queries(parser)
    parser.add_argument("--answers", choices=ANSWERS, default="certain")
    parser.add_argument("--data", action="store_true", help="read the sources and add their facts")
    options.add_sources(parser)
    parser.add_argument("--target", choices=TARGETS, default="asp", help="default: asp")
    parser.add_argument("--dialect", choices=DIALECTS, help="of the SQL (default: duckdb)")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")


def main(args: argparse.Namespace) -> int:
    checked = options.load_checked(args)
    spec = checked.spec
    queries = queries_named(spec, args.query)
    asked = request(spec, queries, args.semantics, args.encoding, args.answers)
    sources = options.given_sources(args)
    protect_inputs([args.output], checked.spec, sources)
    pieces, refusals = compile_request(asked, args.target, args.dialect, args.data, sources)
    with destination(args.output) as stream:
        stream.writelines(piece.encode() for piece in pieces)
    if refusals:
        raise Unanswerable(refusals)
    return DONE
