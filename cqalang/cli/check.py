"""`cqalang check`: diagnostics, constraint classes and complexity."""

from __future__ import annotations

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator

from cqalang import project
from cqalang.analysis.report import Report, analyze
from cqalang.cli import options
from cqalang.cli.common import DONE, FAILED, report
from cqalang.diagnostics.diagnostic import Diagnostic, in_order
from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.render import print_diagnostics
from cqalang.diagnostics.text import plural, printable
from cqalang.model.spec import Constraint, Semantics, Spec
from cqalang.planning.complexity import UNDECIDABLE, keys_last, pretty

_MOST_CAUSES = 12
# With statements left out for their errors, the classes would be those of another schema.
_UNJUDGED: dict[str, object] = {"constraints": [], "schema": None, "queries": []}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", metavar="SPEC", nargs="+", help=".cqa files")
    options.add_semantics(parser)
    options.add_prefer(parser)
    parser.add_argument(
        "--data",
        action="store_true",
        help="also compare each declaration with the header of its file or database table",
    )
    parser.add_argument("--format", choices=["text", "json"], default="text")


def main(args: argparse.Namespace) -> int:
    status = DONE
    documents = []
    for path in args.specs:
        try:
            checked = project.load_file(path)
        except Error as error:
            report(error)
            status = FAILED
            continue
        semantics = Semantics(args.semantics or checked.spec.semantics)
        of_data = _data_diagnostics(checked.spec) if args.data else []
        spec = checked.spec.preferring(not args.no_prefer)
        found = analyze(spec, in_order([*checked.diagnostics, *of_data]), semantics)
        if not found.ok:
            status = FAILED
        if args.format == "json":
            documents.append(
                {"file": path, **found.to_json(), **(_UNJUDGED if checked.errors else {})}
            )
            continue
        print_diagnostics(found.diagnostics, sys.stderr)
        sys.stderr.flush()
        lines = [*([] if checked.errors else _lines(found, path)), _summary(found, path)]
        print("\n".join(map(printable, lines)), flush=True)
    if documents:
        print(json.dumps(documents if len(args.specs) > 1 else documents[0], indent=2))
    return status


def _data_diagnostics(spec: Spec) -> list[Diagnostic]:
    # Imported here because `check` by itself needs no DuckDB.
    from cqalang import sources
    from cqalang.api.header_reader import read_header
    from cqalang.ide.headers import header_diagnostics

    with sources.connect() as con:
        headers = {t: read_header(con, t) for t in spec.tables.values() if t.location}
    return list(header_diagnostics(spec.tables, headers))


def _summary(found: Report, path: str) -> str:
    severities = [diagnostic.severity for diagnostic in found.diagnostics]
    counts = [plural(severities.count(s), s) for s in ("error", "warning") if s in severities]
    return f"{path}: {', '.join(counts) or 'ok'}"


def _paragraph(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="    ", subsequent_indent="    ")


def _lines(found: Report, path: str) -> Iterator[str]:
    texts = {id(c.constraint): c.text for c in found.constraints}

    def place(constraint: Constraint) -> str:
        span = constraint.span
        return f"line {span.line}" if span.file == path else f"{span.file}:{span.line}"

    if found.constraints:
        yield "Constraints"
        places = max(len(place(c.constraint)) for c in found.constraints)
        width = min(60, max(len(c.text) for c in found.constraints))
        for c in found.constraints:
            yield f"  {place(c.constraint):{places}}  {c.text:{width}}  {' '.join(c.classes)}"
        yield ""

    schema = found.schema
    shape = "" if schema.inclusions == "none" else ", cyclic" if schema.cyclic else ", acyclic"
    yield f"Schema (denials: {schema.denials}; inclusions: {schema.inclusions}{shape})"
    yield "  The hardest queries over schemas of this class are, in data complexity:"
    for semantics, complexity in schema.complexity.items():
        note = ""
        if complexity == UNDECIDABLE and not schema.cyclic:
            note = " (this schema is acyclic, so decidable, but has no encoding)"
        yield f"    {semantics:<14} {pretty(complexity)}{note}"
    if schema.causes:
        yield "  It is in this class because:"
    causes = keys_last(schema.causes)
    for cause in causes[:_MOST_CAUSES]:
        yield f"    {place(cause.constraint)}: {texts[id(cause.constraint)]} {cause.why}"
    if len(causes) > _MOST_CAUSES:
        yield f"    and {len(causes) - _MOST_CAUSES:,} more; --format json lists all"
    for cycle in found.cycles:
        yield f"  Inclusion cycle: {' ↔ '.join(cycle)}{'' if cycle[1:] else ' refers to itself'}"
    yield ""

    if found.queries:
        yield f"Queries under {found.semantics}"
    for verdict in found.queries:
        refused = "" if verdict.answerable else ", refused"
        yield f"  {verdict.query.name}: {pretty(verdict.complexity)}{refused}"
        yield from _paragraph(" ".join(filter(None, (verdict.reason, verdict.condition))))
        if verdict.encoding:
            yield from _paragraph(f"Encoding: {verdict.encoding}.")
    if found.queries:
        yield ""
