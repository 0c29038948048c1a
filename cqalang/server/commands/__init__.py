"""The commands that compile a spec or touch its data."""

from __future__ import annotations

from cqalang.server.core import Server


def register(server: Server) -> None:
    """Adds the `workspace/executeCommand` handlers."""
