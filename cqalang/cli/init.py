"""`cqalang init`: writes a first spec."""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from pathlib import Path

from cqalang.cli.common import DONE
from cqalang.cli.progress import status_line
from cqalang.cli.streams import command_line
from cqalang.diagnostics.errors import DataError, Error
from cqalang.diagnostics.text import printable
from cqalang.model.options import OPTIONS
from cqalang.model.spec import Location, OptionValue
from cqalang.output import destination
from cqalang.output.inputs import protect_location
from cqalang.scaffold import scaffold


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="FROM",
        help="a data file, a folder, a SQL dump (- for standard input), a database file or a "
        "postgresql:// URL; with none, a small example is written",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, not to standard output")
    parser.add_argument(
        "--with",
        dest="options",
        action="append",
        default=[],
        type=_option,
        metavar="NAME=VALUE",
        help="how to read the files, as `with` says it in a spec: encoding=gbk, null=NA, skip=2",
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def _option(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.partition("=")
    if not equals or name not in OPTIONS:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, with one of {', '.join(OPTIONS)}")
    if isinstance(OPTIONS[name].example, bool):
        return name, {"true": True, "false": False}.get(value, value)
    return name, value


def main(args: argparse.Namespace) -> int:
    output = Path(args.output) if args.output not in (None, "-") else None
    if output:
        _check_output(output, args.inputs, args.force)
    options: dict[str, OptionValue] = {}
    for name, value in args.options:
        earlier = options.get(name) if OPTIONS[name].several else None
        if earlier is not None:
            value = (*(earlier if isinstance(earlier, tuple) else [earlier]), value)
        options[name] = value
    try:
        with status_line() as status:
            status.show("reading")
            result = scaffold(args.inputs, output.parent if output else Path(), [*options.items()])
    except DataError as error:
        raise _with_flags(error) from None
    if output is None:
        sys.stdout.write(result.text)
    else:
        if not args.force:
            # Claims the name, since reading the data leaves time for a file to appear.
            output.touch(exist_ok=False)
        with destination(output) as stream:
            stream.write(result.text.encode())

    lines = [f"left out: {item}" for item in result.left_out]
    lines += [f"note: {note}" for note in result.notes]
    if output:
        lines.append(f"wrote {output}; next: {command_line(['cqalang', 'run', str(output)])}")
    for line in lines:
        print(printable(line), file=sys.stderr)
    return DONE


def _with_flags(error: DataError) -> DataError:
    """The readers word their advice for a spec, and there is none yet."""
    text = r'"(?:[^"\\]|\\.)*"'
    pair = rf"({'|'.join(OPTIONS)}): ({text}|\w+)"
    advice = re.search(rf"\({pair}(, {pair})*\)", error.help)
    if advice is None:
        return error
    flags = [
        word
        for name, value in re.findall(pair, advice[0])
        for word in ("--with", name + "=" + (json.loads(value) if value[0] == '"' else value))
    ]
    return DataError(f"{error}\n  note: init takes options as in {command_line(flags)}")


def _check_output(output: Path, inputs: list[str], force: bool) -> None:
    if not output.parent.is_dir():
        raise Error(f"cannot write {output}: there is no folder {output.parent}")
    for name in inputs:
        # A spec may lie among the files that it describes, as long as it replaces none of them.
        is_beside = output.suffix == ".cqa" or not os.path.lexists(output)
        if not (is_beside and os.path.isdir(name)):  # noqa: PTH112
            location = Location("/dev/stdin" if name == "-" else name)
            protect_location(output, location, "which is one of the inputs")
    if os.path.lexists(output) and not force:
        raise Error(f"{output} exists", "--force replaces it")
