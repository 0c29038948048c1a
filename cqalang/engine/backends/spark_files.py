"""Files that a Spark cluster reads itself.

Spark never decides what a source means. It gets the list of files, and the types that our reader
finds in them. The values of key=value folders are joined to the rows afterwards.
"""

from __future__ import annotations

import math
import re
import secrets
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import excerpt
from cqalang.engine.backends import spark_csv
from cqalang.engine.backends.in_place import Stored, StoredTable, typed
from cqalang.engine.backends.remote import CopyInstead, resolved
from cqalang.engine.backends.spark_catalog import stored
from cqalang.engine.backends.spark_tables import SparkTables
from cqalang.engine.database import Relation
from cqalang.logic.types import Type
from cqalang.model.spec import Location, Table
from cqalang.sources import File, loading, locations
from cqalang.sources.connection import reading
from cqalang.sources.formats import format_of
from cqalang.sources.parquet import read_parquet
from cqalang.sources.quoting import literal, shown
from cqalang.sources.scan import Cell, Request

# Up to so many bytes of local CSV go through our own reader, which is faster and knows more.
LARGE_CSV = 256 << 20
# Spark's name for each of DuckDB's types that both read alike from Parquet, besides decimals.
_ALIKE = {
    **{name: name.lower() for name in ("TINYINT", "SMALLINT", "BIGINT", "FLOAT", "DOUBLE")},
    **{"INTEGER": "int", "BOOLEAN": "boolean", "DATE": "date", "VARCHAR": "string"},
    **{"TIMESTAMP": "timestamp_ntz", "TIMESTAMP WITH TIME ZONE": "timestamp"},
}


class _Kind(NamedTuple):
    """What files have in common that Spark can read together."""

    format: str
    # The positions of the declared columns that their paths give.
    in_path: tuple[int, ...]
    # For Parquet: each needed column's position, its name in the files, and Spark's type for it.
    columns: tuple[tuple[int, str, str], ...] = ()


# By the URL that Spark knows a file by.
Files = Mapping[str, File]


def remote_url(location: Location) -> str | None:
    """A URL such as s3a://… or hdfs://…, which only the cluster can open."""
    with suppress(DataError):
        place = locations.locate(location, remote=True)
        if isinstance(place, tuple) and locations.is_url(place[0]):
            return place[0]
    return None


def local_url(path: Path) -> str:
    """Without a scheme, Spark would look on the cluster's default file system."""
    # Spark drops the folder before a `..`, even if that is a link.
    return f"file:{(path.resolve() if '..' in path.parts else path.absolute()).as_posix()}"


