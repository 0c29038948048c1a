"""`cqalang graph`: the schema's picture."""

from __future__ import annotations

import argparse
from pathlib import Path

from cqalang.cli import options
from cqalang.cli.common import DONE
from cqalang.insight.graph import graph
from cqalang.insight.rows import dump
from cqalang.output import destination

_BY_ENDING = {".dot": "dot", ".gv": "dot", ".json": "json"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    parser.add_argument(
        "--format", choices=["mermaid", "dot", "json"], help="default: by -o's ending, or mermaid"
    )
    parser.add_argument("-o", "--output", metavar="FILE")


def main(args: argparse.Namespace) -> int:
    found = graph(options.load_spec(args))
    format = args.format or _BY_ENDING.get(Path(args.output or "").suffix.lower())
    if format == "json":
        text = dump(found.to_json())
    else:
        text = found.to_dot() if format == "dot" else found.to_mermaid()
    with destination(args.output) as stream:
        stream.write(f"{text}\n".encode())
    return DONE
