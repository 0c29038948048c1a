"""Picks the reader for each source, and gathers a table's rows under one name."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import replace

from cqalang.diagnostics.errors import DataError, Error
from cqalang.model.options import Options, header_key, parse_options
from cqalang.model.spec import Fact, Location, Table
from cqalang.sources import converting
from cqalang.sources.connection import Connection, reading
from cqalang.sources.decimals import narrow_texts
from cqalang.sources.facts import create_from_facts
from cqalang.sources.formats import TEXT_FORMATS, format_of
from cqalang.sources.locations import File, Server, format_by_name, resolve
from cqalang.sources.packing import unpacked
from cqalang.sources.pooling import PendingScans
from cqalang.sources.quoting import literal
from cqalang.sources.scan import Cell, Request, Scan

# A union of more files than this takes longer to plan, in every query, than to copy once.
_MOST_VIEWED = 32


def load(
    con: Connection,
    name: str,
    table: Table,
    *,
    facts: Sequence[Fact] = (),
    columns: Collection[int] | None = None,
    given: object | None = None,
    trace: bool = False,
) -> None:
    """Creates the temporary table or view `name`, with the columns c0, c1, … in `table`'s types.

    Its rows are `facts` and those of `given` (a path, a URL or a frame) or else of the table's
    `from`; duplicates stay. Positions not in `columns` are left NULL. `trace` adds the columns
    `origin` and `line`. Decimals have the narrowest type that holds them.
    Queries on a view can fail late: see `translate_error`.
    """
    types = dict(enumerate(table.types))
    if given is None and table.location is None:
        create_from_facts(con, name, types, facts, columns, trace)
        narrow_texts(con, name, types)
        return
    if parse_options(table.options, table.name).bad_rows == "skip":
        # Which rows are left out must not depend on the columns that a query reads.
        columns = None
    sources = _sources(table, given)
    folder = table.location.folder if table.location else table.span.source.folder
    copied, views = f"{name}_copied", []
    # Even a column of NULLs takes memory, so the unread ones are added by a view.
    kept = {i: type for i, type in types.items() if columns is None or i in columns}
    kept = kept or {0: types[0]}
    create_from_facts(con, copied, kept, facts, columns, trace)
    pending = PendingScans(copied, kept)
    try:
        with pending.cleanup:
            for source in sources:
                request = _request(con, table, columns, source, is_given=given is not None)
                origin = source.origin if isinstance(source, File | Server) else table.name
                with reading(origin), request.cleanup:
                    scan = open_scan(request, source, folder)
                    is_few = len(sources) <= _MOST_VIEWED
                    if is_few and (view := converting.as_view(request, scan, types, trace)):
                        views.append(view)
                    elif scan.pool and not trace:
                        pending.add(request, scan)
                    else:
                        converting.insert(request, scan, copied, kept, trace)
                if pending.is_full:
                    pending.insert()
            pending.insert()
    except Error:
        con.execute(f"DROP TABLE {copied}")
        raise
    narrow_texts(con, copied, kept)
    if not views and kept == types:
        con.execute(f"ALTER TABLE {copied} RENAME TO {name}")
        return
    if facts or len(views) < len(sources):
        values = {position: f"c{position}" for position in kept}
        views.append(converting.select(values, types, copied, ", origin, line" if trace else ""))
    else:
        con.execute(f"DROP TABLE {copied}")
    con.execute(f"CREATE TEMP VIEW {name} AS {' UNION ALL '.join(views)}")


def _request(
    con: Connection,
    table: Table,
    columns: Collection[int] | None,
    source: object,
    *,
    is_given: bool,
) -> Request:
    options = parse_options(table.options, table.name)
    if is_given:
        options = fitting_options(options, table, source)
    if not isinstance(source, File):
        # Without a path, the column is one like any other.
        options = replace(options, file=None)
    return Request(con, table.name, table.columns, columns, options)


def location_of(table: Table, given: object | None) -> Location | None:
    """Where a table's rows lie, unless they come as a frame or not at all."""
    if isinstance(given, str | os.PathLike):
        return Location(os.fsdecode(given))
    return table.location if given is None else None


def _sources(table: Table, given: object | None) -> Sequence[object]:
    location = location_of(table, given)
    if location is None:
        return [given]
    try:
        found = resolve(location)
    except DataError as error:
        if given is not None or not table.span.file:
            raise
        declared = f"{table.name} is declared at {table.span.file}:{table.span.line}"
        raise DataError(f"{error}\n  note: {declared}") from None
    return [found] if isinstance(found, Server) else found


def fitting_options(options: Options, table: Table, source: object) -> Options:
    """The options, less those that describe only the file that `source` replaces."""
    new = (source.format or format_by_name(source.origin)) if isinstance(source, File) else None
    old = options.format or (table.location and format_by_name(table.location.target))
    if new is None:
        return options if old in TEXT_FORMATS else replace(options, format=None)
    if old in (None, new):
        return replace(options, format=new)
    options = replace(options, format=new, delimiter=None, quotes=None, quote=None, escape=None)
    if new in ("json", "jsonl") and old not in TEXT_FORMATS:
        options = replace(options, table=None)
    if {old, new} == {"csv", "tsv"}:
        return options
    return replace(options, encoding=None, skip=0, footer=None, comment=None)


def open_scan(request: Request, source: object, folder: str = ".") -> Scan:
    """`folder` is the spec's. Each reader is imported when it is needed, for a quick start."""
    if isinstance(source, Server):
        from cqalang.sources.postgres import read_postgres

        return read_postgres(request, source)
    if not isinstance(source, File):
        from cqalang.sources.frames import read_frame

        return read_frame(request, source)
    from_path = path_cells(request, source, folder)
    scan = _read_file(replace(request, in_path=from_path.keys()), source)
    needed = {p: c for p, c in from_path.items() if request.needed is None or p in request.needed}
    return _with_cells(scan, needed)


def path_cells(request: Request, file: File, folder: str) -> dict[int, Cell]:
    """The declared columns that a file's path gives: itself, and the values of key=value."""
    values = {header_key(key): value for key, value in file.partitions}
    if request.options.file is not None:
        values[header_key(request.options.file)] = file.path_from(folder)
    cells = {}
    for position, column in enumerate(request.columns or ()):
        if (key := header_key(column.name)) in values:
            value = values[key]
            sql = "CAST(NULL AS VARCHAR)" if value is None else literal(value)
            cells[position] = Cell(column.name, sql, constant=True)
    return cells


def _with_cells(scan: Scan, cells: dict[int, Cell]) -> Scan:
    """Where the data has a column that a folder names too, the data counts."""
    if not cells:
        return scan
    careful = scan.careful
    again = (lambda: _with_cells(careful(), cells)) if careful else None
    return replace(scan, cells=cells | scan.cells, careful=again)


def _read_file(request: Request, source: File) -> Scan:
    file = unpacked(request, source)
    match format := format_of(file, request.options):
        case "parquet":
            from cqalang.sources.parquet import read_parquet

            return read_parquet(request, file, lasting=file is source)
        case "json" | "jsonl":
            from cqalang.sources.json_files import read_json

            return read_json(request, file)
        case "excel":
            from cqalang.sources.excel import read_excel

            return read_excel(request, file)
        case "sqlite":
            from cqalang.sources.databases import read_sqlite

            return read_sqlite(request, file)
        case "duckdb":
            from cqalang.sources.databases import read_duckdb

            return read_duckdb(request, file)
    from cqalang.sources.csv_files import read_delimited

    return read_delimited(request, file, format)
