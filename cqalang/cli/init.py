"""`cqalang init`: writes a first spec."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from pathlib import Path

from cqalang.cli.common import DONE
from cqalang.errors import Error, UsageError
from cqalang.output import destination
from cqalang.scaffold import scaffold
from cqalang.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="FROM",
        help="a data file, a folder, a SQL dump (- for standard input), a database file or a "
        "postgresql:// URL; with none, a small example is written",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, not to standard output")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def main(args: argparse.Namespace) -> int:
    output = Path(args.output) if args.output not in (None, "-") else None
    if output:
        _check_output(output, args.inputs, args.force)
    result = scaffold(args.inputs, output.parent if output else Path())
    if output is None:
        sys.stdout.write(result.text)
    elif args.force:
        with destination(output) as stream:
            stream.write(result.text.encode())
    else:
        # Exclusive, since reading the data leaves time for the file to appear.
        with output.open("xb") as stream:
            stream.write(result.text.encode())
    lines = [f"left out: {item}" for item in result.left_out]
    lines += [f"note: {note}" for note in result.notes]
    if output:
        lines.append(f"wrote {output}; next: cqalang run {shlex.quote(str(output))}")
    for line in lines:
        print(printable(line), file=sys.stderr)
    return DONE


def _check_output(output: Path, inputs: list[str], force: bool) -> None:
    if not output.parent.is_dir():
        raise Error(f"cannot write {output}: there is no folder {output.parent}")
    if os.path.realpath(output) in map(os.path.realpath, inputs):
        raise UsageError(f"{output} is one of the inputs; name another file for the spec")
    if os.path.lexists(output) and not force:
        raise Error(f"{output} exists\n  help: --force replaces it")
