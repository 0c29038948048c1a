"""pandas, Polars and Arrow tables. None of these libraries is imported before its table arrives."""

from __future__ import annotations

import sys
from dataclasses import replace
from decimal import Decimal
from typing import Any

import duckdb

from cqalang.diagnostics.errors import DataError, UsageError
from cqalang.logic.types import Type
from cqalang.model.spec import Column
from cqalang.sources.connection import cause, fresh_name
from cqalang.sources.databases import relation_scan
from cqalang.sources.quoting import shown
from cqalang.sources.scan import (
    Cell,
    Places,
    Request,
    Scan,
    missing_extra,
    nested_values,
    schema_of,
)
from cqalang.sources.staging import plain_value


def read_frame(request: Request, frame: Any) -> Scan:
    origin = f"the table given for {request.name}"
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(frame, pandas.DataFrame):
        return _read_pandas(request, origin, frame)
    if polars and isinstance(frame, polars.LazyFrame):
        try:
            frame = frame.collect()
        except polars.exceptions.PolarsError as error:
            raise DataError(f"{origin}: cannot be read: {cause(error)}") from None
    elif isinstance(frame, duckdb.DuckDBPyRelation):
        # It belongs to another connection, so its rows come over as Arrow.
        try:
            import pyarrow
        except ImportError:
            raise missing_extra(f"{origin}: reading a DuckDB relation", "arrow") from None
        frame = pyarrow.table(frame)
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
        frame = _plain_polars(frame)
    elif (arrow := sys.modules.get("pyarrow")) and isinstance(frame, arrow.Table):
        frame = _plain_arrow(frame, request.match(frame.column_names, origin))
    return relation_scan(request, origin, _registered(request, frame), names)


def _plain_polars(frame: Any) -> _ArrowStream:
    """DuckDB refuses a whole table for one column of a type that it lacks, even an unread one."""
    polars = sys.modules["polars"]
    casts = dict.fromkeys(("Null", "Int128", "UInt128"), polars.String)
    casts["Float16"] = polars.Float64
    schema = frame.schema.items()
    return _ArrowStream(frame.cast({n: casts[str(t)] for n, t in schema if str(t) in casts}))


def _plain_arrow(table: Any, places: Places) -> Any:
    """Like `_plain_polars`."""
    arrow = sys.modules["pyarrow"]
    types = {index: column.type for index, column in places.values()}
    for index, field in enumerate(table.schema):
        if arrow.types.is_float16(field.type):
            table = table.set_column(index, field.name, table[index].cast(arrow.float64()))
        elif arrow.types.is_decimal256(field.type):
            type = types.get(index, Type.TEXT)
            texts = [plain_value(value, type) for value in table[index].to_pylist()]
            table = table.set_column(index, field.name, arrow.array(texts, arrow.string()))
    return table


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
    index = frame.index
    levels = [i for i, name in enumerate(index.names) if name is not None and name not in frame]
    if levels:
        keys = [
            index.get_level_values(level).to_series().reset_index(drop=True) for level in levels
        ]
        frame = pandas.concat([*keys, frame.reset_index(drop=True)], axis=1)
    names = tuple(map(str, frame.columns))
    places = request.match(names, origin)
    columns = {"line": pandas.RangeIndex(1, len(frame) + 1)}
    for position, (at, column) in places.items():
        series = frame.iloc[:, at].reset_index(drop=True)
        try:
            columns[f"f{position}"] = _plain_series(series, column, origin)
        except UnicodeEncodeError:
            problem = f"column {shown(names[at])} holds text that is not valid Unicode"
            raise DataError(f"{origin}: {problem}") from None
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
    boxed = pandas.CategoricalDtype | pandas.PeriodDtype | pandas.SparseDtype | pandas.IntervalDtype
    if isinstance(series.dtype, boxed):
        series = series.astype(object)
    elif not getattr(series.dtype, "isnative", True):
        series = series.astype(series.dtype.newbyteorder("="))
    if series.dtype != object:
        return series
    if pandas.api.types.infer_dtype(series) != "string":
        series = series.map(lambda value: _text(value, column, origin), na_action="ignore")
    return series.astype("string")


def _text(value: Any, column: Column, origin: str) -> str:
    numpy = sys.modules["numpy"]
    if isinstance(value, numpy.float32):
        # A 32-bit 0.1 stands for 0.1, as it does in a column of that type.
        value = float(str(value))
    elif isinstance(value, numpy.number | numpy.bool_):
        value = value.item()
    if isinstance(value, list | tuple | dict | set | bytes | numpy.ndarray):
        raise nested_values(origin, column.name)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not value.is_integer():
        value = Decimal(repr(value))
    return str(plain_value(value, column.type))
