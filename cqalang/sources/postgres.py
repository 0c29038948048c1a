"""Tables and views of a PostgreSQL server, read through ADBC in a read-only transaction."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote

import duckdb

from cqalang.errors import DataError
from cqalang.sources.connection import NOT_THE_DATA, cause, fresh_name
from cqalang.sources.databases import choose_table
from cqalang.sources.locations import Server
from cqalang.sources.quoting import identifier, shown
from cqalang.sources.scan import Cell, Request, Scan, missing_extra
from cqalang.text import password_ranges

_SECONDS_TO_CONNECT = 15
_SETTINGS = (
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
    "SET LOCAL DateStyle = 'ISO'",
    "SET LOCAL TimeZone = 'UTC'",
    "SET LOCAL client_encoding = 'UTF8'",
    "SET LOCAL extra_float_digits = 3",
)
_TABLES = """
    SELECT n.nspname::text, c.relname::text, pg_catalog.pg_table_is_visible(c.oid)
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
      AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
    ORDER BY 1, 2
"""
_COLUMNS = """
    SELECT a.attname::text, coalesce(b.typname, t.typname)::text
    FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_catalog.pg_type b ON b.oid = t.typbasetype
    WHERE a.attrelid = $1::text::regclass AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum
"""
# What each type is fetched as, and the type of its cells. The rest travel as text, since the
# driver overflows on infinite dates and does not know users' own types.
_TRANSPORT = {
    "int2": ("int8", "BIGINT"),
    "int4": ("int8", "BIGINT"),
    "int8": ("int8", "BIGINT"),
    "bool": ("bool", "BOOLEAN"),
    "float4": ("float4", "FLOAT"),
    "float8": ("float8", "DOUBLE"),
    "numeric": ("text", "NUMERIC"),
    "money": ("numeric::text", "NUMERIC"),
    "bytea": ("bytea", "BLOB"),
}


@contextmanager
def open_postgres(server: Server) -> Iterator[Any]:
    """A DB-API connection in a read-only transaction.

    The driver's errors in the block become DataErrors that hold no password.
    """
    try:
        import pyarrow  # noqa: F401
        from adbc_driver_postgresql import dbapi  # type: ignore[import-untyped]
    except ImportError:
        raise missing_extra(f"{server.origin}: reading PostgreSQL", "postgres") from None
    url = server.url
    authority = re.split(r"[/?]", url.partition("://")[2], maxsplit=1)[0]
    # libpq would take part of such a password for the host's name, look it up and report it.
    if authority.count("@") > 1 or ("@" not in authority and re.match(r".*://[^/?]*:.*@", url)):
        raise DataError(
            "the PostgreSQL URL is ambiguous\n"
            "  help: in a name or password, write @ as %40, / as %2F and ? as %3F"
        )
    if "connect_timeout=" not in url:
        url += f"{'&' if '?' in url else '?'}connect_timeout={_SECONDS_TO_CONNECT}"
    try:
        db = dbapi.connect(url)
        try:
            with db.cursor() as cursor:
                for setting in _SETTINGS:
                    cursor.execute(setting)
            yield db
        finally:
            with suppress(dbapi.Error):
                db.close()
    except dbapi.Error as error:
        raise _failure(server, error) from None


def _failure(server: Server, error: BaseException) -> DataError:
    message = str(error)
    for start, end in password_ranges(server.url):
        for secret in (server.url[start:end], unquote(server.url[start:end])):
            message = message.replace(secret, "***") if secret else message
    message = re.sub(r"^.*?\[libpq\] ", "", message.strip().partition("\n")[0])
    return DataError(f"{server.origin}: {cause(message)}")


def read_postgres(request: Request, server: Server) -> Scan:
    with open_postgres(server) as db, db.cursor() as cursor:
        cursor.execute(_TABLES)
        tables = cursor.fetchall()
        # A bare name means what it would in a query: the first on the search path.
        wanted = request.options.table or request.name
        visible = [(schema, name) for schema, name, seen in tables if seen and name == wanted]
        table = choose_table(request, server.origin, visible or [row[:2] for row in tables])
        origin = f"{server.origin}, table {shown('.'.join(table))}"
        cursor.execute(_COLUMNS, [identifier(*table)])
        columns = cursor.fetchall()
        names = tuple(name for name, _ in columns)
        values, cells = ["true AS present"], {}
        for position, (index, _) in request.match(names, origin).items():
            cast, type = _TRANSPORT.get(columns[index][1], ("text", "VARCHAR"))
            values.append(f"{identifier(names[index])}::{cast} AS f{position}")
            cells[position] = Cell(names[index], f"f{position}", type)
        cursor.execute(f"SELECT {', '.join(values)} FROM {identifier(*table)}")
        stream = fresh_name()
        request.con.register(stream, cursor.fetch_record_batch())
        try:
            rows = request.stage(f"SELECT *, row_number() OVER () AS line FROM {stream}")
        except NOT_THE_DATA:
            raise
        except duckdb.Error as error:
            raise _failure(server, error) from None
        finally:
            request.con.unregister(stream)
    return Scan(origin, rows, cells, names)
