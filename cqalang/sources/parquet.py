"""Parquet files, which are read in place."""

from __future__ import annotations

from cqalang.sources.connection import Connection
from cqalang.sources.locations import File
from cqalang.sources.quoting import file_literal
from cqalang.sources.scan import Cell, Request, Scan


def read_parquet(request: Request, file: File, *, lasting: bool) -> Scan:
    """`lasting` says that the file outlives the request, as a view's must."""
    rows = f"read_parquet({file_literal(file.path)}, hive_partitioning = false)"
    names, types = schema_of(request.con, rows)
    if any(name.endswith("_1") for name in names):
        names = _names_as_written(request.con, file) or names
    places = request.match(names, file.origin)
    cells = {i: Cell(names[at], f"f{at}", types[at]) for i, (at, _) in places.items()}
    rows += f" AS t({', '.join(f'f{index}' for index in range(len(names)))})"
    return Scan(
        file.origin, rows, cells, tuple(names), line="file_row_number + 1", viewable=lasting
    )


def schema_of(con: Connection, rows: str) -> tuple[list[str], list[str]]:
    """The names and the types of a FROM item's columns."""
    columns = con.execute(f"DESCRIBE SELECT * FROM {rows}").fetchall()
    return [column[0] for column in columns], [column[1] for column in columns]


def _names_as_written(con: Connection, file: File) -> list[str]:
    """DuckDB renames a repeated column to name_1, which would hide the ambiguity."""
    sql = f"SELECT name, coalesce(num_children, 0) FROM parquet_schema({file_literal(file.path)})"
    names, nested = [], 0
    for name, children in con.execute(sql).fetchall()[1:]:
        if nested:
            nested -= 1
        else:
            names.append(name)
        nested += children
    return names
