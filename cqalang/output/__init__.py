"""Results as tables, JSON, CSV and Parquet. Importing this package does not load DuckDB."""

from cqalang.output.cells import cell_text, json_text, terminal_safe
from cqalang.output.files import destination
from cqalang.output.results import (
    FORMATS,
    Result,
    check_destination,
    fetch,
    files_for,
    format_for,
    parts_for,
    write,
)
from cqalang.output.tables import text_table

__all__ = [
    "FORMATS",
    "Result",
    "cell_text",
    "check_destination",
    "destination",
    "fetch",
    "files_for",
    "format_for",
    "json_text",
    "parts_for",
    "terminal_safe",
    "text_table",
    "write",
]
