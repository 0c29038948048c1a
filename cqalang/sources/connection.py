"""The DuckDB connection that rows are loaded into, and what its errors mean to a user."""

from __future__ import annotations

import itertools
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from cqalang.diagnostics.errors import MARK, ComputeError, DataError, Error, LimitError, UsageError
from cqalang.diagnostics.text import printable
from cqalang.sources.stopping import ABANDONED

Connection = duckdb.DuckDBPyConnection

# These say nothing about the data, so no loader may report them as a fault of a file.
NOT_THE_DATA = (duckdb.InterruptException, duckdb.OutOfMemoryException)

_DAMAGED = re.compile(r"(?i)parquet|thrift|TProtocol|know what type|snappy|zstd|decompress|corrupt")
_BEYOND_A_TYPE = (duckdb.ConversionException, duckdb.OutOfRangeException)
_NOT_COMPUTED = re.compile(
    r"^(Could not parse string|Failed to parse format|Invalid replacement|Regular expression"
    r"|invalid (repetition|character class|escape|named capture)|pattern too large)"
)
_THREAD_BYTES = 500_000_000

_numbers = itertools.count()


@contextmanager
def connect() -> Iterator[Connection]:
    """An in-memory database that downloads nothing and spills to a private folder."""
    with tempfile.TemporaryDirectory(prefix="cqalang-", ignore_cleanup_errors=True) as folder:
        con = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "temp_directory": folder,
                # In 2.0.1 it mixes up the columns of like self-joins of a view: wrong rows.
                "disabled_optimizers": "common_subplan",
            }
        )
        try:
            con.execute(
                "SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false;"
                " SET python_enable_replacements = false"
            )
            if memory := os.environ.get("CQALANG_MEMORY"):
                _limit_memory(con, memory)
            yield con
        except RuntimeError as error:
            # This is how DuckDB passes on Ctrl-C.
            if str(error) == "Query interrupted":
                raise KeyboardInterrupt from None
            raise
        finally:
            # After Ctrl-C its threads are still at work, and closing would wait for them.
            con.interrupt()
            if not any(thread.name == ABANDONED for thread in threading.enumerate()):
                con.close()


def _limit_memory(con: Connection, memory: str) -> None:
    size = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([KMGT])i?B", memory, re.IGNORECASE | re.ASCII)
    if not size:
        raise UsageError(f"CQALANG_MEMORY is {memory!r}; write a size such as 4GB or 500MB")
    con.execute("SET memory_limit = ?", [memory])
    # Each thread needs buffers that cannot go to disk.
    affordable = float(size[1]) * 1000 ** ("KMGT".index(size[2].upper()) + 1) // _THREAD_BYTES
    (threads,) = first_row(con, "SELECT current_setting('threads')")
    con.execute(f"SET threads = {int(max(1, min(threads, affordable)))}")


def fresh_name() -> str:
    """An identifier that no other table or scratch file of this process has."""
    return f"staged_{next(_numbers)}"


def scratch_file(con: Connection) -> Path:
    """A path in the connection's private folder, which goes when the connection does."""
    (folder,) = first_row(con, "SELECT current_setting('temp_directory')")
    return Path(folder) / fresh_name()


def first_row(con: Connection, sql: str) -> tuple[Any, ...]:
    """The first row of a query, or () if it has none."""
    rows = con.execute(sql).fetchall()
    return rows[0] if rows else ()


def cause(error: BaseException | str) -> str:
    """The first line of a library's message, without DuckDB's name for its kind."""
    line = str(error).strip().partition("\n")[0]
    return printable(re.sub(r"^([A-Za-z ]+ )?Error: ", "", line)[:400])


def translate_error(error: BaseException) -> Error | None:
    """What to raise instead of a DuckDB error, or None if the data and limits are not to blame.

    A Parquet source is a view, so its faults show only in the query that reads it.
    """
    if isinstance(error, duckdb.InterruptException) or not isinstance(error, duckdb.Error):
        return None
    message = cause(error)
    if isinstance(error, duckdb.OutOfMemoryException):
        return LimitError(
            f"out of memory or temporary disk space: {message}",
            "CQALANG_MEMORY sets the memory to use, and TMPDIR where the rest goes",
        )
    if message.startswith(MARK):
        return DataError(str(error).partition(MARK)[2].partition("\n\n")[0])
    if isinstance(error, _BEYOND_A_TYPE) or _NOT_COMPUTED.search(message):
        own = re.search(f"{MARK}(.*)' to INT64", message)
        return ComputeError(own[1] if own else message)
    if _DAMAGED.search(message):
        return DataError(f"a Parquet source is damaged: {message}")
    if isinstance(error, duckdb.IOException):
        return DataError(message)
    return None


@contextmanager
def reading(origin: str) -> Iterator[None]:
    """Turns the failures of DuckDB and of the file system into errors that name `origin`."""
    try:
        yield
    except duckdb.InterruptException:
        raise
    except duckdb.OutOfMemoryException as error:
        raise translate_error(error) or error from None
    except duckdb.Error as error:
        raise DataError(f"{origin}: cannot be read: {cause(error)}") from None
    except OSError as error:
        raise DataError(f"{origin}: cannot be read: {error.strerror or error}") from None
