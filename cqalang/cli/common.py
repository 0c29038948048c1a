"""What the commands share: exit codes and the printing of errors."""

from __future__ import annotations

import sys

from cqalang.errors import Error

DONE, FAILED, USAGE, LIMIT = 0, 1, 2, 3


def report(error: Error) -> None:
    print(f"error: {error}", file=sys.stderr)
