"""Databases other than DuckDB. Nothing here is imported unless a run asks for one."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager

from cqalang import sources
from cqalang.diagnostics.errors import UsageError
from cqalang.engine.database import Database
from cqalang.engine.monitor import Monitor
from cqalang.model.spec import Location

_CHOICES = "duckdb, postgresql://user@host/name, spark:local[*], spark:spark://host:7077 or spark:sc://host"


def open_engine(
    engine: object, connection: sources.Connection, monitor: Monitor, given: Mapping[str, object]
) -> AbstractContextManager[Database]:
    """`engine` is a URL or a SparkSession."""
    if isinstance(engine, str) and re.match(r"(?i)postgres(ql)?(\+\w+)?://", engine):
        from cqalang.engine.backends.postgres import open_postgres

        server = sources.resolve(Location(engine))
        assert isinstance(server, sources.Server)
        return open_postgres(server, connection, monitor)
    is_session = any(kind.__name__ == "SparkSession" for kind in type(engine).__mro__)
    if is_session or (isinstance(engine, str) and engine.startswith("spark:")):
        from cqalang.engine.backends.spark import open_spark

        return open_spark(engine, connection, monitor, given)
    if not isinstance(engine, str):
        raise UsageError(f"the engine must be a URL or a SparkSession, not {type(engine).__name__}")
    # What is no URL may hold a password anywhere, so only its first word is shown.
    start = re.match(r"[A-Za-z]{0,20}", engine)
    assert start
    shown = start[0] + ("…" if start[0] != engine else "")
    raise UsageError(f"unknown engine `{shown}`", f"choose {_CHOICES}")
