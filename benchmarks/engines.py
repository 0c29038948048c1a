"""What timing another engine takes: its copy of the data, and the plain query on it."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import sqlglot
from sqlglot import exp

from benchmarks.task import SPEC, BenchmarkError
from cqalang import Error, sources
from cqalang.engine.session import open_session
from cqalang.model.spec import Semantics, Spec
from cqalang.project import load_file
from cqalang.sources import postgres
from cqalang.sources.quoting import identifier


@contextmanager
def prepared(engine: str, folder: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """The engine's URL, and the sources that replace the files.

    PostgreSQL gets the data beforehand, in a schema that is dropped afterwards, without indexes.
    """
    if not engine.startswith("postgres"):
        yield engine, {}
        return
    server, schema = sources.Server(engine), f"cqalang_benchmark_{secrets.token_hex(4)}"
    url = f"{engine}{'&' if '?' in engine else '?'}options={quote(f'-c search_path={schema}')}"
    tables = [table for table in load_file(folder / SPEC).spec.tables.values() if table.location]
    try:
        dbapi = postgres.driver("--engine")
    except Error as error:
        raise BenchmarkError(str(error)) from None
    try:
        with postgres.connect(server, autocommit=True) as db, db.cursor() as cursor:
            cursor.execute(f"CREATE SCHEMA {schema}")
            try:
                for table in tables:
                    with sources.connect() as con:
                        sources.load(con, "rows", table)
                        named = (
                            f"c{position} AS {identifier(column.name)}"
                            for position, column in enumerate(table.columns)
                        )
                        rows = con.sql(f"SELECT {', '.join(named)} FROM rows").to_arrow_reader()
                        cursor.adbc_ingest(table.name, rows, db_schema_name=schema)
                    cursor.executescript(f"VACUUM ANALYZE {identifier(schema, table.name)}")
                yield url, {table.name: url for table in tables}
            finally:
                cursor.executescript(
                    f"SET client_min_messages = error; DROP SCHEMA {schema} CASCADE"
                )
    except dbapi.Error as error:
        raise BenchmarkError(str(postgres.failure(server, error))) from None


def reads_only_tables(sql: str, folder: Path) -> bool:
    """Whether a plain query names the spec's own tables, and no view that needs DuckDB."""
    tables = load_file(folder / SPEC).spec.tables
    named = sqlglot.parse_one(sql, read="duckdb").find_all(exp.Table)
    return all(table.name in tables and tables[table.name].location for table in named)


@contextmanager
def running(engine: str) -> Iterator[None]:
    """Keeps Spark up between runs, since start-up is not what is measured."""
    with open_session(Spec({}), engine=engine if engine.startswith("spark:") else None):
        yield


def run_plain(sql: str, query: str, engine: str, given: dict[str, str], output: str) -> None:
    """One statement, with the settings that cqalang has and the same way to a sorted file."""
    spec = load_file(SPEC).spec
    width = len(spec.queries[query].columns)
    tree = sqlglot.parse_one(sql, read="duckdb")
    with open_session(spec, given, engine=engine) as session:
        database = session.database
        for table in list(tree.find_all(exp.Table)):
            declared = spec.tables[table.name]
            rows = session.load(declared, range(len(declared.columns)))
            names = [column.name for column in declared.columns]
            table.replace(exp.alias_(exp.to_table(str(rows)), table.alias_or_name, table=names))
        names = [f"c{position}" for position in range(width)]
        distinct = f"SELECT DISTINCT * FROM ({tree.sql('duckdb')}) AS plain ({', '.join(names)})"
        answers = database.create("plain", database.native(distinct), store=False)
        session.exporting = database.exports("parquet", output)
        result = session.result(query, Semantics.CM_COMPLETE, answers)
        session.write([result], "parquet", output)
