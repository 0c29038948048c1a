"""pandas, Polars and Arrow tables. None of these libraries is imported before its table arrives."""

from __future__ import annotations

import sys
from dataclasses import replace
from decimal import Decimal
from typing import Any

from cqalang.errors import DataError, UsageError
from cqalang.model.spec import Column
from cqalang.sources.connection import fresh_name
from cqalang.sources.databases import relation_scan
from cqalang.sources.parquet import schema_of
from cqalang.sources.quoting import shown
from cqalang.sources.scan import Cell, Request, Scan
from cqalang.sources.staging import plain_value


def read_frame(request: Request, frame: Any) -> Scan:
    origin = f"the table given for {request.name}"
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(frame, pandas.DataFrame):
        return _read_pandas(request, origin, frame)
    if polars and isinstance(frame, polars.LazyFrame):
        frame = frame.collect()
    elif hasattr(frame, "read_all"):
        # A stream can be read only once, and a misfit takes a second look.
        frame = frame.read_all()
    if not hasattr(frame, "__arrow_c_stream__"):
        raise UsageError(
            f"the rows of {request.name} must come as a path, a URL, or a pandas, Polars or Arrow"
            f" table, not as {type(frame).__name__}"
        )
    # DuckDB would rename a repeated column, and so hide the ambiguity.
    names = getattr(frame, "column_names", None) or getattr(frame, "columns", None)
    if names == []:
        request.match([], origin)
    if polars and isinstance(frame, polars.DataFrame):
        # DuckDB rejects the way that Polars exports a column of its type Null.
        frame = _ArrowStream(frame.cast({polars.Null: polars.String}))
    return relation_scan(request, origin, _registered(request, frame), names)


class _ArrowStream:
    """Shows DuckDB only the Arrow interface of a Polars frame. Its own way there needs pyarrow."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> Any:
        return self._frame.__arrow_c_stream__(requested_schema)


def _registered(request: Request, frame: Any) -> str:
    name = fresh_name()
    request.con.register(name, frame)
    request.cleanup.callback(request.con.unregister, name)
    return name


def _read_pandas(request: Request, origin: str, frame: Any) -> Scan:
    pandas = sys.modules["pandas"]
    # A named index, as set_index and groupby leave it, counts as columns.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    names = tuple(map(str, frame.columns))
    places = request.match(names, origin)
    columns = {"line": pandas.RangeIndex(1, len(frame) + 1)}
    for position, (index, column) in places.items():
        series = frame.iloc[:, index].reset_index(drop=True)
        columns[f"f{position}"] = _plain_series(series, column, origin)
    rows = _registered(request, pandas.DataFrame(columns, copy=False))
    types = dict(zip(*schema_of(request.con, rows), strict=True))
    cells = {i: Cell(names[at], f"f{i}", types[f"f{i}"]) for i, (at, _) in places.items()}
    for position, cell in cells.items():
        if cell.type in ("FLOAT", "DOUBLE"):
            # Columns backed by Arrow keep NaN apart from NULL.
            sql = f"CASE WHEN NOT isnan({cell.sql}) THEN {cell.sql} END"
            cells[position] = replace(cell, sql=sql)
    return Scan(origin, rows, cells, names)


def _plain_series(series: Any, column: Column, origin: str) -> Any:
    """A column that DuckDB reads without loss. It would judge Python objects by a sample."""
    pandas = sys.modules["pandas"]
    if isinstance(series.dtype, pandas.DatetimeTZDtype):
        return series.dt.tz_convert(None)
    if isinstance(series.dtype, pandas.CategoricalDtype | pandas.PeriodDtype | pandas.SparseDtype):
        series = series.astype(object)
    if series.dtype != object:
        return series
    if pandas.api.types.infer_dtype(series) != "string":
        series = series.map(lambda value: _text(value, column, origin), na_action="ignore")
    return series.astype("string")


def _text(value: Any, column: Column, origin: str) -> str:
    numpy = sys.modules["numpy"]
    if isinstance(value, numpy.number | numpy.bool_):
        value = value.item()
    if isinstance(value, list | tuple | dict | set | bytes | numpy.ndarray):
        raise DataError(
            f"{origin}: column {shown(column.name)} holds bytes or nested values, which no type"
            " fits\n  help: leave the column out of the declaration"
        )
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not value.is_integer():
        value = Decimal(repr(value))
    return str(plain_value(value, column.type))
