"""Writes the schema of a live database. Each kind is asked for its DDL, which one reader takes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from urllib.parse import unquote

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import File as Text
from cqalang.diagnostics.text import hide_passwords
from cqalang.logic.types import Type
from cqalang.model.spec import Column, Location, Table
from cqalang.scaffold.column_types import wider
from cqalang.scaffold.ddl import Catalog, SqlTable
from cqalang.scaffold.describing import describe
from cqalang.scaffold.draft import Draft
from cqalang.scaffold.schemas import add_schema, declared_relation
from cqalang.sources import Connection, File, Server, load
from cqalang.sources.connection import fresh_name, reading
from cqalang.sources.databases import open_duckdb, open_sqlite
from cqalang.sources.postgres import open_postgres

_SQLITE = """
    SELECT sql FROM sqlite_master WHERE sql IS NOT NULL
    AND name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')
    ORDER BY type <> 'table', rowid
"""
_DUCKDB = """
    SELECT sql FROM (
        SELECT 1 AS step, database_name, schema_name, table_name, sql FROM duckdb_tables()
        UNION ALL SELECT 2, database_name, schema_name, index_name, sql FROM duckdb_indexes()
        UNION ALL SELECT 3, database_name, schema_name, view_name, sql FROM duckdb_views()
    ) WHERE database_name = ? AND sql IS NOT NULL ORDER BY step, schema_name, table_name
"""
# Partitions are read through their parent, and an extension's tables are not the user's.
_POSTGRES = """
    WITH RECURSIVE own AS (
        SELECT c.oid, c.relkind, format('%I.%I', n.nspname, c.relname) AS name
        FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND NOT c.relispartition
          AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
          AND c.oid NOT IN (
              SELECT objid FROM pg_depend WHERE deptype = 'e' AND classid = 'pg_class'::regclass)
    ), tables AS (
        SELECT *, has_any_column_privilege(oid, 'SELECT') AND has_schema_privilege(
            (SELECT relnamespace FROM pg_class c WHERE c.oid = own.oid), 'USAGE') AS readable
        FROM own WHERE relkind NOT IN ('v', 'm')
    ), hidden AS (
        SELECT oid, attnum, format('%I of %s', attname, name) AS name
        FROM tables JOIN pg_attribute ON attrelid = tables.oid
        WHERE readable AND attnum > 0 AND NOT attisdropped
          AND NOT has_column_privilege(oid, attnum, 'SELECT')
    ), base AS (
        SELECT oid AS type, oid AS root FROM pg_type WHERE typtype <> 'd'
        UNION ALL SELECT t.oid, root FROM pg_type t JOIN base ON t.typbasetype = base.type
    )
    SELECT sql, readable, name FROM (
        SELECT 1 AS step, 'table ' || name AS name, readable,
            format('CREATE TABLE %s (%s)', name, (
            SELECT string_agg(format('"%s" %s%s', replace(attname, '"', '""'),
                format_type(root, NULL), CASE WHEN attnotnull THEN ' NOT NULL' END),
                ', ' ORDER BY attnum)
            FROM pg_attribute JOIN base ON base.type = atttypid
            WHERE attrelid = tables.oid AND attnum > 0 AND NOT attisdropped
              AND (attrelid, attnum) NOT IN (SELECT oid, attnum FROM hidden))) AS sql
        FROM tables
        UNION ALL SELECT 1, 'column ' || name, false, '' FROM hidden
        UNION ALL SELECT 2, name, true, format(
            'ALTER TABLE %s ADD %s', name, pg_get_constraintdef(k.oid))
        FROM tables JOIN pg_constraint k ON conrelid = tables.oid
        WHERE readable AND contype IN ('p', 'u', 'f', 'c', 'x') AND conparentid = 0
        UNION ALL SELECT 3, name, true, pg_get_indexdef(indexrelid)
        FROM tables JOIN pg_index ON indrelid = tables.oid
        WHERE readable AND indisunique AND indexrelid NOT IN (SELECT conindid FROM pg_constraint
            WHERE contype IN ('p', 'u'))
        UNION ALL SELECT 4, name, true, format('CREATE VIEW %s', name)
        FROM own WHERE relkind IN ('v', 'm')
    ) statements ORDER BY step, name, sql
