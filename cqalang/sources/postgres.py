"""Tables and views of a PostgreSQL server, read through ADBC in a read-only transaction."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple
from urllib.parse import unquote

import duckdb

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import password_ranges
from cqalang.sources.connection import NOT_THE_DATA, cause, fresh_name
from cqalang.sources.databases import choose_table
from cqalang.sources.locations import Server
from cqalang.sources.quoting import identifier, shown
from cqalang.sources.scan import Cell, Request, Scan, missing_extra
from cqalang.sources.stopping import stoppable, time_check

_SECONDS_TO_CONNECT = 15
# They decide how values are written as text. The time zone stays, as views may compute with it.
SETTINGS = {"DateStyle": "ISO", "client_encoding": "UTF8", "extra_float_digits": "3"}
TABLES = """
    SELECT n.nspname::text, c.relname::text, pg_catalog.pg_table_is_visible(c.oid),
        c.oid::int8, c.relkind::text
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
      AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
    ORDER BY 1, 2
"""
# Each column's name and type, a domain's being the type that it is built on.
COLUMNS = """
    WITH RECURSIVE typed (number, name, type) AS (
        SELECT attnum, attname, atttypid FROM pg_catalog.pg_attribute
        WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped
        UNION ALL SELECT number, name, typbasetype
        FROM typed JOIN pg_catalog.pg_type t ON t.oid = type WHERE typtype = 'd'
    )
    SELECT name::text, typname::text FROM typed JOIN pg_catalog.pg_type t ON t.oid = type
    WHERE typtype <> 'd' ORDER BY number
"""
# A snapshot shows no rows of a table that was since truncated, rewritten or made anew. This finds
# whether a name now means another table, or whether a table that we have read has a newer file.
_OUTSIDE_SNAPSHOT = """
    SELECT $1::text::regclass::oid::text <> $2::text OR EXISTS (
        SELECT FROM pg_catalog.pg_locks l LEFT JOIN pg_catalog.pg_class c ON c.oid = l.relation
        WHERE l.pid = pg_backend_pid() AND pg_get_indexdef(l.relation) IS NULL
            AND pg_relation_filenode(l.relation)::int8
                <> nullif(coalesce(c.relfilenode::int8, -1), 0))
"""
# The type of the cells, for the types that are not read as text.
CELL_TYPES = {
    "int2": "BIGINT",
    "int4": "BIGINT",
    "int8": "BIGINT",
    "bool": "BOOLEAN",
    "float4": "FLOAT",
    "float8": "DOUBLE",
    "numeric": "NUMERIC",
    "money": "NUMERIC",
    "bytea": "BLOB",
}
# What is fetched as it is. The driver overflows on infinite dates, and knows no user's own type.
_TRANSPORT = {"BIGINT": "int8", "BOOLEAN": "bool", "FLOAT": "float4", "DOUBLE": "float8"}


def as_text(column: str, type: str) -> str:
    """SQL for a value as psql shows it, but without the padding of char(n), and in UTC."""
    if type == "money":
        return f"{column}::numeric::text"
    if type == "timestamptz":
        utc = f"replace(({column} AT TIME ZONE 'UTC')::text || '+00', ' BC+00', '+00 BC')"
        return f"CASE WHEN isfinite({column}) THEN {utc} ELSE {column}::text END"
    if type in (*CELL_TYPES, "text", "varchar", "bpchar", "date", "timestamp", "uuid"):
        return f"{column}::text"
    # A cast may give another text: that of an inet adds a netmask.
    return f"CASE WHEN num_nulls({column}) = 0 THEN concat({column}) END"


class Found(NamedTuple):
    # In quotes, with its schema.
    name: str
    oid: str
    # A view or a foreign table, which may be slow to read or give other rows each time.
    is_computed: bool
    origin: str


def driver(purpose: str) -> Any:
    """The DB-API module."""
    try:
        import pyarrow  # noqa: F401
        from adbc_driver_postgresql import dbapi  # type: ignore[import-untyped]
    except ImportError:
        raise missing_extra(purpose, "postgres") from None
    return dbapi


def connect(server: Server, *, autocommit: bool) -> Any:
    """A DB-API connection. Its errors may hold the password: see `failure`."""
    url = server.url
    authority = re.split(r"[/?]", url.partition("://")[2], maxsplit=1)[0]
    # libpq would take part of such a password for the host's name, look it up and report it.
    later = r".*://[^/?]*:[^/?]*[/?][^=]*@" if "@" in authority else r".*://[^/?]*:.*@"
    if authority.count("@") > 1 or re.match(later, url):
        raise DataError(
            "the PostgreSQL URL is ambiguous",
            "in a name or password, write @ as %40, / as %2F and ? as %3F",
        )
    if "connect_timeout=" not in url:
        url += f"{'&' if '?' in url else '?'}connect_timeout={_SECONDS_TO_CONNECT}"
    return driver(server.origin).connect(url, autocommit=autocommit)


@contextmanager
def open_postgres(server: Server) -> Iterator[Any]:
    """A DB-API connection in a read-only transaction.

    The driver's errors in the block become DataErrors that hold no password.
    """
    dbapi = driver(f"{server.origin}: reading PostgreSQL")
    try:
        db = connect(server, autocommit=False)
        try:
            with db.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                for name, value in SETTINGS.items():
                    cursor.execute(f"SET LOCAL {name} = '{value}'")
            yield db
        finally:
            with suppress(dbapi.Error):
                db.close()
    except dbapi.Error as error:
        raise failure(server, error) from None


def failure(server: Server, error: BaseException | str) -> DataError:
    message = str(error)
    for start, end in password_ranges(server.url):
        for secret in (server.url[start:end], unquote(server.url[start:end])):
            message = message.replace(secret, "***") if secret else message
    message = re.sub(r"^.*?\[libpq\] ", "", message.strip().partition("\n")[0])
    return DataError(f"{server.origin}: {cause(message)}")


def find_table(request: Request, server: Server, tables: Sequence[tuple[Any, ...]]) -> Found:
    """A source's table among the rows of TABLES."""
    # A bare name means what it would in a query: the first on the search path.
    wanted = request.options.table or request.name
    visible = [(schema, name) for schema, name, seen, *_ in tables if seen and name == wanted]
    table = choose_table(request, server.origin, visible or [row[:2] for row in tables])
    oid, kind = next(row[3:] for row in tables if row[:2] == table)
    origin = f"{server.origin}, table {shown('.'.join(table))}"
    return Found(identifier(*table), str(oid), kind in ("v", "f"), origin)


