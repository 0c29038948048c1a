"""The standard streams, made safe against being closed."""

from __future__ import annotations

import io
import os
import sys
from typing import Any


class _Outlet(io.FileIO):
    """Once the reader has left, as `head` does, the rest is dropped.

    The command goes on to its own exit status, so that a failed check stays a failure.
    """

    _has_failed = False

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            # A full disk is reported once, and not again when Python flushes at exit.
            if isinstance(error, BrokenPipeError) or self._has_failed:
                return len(data)
            self._has_failed = True
            raise


def prepare() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: PTH123, SIM115
        elif mode == "w" and not stream.isatty():
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(outlet, "utf-8", line_buffering=name == "stderr"))
