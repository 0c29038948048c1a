"""From a scan to typed rows: at full speed if the data is clean, else column by column."""

from __future__ import annotations

from collections.abc import Sequence

import duckdb

from cqalang.errors import DataError
from cqalang.model.values import NUMBERS, Type
from cqalang.sources import cells
from cqalang.sources.connection import MARK, NOT_THE_DATA
from cqalang.sources.notation import Survey
from cqalang.sources.options import Options
from cqalang.sources.quoting import literal, shown
from cqalang.sources.scan import Request, Scan

_FAIL = "error('a cell does not fit its type')"


def as_view(request: Request, scan: Scan, types: Sequence[Type], trace: bool) -> str | None:
    """A query for the typed rows, if they can be read in place with at most a cast."""
    if not scan.viewable:
        return None
    _check_readable(scan)
    values = {}
    for position, cell in scan.cells.items():
        type = types[position]
        conversion = cells.direct(cell, type, scan, request.options)
        if conversion is None:
            return None
        value, condition = conversion
        if condition:
            start = literal(f"{MARK}{scan.origin}, {scan.unit} ")
            column = literal(f": column {shown(cell.name)}: ")
            end = literal(
                f" does not fit the type {type}\n"
                "  help: if it stands for a missing value, name it with the option `null`"
            )
            message = f"concat({start}, {scan.line}, {column}, {cell.sql}, {end})"
            value = f"CASE WHEN NOT ({condition}) THEN error({message}) ELSE {value} END"
        values[position] = value
    return _select(values, types, scan.rows, _traced(scan, scan.line) if trace else "")


def insert(request: Request, scan: Scan, name: str, types: Sequence[Type], trace: bool) -> None:
    _check_readable(scan)
    if trace and scan.careful:
        scan = scan.careful()
    try:
        request.con.execute(f"INSERT INTO {name} {_query(request, scan, types, trace, False)}")
    except NOT_THE_DATA:
        raise
    except duckdb.Error:
        scan = scan.careful() if scan.careful else scan
        request.con.execute(f"INSERT INTO {name} {_query(request, scan, types, trace, True)}")


def _check_readable(scan: Scan) -> None:
    for cell in scan.cells.values():
        if not cells.is_readable(cell):
            raise DataError(
                f"{scan.origin}: column {shown(cell.name)} holds bytes or nested values,"
                " which no type fits\n  help: leave the column out of the declaration"
            )


def _query(request: Request, scan: Scan, types: Sequence[Type], trace: bool, survey: bool) -> str:
    """Without `survey`, the query fails on the first cell that is not plainly written."""
    options = request.options
    inner, values = [f"{scan.line if trace else 0} AS line"], {}
    for position, cell in scan.cells.items():
        type, text = types[position], f"t{position}"
        conversion = cells.direct(cell, type, scan, options)
        if conversion and not (conversion[1] and survey):
            value, condition = conversion
            if condition:
                value = f"CASE WHEN NOT ({condition}) THEN {_FAIL} ELSE {value} END"
            inner.append(f"{value} AS {text}")
            values[position] = text
            continue
        source = cells.as_text(cell, type, scan, options)
        inner.append(f"{source} AS {text}")
        if survey:
            value = _surveyed(request, scan, position, source, type)
        else:
            value = _first_attempt(text, type, scan, options if cells.is_textual(cell) else None)
        values[position] = f"CASE WHEN {text} IS NOT NULL THEN coalesce({value}, {_FAIL}) END"
    rows = f"(SELECT {', '.join(inner)} FROM {scan.rows})"
    return _select(values, types, rows, _traced(scan, "line") if trace else "")


def _first_attempt(text: str, type: Type, scan: Scan, options: Options | None) -> str:
    if options is None:
        return cells.quick(text, type)
    # A notation that the spec names needs no survey. Timestamps do, for their zones.
    named_number = type in NUMBERS and options.decimal == ","
    if named_number or (type is Type.DATE and options.dates):
        full = cells.narrowed(cells.parsed(text, type, options), type)
        return f"coalesce({cells.quick(text, type)}, {full})" if type is Type.INT else full
    return cells.quick(text, type, semicolons=scan.semicolons and options.decimal is None)


def _surveyed(request: Request, scan: Scan, position: int, source: str, type: Type) -> str:
    cell, text = scan.cells[position], f"t{position}"
    options = request.options if cells.is_textual(cell) else None
    rows = f"(SELECT {source} AS t, {scan.line} AS line FROM {scan.rows}) WHERE t IS NOT NULL"
    plain = _first_attempt("t", type, scan, options)
    if not request.con.execute(f"SELECT 1 FROM {rows} AND {plain} IS NULL LIMIT 1").fetchall():
        return _first_attempt(text, type, scan, options)
    values = request.stage(f"SELECT t, min(line) AS line FROM {rows} GROUP BY t")
    return Survey(request.con, values, scan, cell, type).conversion(text, request.options)


def _traced(scan: Scan, line: str) -> str:
    return f", {literal(scan.origin)} AS origin, CAST({line} AS BIGINT) AS line"


def _select(values: dict[int, str], types: Sequence[Type], rows: str, more: str) -> str:
    columns = ", ".join(
        f"CAST({values.get(position, 'NULL')} AS {cells.SQL_TYPES[type]}) AS c{position}"
        for position, type in enumerate(types)
    )
    return f"SELECT {columns}{more} FROM {rows}"
