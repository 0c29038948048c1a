"""Tables and views of SQLite and DuckDB files, opened read-only."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import excerpt
from cqalang.model.options import header_key
from cqalang.sources.connection import Connection, fresh_name, reading
from cqalang.sources.locations import File
from cqalang.sources.quoting import did_you_mean, identifier, listed, literal, shown
from cqalang.sources.scan import Cell, Request, Scan, schema_of
from cqalang.sources.staging import BATCH, stage_batches, with_json_cells


def choose_table(
    request: Request, origin: str, tables: Sequence[tuple[str, str]]
) -> tuple[str, str]:
    """The (schema, name) that the option `table` names, or else that has the source's name."""

    wanted = request.name if request.options.table is None else request.options.table
    schemas = {schema for schema, _ in tables}
    spellings = [wanted, wanted.replace('"', "")]
    # A spec written for PostgreSQL may be run on a file that has no such schema.
    if wanted.startswith(("public.", "main.")) and wanted.partition(".")[0] not in schemas:
        spellings.append(wanted.partition(".")[2])
    for fold in (str, header_key):
        for spelling in map(fold, spellings):
            found = [t for t in tables if spelling in (fold(t[1]), fold(".".join(t)))]
            usual = [table for table in found if table[0] in ("main", "public")]
            if len(found) == 1 or len(usual) == 1:
                return (usual or found)[0]
            if found:
                raise DataError(
                    f"{origin}: {shown(wanted)} could be {listed(map('.'.join, found))}",
                    f"say which, as in (table: {shown('.'.join(found[0]))})",
                )
    names = [
        f"{schema}.{name}".removeprefix("main.").removeprefix("public.") for schema, name in tables
    ]
    hint = did_you_mean(wanted, names) or "name the one to read with the option `table`"
    raise DataError(f"{origin}: no table {shown(wanted)}; the tables are {listed(names)}", hint)


@contextmanager
def open_sqlite(file: File) -> Iterator[sqlite3.Connection]:
    """A read-only connection. SQLite's errors in the block become DataErrors."""
    try:
        with _sqlite_uri(file) as uri, closing(sqlite3.connect(uri, uri=True)) as db:
            # Older releases take their own JSON functions for unsafe, in any index or view.
            if sqlite3.sqlite_version_info >= (3, 45):
                db.execute("PRAGMA trusted_schema = OFF")
            yield db
    except sqlite3.Error as error:
        raise DataError(f"{file.origin}: cannot be read: {excerpt(str(error), 200)}") from None


@contextmanager
def _sqlite_uri(file: File) -> Iterator[str]:
    """To read a database in WAL mode, SQLite would make two files beside it, if it may."""
    path = file.path.resolve()
    log, index = Path(f"{path}-wal"), Path(f"{path}-shm")
    with reading(file.origin), path.open("rb") as stream:
        is_wal = stream.read(20)[18:] == b"\2\2"
    if not is_wal or (log.exists() and index.exists()):
        yield f"{path.as_uri()}?mode=ro"
        return
    # No program has it open. Should one start to write, there is no lock to hold it back.
    before = path.stat().st_mtime_ns
    if log.exists():
        with TemporaryDirectory(prefix="cqalang-") as folder:
            with reading(file.origin):
                for part in (path, log):
                    shutil.copyfile(part, Path(folder, part.name))
            yield f"{Path(folder, path.name).as_uri()}?mode=ro"
    else:
        yield f"{path.as_uri()}?immutable=1"
    if path.stat().st_mtime_ns != before:
        raise DataError(f"{file.origin}: changed while it was read", "run the command again")


def sqlite_tables(db: sqlite3.Connection) -> list[tuple[str, str]]:
    """The schema and the name of each table and view."""
    return db.execute(
        "SELECT 'main', name FROM sqlite_master WHERE type IN ('table', 'view')"
        " AND substr(name, 1, 7) <> 'sqlite_' ORDER BY name"
    ).fetchall()


def read_sqlite(request: Request, file: File) -> Scan:
    with open_sqlite(file) as db:
        _, table = choose_table(request, file.origin, sqlite_tables(db))
        origin = f"{file.origin}, table {shown(table)}"
        header = db.execute(f"SELECT * FROM {identifier(table)} LIMIT 0").description
        names = tuple(column[0] for column in header)
        places = request.match(names, origin)
        columns = ", ".join(identifier(names[index]) for index, _ in places.values()) or "NULL"
        # Without NOT INDEXED, the rows' order and numbers would depend on the columns read.
        rows = db.execute(f"SELECT {columns} FROM {identifier(table)} NOT INDEXED")
        staged = stage_batches(request, iter(lambda: rows.fetchmany(BATCH), []))
    return with_json_cells(request, Scan(origin, staged, {}, names), places)


@contextmanager
def open_duckdb(con: Connection, file: File) -> Iterator[str]:
    """Attaches a DuckDB file read-only, and gives the name of its catalog."""
    catalog = fresh_name()
    with reading(file.origin):
        path = literal(str(file.path.absolute()))
        con.execute(f"ATTACH {path} AS {catalog} (TYPE duckdb, READ_ONLY)")
    try:
        yield catalog
    finally:
        con.execute(f"DETACH {catalog}")


def duckdb_tables(con: Connection, catalog: str) -> list[tuple[str, str]]:
    query = "SELECT table_schema, table_name FROM information_schema.tables WHERE table_catalog = ?"
    return con.execute(f"{query} ORDER BY ALL", [catalog]).fetchall()


def read_duckdb(request: Request, file: File) -> Scan:
    catalog = request.cleanup.enter_context(open_duckdb(request.con, file))
    schema, table = choose_table(request, file.origin, duckdb_tables(request.con, catalog))
    origin = f"{file.origin}, table {shown(table if schema == 'main' else f'{schema}.{table}')}"
    return relation_scan(request, origin, identifier(catalog, schema, table))


def relation_scan(
    request: Request, origin: str, relation: str, names: Sequence[str] | None = None
) -> Scan:
    """A scan of a table or view that DuckDB can read. `names` replaces its columns' names."""
    own_names, types = schema_of(request.con, relation)
    names = own_names if names is None else names
    places = request.match(names, origin)
    cells = {i: Cell(names[at], f"f{at}", types[at]) for i, (at, _) in places.items()}
    # A column may come with a collation that ignores case.
    columns = "".join(
        f""", #{at + 1}{' COLLATE "binary"' if types[at].startswith("VARCHAR") else ""} AS f{at}"""
        for at in {at for at, _ in places.values()}
    )
    rows = f"(SELECT row_number() OVER () AS line{columns} FROM {relation})"
    return Scan(origin, rows, cells, tuple(names))