def exactly(url: str) -> str:
    """Spark takes each URL for a pattern."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", url)


def read(spark: SparkTables, table: Table, request: Request, source: Location) -> Relation | None:
    """None if our own reader is the one for these files."""
    if url := remote_url(source):
        files = _listed(spark, url)
    elif isinstance(found := resolved(source), list) and all(f.path.is_file() for f in found):
        files = {local_url(file.path): file for file in found}
    else:
        return None
    if source is not table.location:
        first = next(iter(files.values()))
        request = replace(request, options=loading.fitting_options(request.options, table, first))
    folder = table.location.folder if table.location else table.span.source.folder
    if url:
        return _read(spark, request, _remote_kinds(spark, request, files), folder)
    try:
        kinds = _local_kinds(spark, request, files, folder)
        return _read(spark, request, kinds, folder) if kinds else None
    except DataError as error:
        # Our reader either copes, or says exactly what is wrong and where.
        raise CopyInstead(error.headline) from None


def _reader(spark: SparkTables) -> Any:
    return spark.session.read.options(
        # This also keeps Spark from making columns of key=value folders.
        recursiveFileLookup="true",
        datetimeRebaseMode="CORRECTED",
        int96RebaseMode="CORRECTED",
        # With the same options, Spark would answer from what the caller has cached of these files.
        cqalang=secrets.token_hex(8),
    )


def _listed(spark: SparkTables, url: str) -> Files:
    origin = _origin(url)
    if "**" in url:
        raise DataError(
            f"{origin}: Spark has no pattern `**`",
            "name the folder, which is read with all its subfolders",
        )

    def matching(pattern: str) -> list[str]:
        def job() -> Any:
            return _reader(spark).format("binaryFile").load(pattern).inputFiles()

        return sorted(map(unquote, spark.cluster.call(job)))

    def within(pattern: str) -> list[str]:
        with suppress(DataError):
            return matching(f"{url.rstrip('/')}/{pattern}")
        return []

    names = matching(url)
    if not names:
        raise DataError(f"{origin}: there is no data file")
    if names != [url]:
        locations.refuse_logged_table(origin, within)
    return {n: File(Path(n), _origin(n), partitions=locations.partitions_of(n)) for n in names}


def _origin(url: str) -> str:
    return excerpt(url.partition("?")[0], 200)


def _local_kinds(
    spark: SparkTables, request: Request, files: Files, folder: str
) -> dict[_Kind, Files]:
    """Nothing if the files are small CSV. Spark would take one file's columns for those of all."""
    kinds: dict[_Kind, dict[str, File]] = defaultdict(dict)
    size = 0
    for url, file in files.items():
        with reading(file.origin):
            format = format_of(file, request.options)
            in_path = tuple(loading.path_cells(request, file, folder))
            kind = _Kind(format, in_path)
            if format == "parquet":
                kind = _Kind(format, in_path, _as_we_read(replace(request, in_path=in_path), file))
            elif format not in ("csv", "tsv"):
                raise DataError("the cluster reads only Parquet and CSV files")
            kinds[kind][url] = file
            size += file.path.stat().st_size * (4 if format == "parquet" else 1)
    if size <= LARGE_CSV and all(kind.format != "parquet" for kind in kinds):
        return {}
    spark.expect(size)
    return dict(kinds)


def _as_we_read(request: Request, file: File) -> tuple[tuple[int, str, str], ...]:
    scan, columns = read_parquet(request, file, lasting=True), []
    for position, cell in scan.cells.items():
        type = cell.type.lower() if cell.type.startswith("DECIMAL") else _ALIKE.get(cell.type)
        # Our reader takes a file apart if DuckDB cannot read it as it is stored.
        if not type or not scan.viewable:
            raise DataError(f"column {shown(cell.name)} has a type that Spark reads in another way")
        columns.append((position, cell.name, type))
    return tuple(columns)


def _remote_kinds(spark: SparkTables, request: Request, files: Files) -> dict[_Kind, Files]:
    """This process cannot look into these files, so Spark has to tell their columns."""
    if request.options.file:
        raise CopyInstead("a file at a URL has no path for the option `file`")
    spark.expect(math.inf)
    groups: dict[_Kind, dict[str, File]] = defaultdict(dict)
    for url, file in files.items():
        format = request.options.format or locations.format_by_name(url.removesuffix(".bz2"))
        if format not in (None, "parquet", "csv", "tsv") or re.search(r"\.(zip|xz|zstd?)$", url):
            raise CopyInstead(f"Spark reads only Parquet and CSV, and not {file.origin}")
        in_path = tuple(loading.path_cells(request, file, "."))
        groups[_Kind(format or "parquet", in_path)][url] = file
    kinds: dict[_Kind, dict[str, File]] = defaultdict(dict)
    for kind, group in groups.items():
        if kind.format != "parquet":
            kinds[kind] = group
            continue
        wanted = replace(request, in_path=kind.in_path)
        try:
            kinds[kind._replace(columns=_as_spark_reads(spark, wanted, group))] = group
        except DataError:
            # The files differ in a column's type, or one of them is to blame.
            for url, file in group.items():
                columns = _as_spark_reads(spark, wanted, {url: file})
                kinds[kind._replace(columns=columns)][url] = file
    return dict(kinds)


