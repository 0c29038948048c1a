"""`cqalang lsp`: the language server."""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="the default; some editors pass it")


def main(args: argparse.Namespace) -> int:
    # Imported here so that `lsp --help` does not wait for pygls.
    from cqalang.server.main import serve

    return serve()
