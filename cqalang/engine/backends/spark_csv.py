"""CSV files that are too far away or too large for our own reader.

Spark's reader mends broken rows in silence. So the cluster reads lines, and takes the files only if
each line is one plain row. Our reader finds the header and the delimiter, in the first lines.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from cqalang.engine.backends.in_place import Stored, StoredTable
from cqalang.engine.backends.remote import CopyInstead
from cqalang.engine.backends.spark_tables import SparkTables
from cqalang.model.options import OPTIONS, SPACES, Options
from cqalang.sources import File
from cqalang.sources.csv_files import read_delimited
from cqalang.sources.delimited import Layout, find_layout, usual_delimiter
from cqalang.sources.quoting import shown
from cqalang.sources.scan import HEADER_SEARCH, Cell, Request

_QUOTED = '"[^"]*+(?:""[^"]*+)*+"'
# Values of options that say no more than the cluster assumes.
_ASSUMED: dict[str, list[object]] = {
    "quotes": [True],
    "quote": ['"'],
    "encoding": ["utf-8", "utf-8-sig"],
    "footer": [0],
}


def read(spark: SparkTables, request: Request, frame: Any, origin: str, format: str) -> StoredTable:
    """`frame` has the files' lines. The rows keep the `path` of their file."""
    options = request.options
    _check_options(options)
    place = "struct(_metadata.file_block_start, monotonically_increasing_id()) AS place"
    columns = ("value AS line", "_metadata.file_path AS path", place)
    lines = spark.from_frame("lines", lambda: frame.selectExpr(*columns), store=False)
    top = [
        row[0]
        for row in spark.stream(f"SELECT make_valid_utf8(line) FROM {lines} LIMIT {HEADER_SEARCH}")
    ]
    layout = _layout(request, top, origin, format)
    mark = f"\\x{{{ord(layout.delimiter):x}}}"
    cell = f'(?:{_QUOTED}|[^"{mark}\\x00]*+)'
    space = f"[{SPACES.replace(layout.delimiter, '')}]*+"
    blank = spark.matches("line", f'(?:(?:"{space}"|{space})(?:{mark}|\\z))*+')
    # Unless a repetition is possessive, Java needs stack for each of its turns.
    empty = mark * (layout.usual_length - layout.width)
    is_row = spark.matches("line", f"{cell}(?:{mark}{cell}){{{layout.width - 1}}}+{empty}")
    header = spark.literal(top[0])
    is_header = f"line = {header}" if options.header else "false"
    survey = f"""
        SELECT min_by({is_header}, place) AND count_if({is_header}) = 1 AS headed,
            min(CASE WHEN NOT is_valid_utf8(line) OR NOT ({is_row} OR {blank})
                THEN make_valid_utf8(line) END) AS odd
        FROM {lines} GROUP BY path
    """
    ((files, headed, odd),) = spark.stream(
        f"SELECT count(*), count_if(headed), min(odd) FROM ({survey})"
    )
    if odd is not None:
        raise CopyInstead(f"the line {shown(odd)} is not one row of {layout.width} cells")
    if options.header and not headed == files == len(spark.cluster.call(frame.inputFiles)):
        raise CopyInstead("not every file has the same header, once and on its first line")

    each = spark.literal(f"({cell}){mark}")
    unquoted = """if(startswith(c, '"'), replace(substr(c, 2, length(c) - 2), '""', '"'), c)"""
    ended = f"line || {spark.literal(layout.delimiter)}"
    quoted = f"transform(regexp_extract_all({ended}, {each}), c -> {unquoted})"
    cells = f"""if(contains(line, '"'), {quoted}, split(line, {spark.literal(mark)}, -1))"""
    split = f"SELECT {cells} AS cells, path FROM {lines} WHERE NOT ({is_header} OR {blank})"
    values = "".join(f"cells[{c.sql[1:]}] AS f{p}, " for p, c in layout.cells.items())
    rows = spark.create("cells", f"SELECT {values}path FROM ({split})", store=True)
    stored = {p: Stored(Cell(c.name, f"f{p}"), f"f{p}") for p, c in layout.cells.items()}
    return StoredTable(
        origin,
        rows.name,
        stored,
        several_files=files > 1,
        typed_by_hand=True,
        semicolons=layout.delimiter == ";",
    )


def _check_options(options: Options) -> None:
    for field in fields(options):
        name = field.name
        if OPTIONS[name].per_column or name in ("format", "header", "delimiter", "file"):
            continue
        if getattr(options, name) not in (field.default, *_ASSUMED.get(name, [])):
            raise CopyInstead(f"the cluster cannot read CSV with the option `{name}`")


def _layout(request: Request, top: Sequence[str], origin: str, format: str) -> Layout:
    sample = request.scratch()
    sample.write_text("".join(f"{line}\n" for line in top), encoding="utf-8", newline="")
    file = File(sample, origin)
    layout = find_layout(request, file, usual_delimiter(format))
    if not top or layout.skip != request.options.header or not layout.has_simple_top:
        raise CopyInstead("its first line is neither the header nor a row")
    if len(layout.delimiter) > 1 or layout.delimiter == " ":
        raise CopyInstead(f"its delimiter is {shown(layout.delimiter)}")
    # For its warnings. The last of these lines is not the file's, and so no total.
    read_delimited(replace(request, options=replace(request.options, footer=0)), file, format)
    return layout