"""


def add_file_database(
    con: Connection, draft: Draft, file: File, format: str, location: Location
) -> None:
    """`format` is sqlite or duckdb."""
    if format == "sqlite":
        with open_sqlite(file) as db:
            rows = db.execute(_SQLITE).fetchall()
    else:
        with open_duckdb(con, file) as attached, reading(file.origin):
            rows = con.execute(_DUCKDB, [attached]).fetchall()

    def relation_of(table: SqlTable) -> Table:
        relation = replace(declared_relation(draft, table), location=location)
        if "" in table.columns.values():
            # SQLite needs no types; then the values tell.
            (seen,) = describe(con, table.name, [file], dict(relation.options))
            found = {c.name: c for c in seen.table.columns if table.columns.get(c.name) == ""}
            relation = replace(
                relation, columns=tuple(found.get(c.name, c) for c in relation.columns)
            )
        return _fitted(con, draft, relation)

    _add(draft, file.origin, (sql for (sql,) in rows), relation_of)


def add_server(draft: Draft, server: Server, url: str) -> None:
    """Reads the catalog alone, and no rows. `url` is as the user wrote it."""
    with open_postgres(server) as db, db.cursor() as cursor:
        # With no other schema on the path, PostgreSQL spells out every table's.
        cursor.execute("SET LOCAL search_path = pg_catalog")
        cursor.execute(_POSTGRES)
        rows = cursor.fetchall()
    draft.left_out += [f"the {name}, which you may not read" for _, ok, name in rows if not ok]
    location = _without_password(draft, server, url)

    def relation_of(table: SqlTable) -> Table:
        return replace(declared_relation(draft, table), location=location)

    _add(draft, server.origin, (sql for sql, readable, _ in rows if readable), relation_of)


def _add(
    draft: Draft, origin: str, statements: Iterable[str], relation_of: Callable[[SqlTable], Table]
) -> None:
    catalog = Catalog()
    for statement in statements:
        catalog.read(Text(origin, statement), mysql=False)
    if not catalog.tables:
        raise DataError(f"{origin}: the database has no table that can be read")
    add_schema(draft, catalog, relation_of)


def _without_password(draft: Draft, server: Server, url: str) -> Location:
    if hide_passwords(url) == url and "password" not in unquote(url).lower():
        return Location(url)
    holders = sorted(name for name, value in os.environ.items() if value.strip() == url)
    holders = [name for name in holders if name != "_"]
    if holders:
        return Location(holders[0], env=True)
    used = {table.location.target for table in draft.tables.values() if table.location}
    names = ("DATABASE_URL", *(f"DATABASE_URL_{number}" for number in range(2, 1000)))
    # A variable that is set already names some other database.
    name = next(name for name in names if name not in used and name not in os.environ)
    draft.notes.append(f"the spec holds no password: set {name} to the URL of {server.origin}")
    return Location(name, env=True)


def _fitted(con: Connection, draft: Draft, relation: Table) -> Table:
    """The relation in types that its rows fit: SQLite lets any value into any column."""
    if not relation.columns or not _failure(con, relation):
        return relation
    columns: list[Column] = []
    for column in relation.columns:
        failure = ""
        for type_ in (*wider(column.type), Type.TEXT):
            trial = replace(column, type=type_)
            if not (cause := _failure(con, replace(relation, columns=(trial,)))):
                columns.append(trial)
                if failure:
                    name = f"{relation.name}.{column.name}"
                    draft.notes.append(f"{name} is {type_}, not {column.type}: {failure}")
                break
            failure = failure or cause
        else:
            draft.left_out.append(f"{relation.name}: the column {column.name}: {failure}")
    return replace(relation, columns=tuple(columns))


def _failure(con: Connection, table: Table) -> str:
    name = fresh_name()
    try:
        load(con, name, table)
    except DataError as error:
        return error.headline
    con.execute(f"DROP TABLE {name}")
    return ""
