"""`cqalang graph`: the schema's picture."""

from __future__ import annotations

import argparse
from pathlib import Path

from cqalang.cli import options
from cqalang.cli.common import DONE
from cqalang.diagnostics.errors import UsageError
from cqalang.explain.graph import graph
from cqalang.explain.rows import dump
from cqalang.output import destination
from cqalang.output.inputs import protect_inputs

_BY_ENDING = {".dot": "dot", ".gv": "dot", ".json": "json"}
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    options.add_prefer(parser)
    parser.add_argument(
        "--format", choices=["mermaid", "dot", "json"], help="default: by -o's ending, or mermaid"
    )
    parser.add_argument("-o", "--output", metavar="FILE")


def main(args: argparse.Namespace) -> int:
    ending = Path(args.output or "").suffix.lower()
    if args.format is None and ending in _PICTURES:
        raise UsageError(
            f"graph writes Mermaid, DOT or JSON, not {ending}",
            f"Graphviz draws it: cqalang graph SPEC --format dot | dot -T{ending[1:]}",
        )
    format = args.format or _BY_ENDING.get(ending)
    checked = options.load_checked(args)
    protect_inputs([args.output], checked.spec, {})
    found = graph(checked.spec)
    if format == "json":
        text = dump(found.to_json())
    else:
        text = found.to_dot() if format == "dot" else found.to_mermaid()
    with destination(args.output) as stream:
        stream.write(f"{text}\n".encode())
    return DONE
