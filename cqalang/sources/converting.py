"""From a scan to typed rows: at full speed if the data is clean, else column by column."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal

import duckdb

from cqalang.diagnostics.errors import MARK
from cqalang.logic.spellings import duckdb_let
from cqalang.logic.types import SQL_TYPES, Size, Type
from cqalang.model.options import Options
from cqalang.sources import cells
from cqalang.sources.connection import NOT_THE_DATA, first_row
from cqalang.sources.decimals import narrowed
from cqalang.sources.notes import SKIP_HELP
from cqalang.sources.quoting import literal, shown
from cqalang.sources.scan import Cell, Request, Scan, nested_values

_FAIL = "error('a cell does not fit its type')"


def as_view(request: Request, scan: Scan, types: Mapping[int, Type], trace: bool) -> str | None:
    """A query for the typed rows, if they can be read in place with at most a cast."""
    if not scan.viewable or request.options.bad_rows == "skip":
        return None
    check_readable(scan)
    values = {}
    for position, cell in scan.cells.items():
        type = types[position]
        conversion = cells.direct(cell, type, scan, request.options_at(position))
        if conversion is None and cell.constant:
            conversion = _constant(request, scan, position, type), None
        if conversion is None:
            return None
        value, condition = conversion
        if type is Type.DECIMAL and not cell.constant:
            value = narrowed(request.con, scan.rows, value, cell.type)
        if condition and not _ends_fit(request, scan, cell, type):
            start = literal(f"{MARK}{scan.origin}, {scan.unit} ")
            column = literal(f": column {shown(cell.name)}: ")
            help = "if it stands for a missing value, name it with the option `null`"
            if cell.type.startswith(("TIMESTAMP_NS", "TIMESTAMPTZ_NS")) and type is Type.TIMESTAMP:
                help = "to cut off what is finer than a microsecond, say (truncate: true)"
            end = literal(f" does not fit the type {type}\n  help: {help}; or {SKIP_HELP}")
            message = f"concat({start}, {scan.line}, {column}, {cell.sql}, {end})"
            value = f"CASE WHEN NOT ({condition}) THEN error({message}) ELSE {value} END"
        values[position] = value
    return select(values, types, scan.rows, _traced(scan, scan.line) if trace else "")


def _ends_fit(request: Request, scan: Scan, cell: Cell, type: Type) -> bool:
    """Whether stored dates or times need no test, which would keep filters out of the scan.

    A Parquet file tells its least and greatest value without being read.
    """
    if type not in (Type.DATE, Type.TIMESTAMP) or cell.type != SQL_TYPES[type]:
        return False
    tests = (cells.in_calendar(f"{end}({cell.sql})", type) for end in ("min", "max"))
    return first_row(request.con, f"SELECT {' AND '.join(tests)} FROM {scan.rows}") == (True,)


def _constant(request: Request, scan: Scan, position: int, type: Type) -> str:
    """The one value of a column that the path gives, so that the file can stay where it is."""
    alone = replace(
        scan, rows="(SELECT 1 AS line)", line="line", cells={position: scan.cells[position]}
    )
    query = _query(request, alone, {position: type}, trace=False, survey=True)
    (text,) = first_row(request.con, f"SELECT CAST(c{position} AS VARCHAR) FROM ({query})")
    if type is Type.DECIMAL:
        return f"CAST({literal(text) if text else 'NULL'} AS {Size.of(Decimal(text or 0))})"
    return "NULL" if text is None else literal(text)


def insert(request: Request, scan: Scan, name: str, types: Mapping[int, Type], trace: bool) -> None:
    check_readable(scan)
    if trace and scan.careful:
        scan = scan.careful()
    if not insert_if_plain(request, scan, name, types, trace):
        scan = scan.careful() if scan.careful else scan
        request.con.execute(f"INSERT INTO {name} {_query(request, scan, types, trace, True)}")


def insert_if_plain(
    request: Request, scan: Scan, name: str, types: Mapping[int, Type], trace: bool = False
) -> bool:
    """Inserts nothing unless every row is regular and every cell is plainly written."""
    try:
        request.con.execute(f"INSERT INTO {name} {_query(request, scan, types, trace, False)}")
    except NOT_THE_DATA:
        raise
    except duckdb.Error:
        return False
    return True


def check_readable(scan: Scan) -> None:
    for cell in scan.cells.values():
        if not cells.is_readable(cell):
            raise nested_values(scan.origin, cell.name)


def _query(
    request: Request, scan: Scan, types: Mapping[int, Type], trace: bool, survey: bool
) -> str:
    """Without `survey`, the query fails on the first cell that is not plainly written."""
    skips = survey and request.options.bad_rows == "skip"
    inner, values, surveyed = [f"{scan.line if trace or skips else 0} AS line"], {}, []
    for position, cell in scan.cells.items():
        type, text, options = types[position], f"t{position}", request.options_at(position)
        conversion = cells.direct(cell, type, scan, options)
        if conversion and not (conversion[1] and survey):
            value, condition = conversion
            if condition:
                value = f"CASE WHEN NOT ({condition}) THEN {_FAIL} ELSE {value} END"
            inner.append(f"{value} AS {text}")
            values[position] = text
            continue
        source = cells.as_text(cell, type, scan, options)
        if survey:
            inner.append(f"{source} AS {text}")
            value = _surveyed(request, scan, position, source, type)
            checked = value if skips else f"coalesce({value}, {_FAIL})"
            values[position] = f"CASE WHEN {text} IS NOT NULL THEN {checked} END"
            surveyed.append(position)
        else:
            inner.append(f"{_unsurveyed(cell, source, type, scan, options)} AS {text}")
            values[position] = text
    rows = f"(SELECT {', '.join(inner)} FROM {scan.rows})"
    if skips and surveyed:
        columns = ", ".join(f"{value} AS v{position}" for position, value in values.items())
        rows = _fitting(
            request, scan, request.stage(f"SELECT *, {columns} FROM {rows}"), types, surveyed
        )
        values = {position: f"v{position}" for position in values}
    return select(values, types, rows, _traced(scan, "line") if trace else "")


def _fitting(
    request: Request, scan: Scan, table: str, types: Mapping[int, Type], positions: list[int]
) -> str:
    """The rows in which each text t0, t1, … has its value v0, v1, …. The others are reported."""
    from cqalang.sources.misfits import is_not

    misfits = {p: f"(t{p} IS NOT NULL AND v{p} IS NULL)" for p in positions}
    for position, misfit in misfits.items():
        found = request.con.execute(f"SELECT line, t{position} FROM {table} WHERE {misfit}")
        column = f"column {shown(scan.cells[position].name)}"
        for line, text in found.fetchall():
            problem = f"{column}: {is_not(text, types[position])}"
            request.reject(scan.origin, scan.unit, line, problem)
    return f"(FROM {table} WHERE NOT ({' OR '.join(misfits.values())}))"


def _unsurveyed(cell: Cell, source: str, type: Type, scan: Scan, options: Options) -> str:
    named = options if cells.is_textual(cell) else None
    attempt = _first_attempt("t", type, scan, named)
    value = duckdb_let(
        "t", source, f"CASE WHEN t IS NOT NULL THEN coalesce({attempt}, {_FAIL}) END"
    )
    if cell.type != "VARCHAR":
        return value
    # A cell that converts as it stands needs no trimming, which would cost as much again.
    untrimmed = _first_attempt(cell.sql, type, scan, named)
    if options.null:
        untrimmed = f"CASE WHEN {cells.unless(cell.sql, options.null)} NOTNULL THEN {untrimmed} END"
    return f"coalesce({untrimmed}, {value})"


def _first_attempt(text: str, type: Type, scan: Scan, options: Options | None) -> str:
    if options is None:
        return cells.quick(text, type)
    if options.decimal == "," and type in (Type.DECIMAL, Type.FLOAT):
        pointed = f"CASE WHEN NOT contains({text}, '.') THEN replace({text}, ',', '.') END"
        return cells.quick(pointed, type)
    return cells.quick(text, type, semicolons=scan.semicolons and options.decimal is None)


def _surveyed(request: Request, scan: Scan, position: int, source: str, type: Type) -> str:
    cell, text = scan.cells[position], f"t{position}"
    options = request.options_at(position) if cells.is_textual(cell) else None
    rows = f"(SELECT {source} AS t, {scan.line} AS line FROM {scan.rows}) WHERE t IS NOT NULL"
    attempts: list[Callable[[str], str]] = [lambda t: _first_attempt(t, type, scan, options)]
    if type is Type.TIMESTAMP:
        attempts.append(cells.quick_zoned)
    for attempt in attempts:
        if not first_row(request.con, f"SELECT 1 FROM {rows} AND {attempt('t')} IS NULL LIMIT 1"):
            return attempt(text)
    # A clean file never comes here, so it need not pay for the import.
    from cqalang.sources.notation import Survey

    texts = request.stage(f"SELECT t, min(line) AS line FROM {rows} GROUP BY t")
    values = Survey(
        replace(request, options=request.options_at(position)), texts, scan, cell, type
    ).converted()
    return f"(SELECT v FROM {values} WHERE t = {text})"


def _traced(scan: Scan, line: str) -> str:
    return f", {literal(scan.origin)} AS origin, CAST({line} AS BIGINT) AS line"


def select(values: dict[int, str], types: Mapping[int, Type], rows: str, more: str) -> str:
    """A query with a column for each position in `types`, NULL where there is no value.

    Decimals stay as they come: see `decimals`.
    """

    def typed(value: str | None, type: Type) -> str:
        if type is Type.DECIMAL:
            return value or f"CAST(NULL AS {Size(1, 0)})"
        return f"CAST({value or 'NULL'} AS {SQL_TYPES[type]})"

    columns = ", ".join(f"{typed(values.get(p), type)} AS c{p}" for p, type in types.items())
    return f"SELECT {columns}{more} FROM {rows}"
