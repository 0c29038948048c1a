"""The tables, views and DataFrames of a Spark session, and the types that Spark gives columns."""

from __future__ import annotations

import math
import re
from typing import Any

from cqalang.diagnostics.errors import DataError
from cqalang.engine.backends.in_place import Stored, StoredTable, typed
from cqalang.engine.backends.spark_session import TIME_ZONE, is_frame
from cqalang.engine.backends.spark_tables import SparkTables
from cqalang.engine.database import Relation
from cqalang.sources.quoting import shown
from cqalang.sources.scan import Cell, Request

# For each of Spark's types: that of the cell, and SQL for its value.
_CELLS = {
    "tinyint|smallint|int|bigint": ("BIGINT", "CAST({} AS BIGINT)"),
    "float": ("FLOAT", "{}"),
    # Adding zero turns -0.0 into 0.0, which a filter that Spark hands to Parquet would tell apart.
    "double": ("DOUBLE", "({} + 0D)"),
    "boolean": ("BOOLEAN", "{}"),
    "date": ("DATE", "{}"),
    "timestamp(_ntz)?": ("TIMESTAMP", "CAST({} AS TIMESTAMP_NTZ)"),
    "(binary|array|map|struct|variant|geo).*": ("BLOB", "CAST({} AS STRING)"),
}


def read(spark: SparkTables, request: Request, source: object) -> Relation | None:
    """`source` is a frame, or None for the catalog's table. Other frames are not for Spark."""
    if is_frame(source):
        name = spark.cluster.frames[id(source)]
        return _read_table(spark, request, name, f"the table given for {request.name}")
    if source is not None:
        return None
    wanted = request.options.table or request.name
    if (found := catalog_name(spark, wanted)) is None:
        raise DataError(
            f"{spark.cluster.origin}: no table {shown(wanted)}",
            'name one of the catalog with (table: "database.name")',
        )
    return _read_table(spark, request, found, f"the Spark table {shown(wanted)}")


def catalog_name(spark: SparkTables, wanted: str) -> str | None:
    """The name in Spark's quotes, if there is such a table or view."""
    parts = re.findall(r"`((?:[^`]|``)+)`|([^.]+)", wanted)
    name = ".".join(f"`{quoted or bare.replace('`', '``')}`" for quoted, bare in parts)
    exists = name and spark.cluster.call(lambda: spark.session.catalog.tableExists(name))
    return name if exists else None


def _read_table(spark: SparkTables, request: Request, name: str, origin: str) -> Relation:
    call, zone = spark.cluster.call, spark.cluster.time_zone
    # A view may compute with the caller's time zone, and a table of text may be parsed in it.
    with spark.setting(TIME_ZONE, zone, "UTC"):
        frame = call(lambda: spark.session.table(name))
        spark.expect(call(lambda: _size(spark, frame)))
        for file in call(frame.inputFiles):
            # A table is the folder above its key=value partitions.
            spark.folders_read[re.sub(r"(/[^/=]+=[^/]*)*/[^/]+$", "", file)] = origin
        layout = call(lambda: frame.schema.fields)
        places = request.match([field.name for field in layout], origin)
        needed = {f"f{index}": layout[index].dataType.typeName() for index, _ in places.values()}
        # Behind a view or a DataFrame may lie a long computation, or a random one.
        kind = call(lambda: spark.session.catalog.getTable(name).tableType)
        is_zoned = "timestamp" in needed.values() and not zone.endswith("UTC")
        rows = spark.from_frame(
            "stored",
            # By position, so that no name needs quoting.
            lambda: frame.toDF(*(f"f{i}" for i in range(len(layout)))).selectExpr(*needed or ["1"]),
            store=is_zoned or kind not in ("MANAGED", "EXTERNAL"),
        )
    columns = {}
    for position, (index, _) in places.items():
        field = layout[index]
        type = field.metadata.get("__CHAR_VARCHAR_TYPE_STRING", field.dataType.simpleString())
        columns[position] = stored(field.name, f"f{index}", type)
    return typed(spark, request, StoredTable(origin, rows.name, columns))


def _size(spark: SparkTables, frame: Any) -> float:
    if not spark.cluster.is_classic:
        return math.inf
    return float(frame._jdf.queryExecution().optimizedPlan().stats().sizeInBytes())


def stored(name: str, column: str, type: str) -> Stored:
    """The column `name`, which SQL knows as `column`, of one of Spark's types."""
    # A cast to STRING also takes a collation off.
    text = f"CAST({column} AS STRING)"
    if type.startswith("char("):
        text = f"rtrim({text})"
    if type.startswith("decimal"):
        return Stored(Cell(name, column, type.upper()), text)
    for pattern, (kind, value) in _CELLS.items():
        if re.fullmatch(pattern, type):
            zone = " || '+00'" if type == "timestamp" else ""
            return Stored(Cell(name, value.format(column), kind), f"({text}{zone})")
    return Stored(Cell(name, text), text)
