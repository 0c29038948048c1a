"""The arguments that several commands take, and what they stand for."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

from cqalang import project
from cqalang.diagnostics.errors import SpecError, UsageError
from cqalang.diagnostics.render import print_diagnostics
from cqalang.diagnostics.text import excerpt
from cqalang.model.check import Checked
from cqalang.model.spec import Semantics


def add_spec(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a .cqa file")


def add_semantics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--semantics",
        choices=[str(semantics) for semantics in Semantics],
        help="instead of the spec's own, which is cm-complete unless it says otherwise",
    )


def add_prefer(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-prefer", action="store_true", help="set the spec's `prefer` statements aside"
    )


def add_queries(parser: argparse.ArgumentParser) -> None:
    """What `compile` and `run` share."""
    chosen = parser.add_mutually_exclusive_group()
    chosen.add_argument(
        "--query", metavar="NAME", action="append", default=[], help="default: all; may be repeated"
    )
    chosen.add_argument("--sql", metavar="SELECT", help="a query in SQL, instead of the spec's")
    add_semantics(parser)
    add_prefer(parser)
    parser.add_argument(
        "--encoding",
        choices=["standard", "pruned", "optimized"],
        default="optimized",
        help="changes the program, never the answers (default: optimized)",
    )


def add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source",
        metavar="NAME=LOCATION",
        action="append",
        default=[],
        help="read a source from this path or URL; may be repeated",
    )


def add_timeout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout", metavar="SECONDS", type=float, help="give up after this long, with status 3"
    )


def add_raw_cells(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--raw-cells", action="store_true", help="in CSV, leave text that a spreadsheet would run"
    )


def load_checked(args: argparse.Namespace) -> Checked:
    """With `--sql`, its query is added and chosen. Warnings are printed; errors are raised."""
    checked = project.load_file(args.spec)
    if getattr(args, "sql", None) is not None and not checked.errors:
        name = "sql"
        while name in checked.spec.tables:
            name += "_query"
        checked = project.with_sql(checked, args.sql, name)
        args.query = [name]
    if checked.errors:
        raise SpecError(checked.errors)
    given = given_sources(args)
    # Such an engine may have a table of that name, and says so if it does not.
    has_engine = getattr(args, "engine", None) not in (None, "duckdb")
    warnings = (
        diagnostic
        for diagnostic in checked.diagnostics
        if diagnostic.severity == "warning"
        and not (
            diagnostic.code == "unfilled-relation" and (has_engine or diagnostic.span.text in given)
        )
    )
    print_diagnostics(warnings, sys.stderr)
    return replace(checked, spec=checked.spec.preferring(not getattr(args, "no_prefer", False)))


def given_sources(args: argparse.Namespace) -> dict[str, object]:
    given: dict[str, object] = {}
    for pair in getattr(args, "source", ()):
        name, _, location = pair.partition("=")
        if not name.isidentifier() or not location:
            raise UsageError(f"--source takes NAME=LOCATION, not `{excerpt(pair)}`")
        if given.setdefault(name, location) != location:
            raise UsageError(f"--source names `{name}` twice; a glob can cover several files")
    return given
