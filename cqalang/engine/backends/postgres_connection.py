"""One PostgreSQL transaction that is never committed, and what its errors mean to a user."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar

from cqalang.diagnostics.errors import MARK, ComputeError, DataError, Error, LimitError
from cqalang.diagnostics.text import printable
from cqalang.engine.backends.remote import Batch, Reader
from cqalang.engine.monitor import Monitor
from cqalang.sources import Server, postgres
from cqalang.sources.stopping import Worker

T = TypeVar("T")

_SECONDS_TO_CLOSE = 5
_SETTINGS = {
    "standard_conforming_strings": "on",
    "client_min_messages": "error",
    # Compiling pays off only for statements that run much longer than most of ours.
    "jit": "off",
    # Sizes are often underestimated, and then a nested loop takes hours where a hash takes seconds.
    "enable_nestloop": "off",
    "default_statistics_target": "10",
}
# Our tables come first even if the search path says otherwise. A busy server looks every second
# whether we are still there, where it can. Sorts get more memory, unless someone chose how much.
_MORE_SETTINGS = """
    SELECT count(set_config(name, CASE name
        WHEN 'search_path' THEN concat_ws(', ', 'pg_temp', nullif(setting, ''))
        WHEN 'work_mem' THEN greatest(setting::bigint, 262144)::text
        ELSE '1000' END, true))
    FROM pg_catalog.pg_settings
    WHERE name = 'search_path'
        OR name = 'work_mem' AND source IN ('default', 'configuration file')
        OR name = 'client_connection_check_interval' AND version() !~* 'visual c|msvc|mingw|windows'
"""
# A number, and a time, out of range.
_NOT_COMPUTED = ("22003", "22008")
_HELP = {
    "25006": "the engine needs temporary tables, which a standby or a read-only role cannot make;"
    " without --engine, the tables are only read",
    "42501": "the role needs SELECT on the sources and TEMPORARY on the database",
    "57014": "the server stopped it, by its statement_timeout or at someone's request",
}


class Transaction:
    def __init__(self, server: Server, monitor: Monitor) -> None:
        self.server = server
        self._dbapi = postgres.driver(f"{server.origin}: running on PostgreSQL")
        self._worker = Worker(monitor.check)
        self._open = ExitStack()
        self._db: Any = None

    def begin(self) -> None:
        def connect() -> None:
            # In this mode the driver never ends a transaction on its own.
            self._db = self._open.enter_context(postgres.connect(self.server, autocommit=True))
            self._worker.cancel = self._db.adbc_cancel

        self._call(connect)
        self.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        self.set(postgres.SETTINGS | _SETTINGS)
        self.rows(_MORE_SETTINGS)

    def close(self) -> None:
        def roll_back() -> None:
            self._worker.cancel = lambda: None
            with suppress(self._dbapi.Error), self._open:
                if self._db:
                    self._update("ROLLBACK")

        # If the server does not answer, it rolls back when the connection ends.
        self._worker.close(roll_back, _SECONDS_TO_CLOSE)

    def set(self, settings: dict[str, str]) -> None:
        calls = (f"set_config('{name}', '{value}', true)" for name, value in settings.items())
        if settings:
            self.execute(f"SELECT {', '.join(calls)}")

    def _update(self, sql: str) -> int:
        with self._db.cursor() as cursor:
            cursor.adbc_statement.set_sql_query(sql)
            return int(cursor.adbc_statement.execute_update())

    def execute(self, sql: str) -> int:
        """The number of rows that the statement made."""
        return self._call(lambda: self._update(sql), sql)

    def rows(self, sql: str, *parameters: str) -> list[tuple[Any, ...]]:
        def fetch() -> list[tuple[Any, ...]]:
            with self._db.cursor() as cursor:
                return list(cursor.execute(sql, parameters or None).fetchall())

        return self._call(fetch, sql)

    def batches(self, sql: str) -> Iterator[Batch]:
        def start() -> tuple[Any, Iterator[Batch]]:
            cursor = self._db.cursor()
            # The connection closes its cursors only while something refers to them.
            self._open.callback(cursor.close)
            return cursor, iter(cursor.execute(sql).fetch_record_batch())

        cursor, reader = self._call(start, sql)
        while (batch := self._call(lambda: next(reader, None), sql)) is not None:
            yield batch
        self._call(cursor.close)

    def append(self, table: str, rows: Reader) -> int:
        """Copies rows into a temporary table, a batch at a time so that it can be stopped."""

        def copy(batch: Batch) -> None:
            with self._db.cursor() as cursor:
                cursor.adbc_ingest(table, batch, mode="append", temporary=True)

        count = 0
        for batch in rows:
            self._call(partial(copy, batch))
            count += batch.num_rows
        return count

    def _call(self, job: Callable[[], T], sql: str = "") -> T:
        try:
            return self._worker.call(job)
        except (self._dbapi.Error, OSError) as error:
            raise self._failure(error, sql) from None

    def _failure(self, error: Exception, sql: str) -> Error:
        # The driver repeats the statement before the server's words.
        message = str(error).replace(sql.strip(), "") if sql else str(error)
        message = re.sub(r"(?s)^.*?\[libpq\] (Failed to execute query '\s*': )?", "", message)
        if self._db and (said := re.search(r"\b[A-Z]{4,}:  (.+)", message)):
            message = said[1]
        state = getattr(error, "sqlstate", None) or ""
        if state in _NOT_COMPUTED or MARK in message:
            return ComputeError(printable(message.rpartition(MARK)[2].rstrip('"')))
        hint = _HELP.get(state) or "".join(re.findall(r"HINT:  (.+)", str(error))[-1:])
        headline = postgres.failure(self.server, message).headline
        # Classes 53 and 54 are the server's limits: memory, disk, the size of a row.
        is_limit = bool(self._db) and state.startswith(("53", "54", "57014"))
        return (LimitError if is_limit else DataError)(headline, printable(hint))