@contextmanager
def unchanged(table: Found, rows: Callable[..., list[Any]]) -> Iterator[None]:
    """Refuses a table whose rows the snapshot does not show. `rows` runs a query."""

    def check() -> None:
        if rows(_OUTSIDE_SNAPSHOT, table.name, table.oid) == [(True,)]:
            raise DataError(
                f"{table.origin}: it was truncated or replaced after the run began", "run again"
            )

    # Planning a query takes the locks that keep its tables as they are from now on.
    rows(f"SELECT 1 FROM {table.name} LIMIT 0")
    check()
    yield
    # A function in a view locks its tables only when it runs.
    check()


def read_postgres(request: Request, server: Server) -> Scan:
    cursors: list[Any] = []

    def stop() -> None:
        request.con.interrupt()
        for cursor in cursors:
            with suppress(Exception):
                cursor.adbc_cancel()

    # The driver waits in C, for a slow view or a lock.
    return stoppable(lambda: _read(request, server, cursors), stop, time_check.get())


def _read(request: Request, server: Server, cursors: list[Any]) -> Scan:
    with open_postgres(server) as db, db.cursor() as cursor, ExitStack() as cancellable:
        cursors.append(cursor)
        cancellable.callback(cursors.clear)

        def rows(sql: str, *parameters: str) -> list[Any]:
            return list(cursor.execute(sql, parameters or None).fetchall())

        table = find_table(request, server, rows(TABLES))
        with unchanged(table, rows):
            columns = rows(COLUMNS, table.name)
            names = tuple(name for name, _ in columns)
            values, cells = ["true AS present"], {}
            for position, (index, _) in request.match(names, table.origin).items():
                column, stored = identifier(names[index]), columns[index][1]
                type = CELL_TYPES.get(stored, "VARCHAR")
                cast = _TRANSPORT.get(type)
                value = f"{column}::{cast}" if cast else as_text(column, stored)
                values.append(f"{value} AS f{position}")
                cells[position] = Cell(names[index], f"f{position}", type)
            cursor.execute(f"SELECT {', '.join(values)} FROM {table.name}")
            staged = _stage(request, server, cursor.fetch_record_batch())
    return Scan(table.origin, staged, cells, names)


def _stage(request: Request, server: Server, batches: object) -> str:
    stream = fresh_name()
    request.con.register(stream, batches)
    try:
        return request.stage(f"SELECT *, row_number() OVER () AS line FROM {stream}")
    except NOT_THE_DATA:
        raise
    except duckdb.Error as error:
        raise failure(server, error) from None
    finally:
        request.con.unregister(stream)