def _as_spark_reads(
    spark: SparkTables, request: Request, files: Files
) -> tuple[tuple[int, str, str], ...]:
    reader = spark.cluster.call(lambda: _reader(spark).option("mergeSchema", "true"))
    layout = spark.cluster.call(lambda: reader.parquet(*map(exactly, files)).schema.fields)
    places = request.match([field.name for field in layout], next(iter(files.values())).origin)
    return tuple(
        (position, layout[index].name, layout[index].dataType.simpleString())
        for position, (index, _) in places.items()
    )


def _read(spark: SparkTables, request: Request, kinds: dict[_Kind, Files], folder: str) -> Relation:
    parts = []
    for kind, files in kinds.items():
        table = _open(spark, replace(request, in_path=kind.in_path), kind, files)
        table = _with_path_cells(spark, request, table, files, folder)
        parts.append(typed(spark, request, replace(table, several_files=len(files) > 1)))
    if len(parts) == 1:
        return parts[0]
    union = " UNION ALL ".join(f"SELECT * FROM {part}" for part in parts)
    return spark.create(request.name, union, store=False)


def _open(spark: SparkTables, request: Request, kind: _Kind, files: Files) -> StoredTable:
    """The stored cells, and in the column `path` the URL of each row's file."""
    call, urls = spark.cluster.call, list(map(exactly, files))
    origin = next(iter(files.values())).origin
    if kind.format == "parquet":
        layout = (f"`{name.replace('`', '``')}` {type}" for _, name, type in kind.columns)
        schema = ", ".join(dict.fromkeys(layout)) or "cqa_none int"
        frame = call(lambda: _reader(spark).schema(schema).parquet(*urls))
    else:
        frame = call(lambda: _reader(spark).text(urls))
    seen = set(map(_path_of, call(frame.inputFiles)))
    for url, file in files.items():
        if _path_of(url, quoted=False) not in seen:
            raise CopyInstead(f"Spark passes over {file.origin} because of its name")
    if kind.format != "parquet":
        return spark_csv.read(spark, request, frame, origin, kind.format)
    values = [f"`{name.replace('`', '``')}` AS f{position}" for position, name, _ in kind.columns]
    values.append("_metadata.file_path AS path")
    rows = spark.from_frame("stored", lambda: frame.selectExpr(*values), store=False)
    # The cluster may not see the files, or not read these types, and that must show now.
    list(spark.stream(f"SELECT length(CAST(struct(*) AS STRING)) FROM {rows} LIMIT 1"))
    columns = {p: stored(name, f"f{p}", type) for p, name, type in kind.columns}
    return StoredTable(origin, rows.name, columns)


def _path_of(url: str, quoted: bool = True) -> str:
    """The path alone, since Spark spells the start of one URL in several ways."""
    return re.sub(r"^[^/]*(//[^/]*)?/*", "", unquote(url) if quoted else url)


def _with_path_cells(
    spark: SparkTables, request: Request, table: StoredTable, files: Files, folder: str
) -> StoredTable:
    cells = {
        _path_of(url, quoted=False): loading.path_cells(request, file, folder)
        for url, file in files.items()
    }
    named = next(iter(cells.values()))
    positions = [p for p in named if p not in table.columns and p in (request.needed or ())]
    if not positions:
        return table
    rows = [
        ", ".join([literal(url), *(cells[_path_of(url)][p].sql for p in positions)])
        for (url,) in spark.stream(f"SELECT DISTINCT path FROM {table.rows}")
    ] or [", ".join(["NULL::VARCHAR"] * (len(positions) + 1))]
    types = dict.fromkeys(["url", *(f"f{p}" for p in positions)], Type.TEXT)
    listed = f"FROM (VALUES ({'), ('.join(rows)})) AS t ({', '.join(types)})"
    paths = spark.send("paths", listed, types)
    more = {p: Stored(Cell(named[p].name, f"f{p}"), f"f{p}") for p in positions}
    joined = f"(SELECT /*+ BROADCAST(p) */ * FROM {table.rows} JOIN {paths} AS p ON path = url)"
    return replace(table, rows=joined, columns={**table.columns, **more})
