"""Files, databases, frames and inline facts, as typed tables in DuckDB."""

from cqalang.sources.cells import SQL_TYPES
from cqalang.sources.connection import Connection, connect, translate_error
from cqalang.sources.loading import load
from cqalang.sources.locations import File, Server, resolve

__all__ = [
    "SQL_TYPES",
    "Connection",
    "File",
    "Server",
    "connect",
    "load",
    "resolve",
    "translate_error",
]
