"""Sorts the tables that hold answers, and fetches them or has DuckDB write them."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from cqalang.diagnostics.errors import UsageError
from cqalang.logic.types import NUMBERS, Type
from cqalang.model.spec import Semantics
from cqalang.output.cells import cell_text, distinct_names, json_text, terminal_safe, with_ranges
from cqalang.output.files import atomic_file, check_place, is_from_spark, is_standard_output
from cqalang.output.tables import Grid

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from cqalang.output.answers import Answers

FORMATS = ("table", "json", "csv", "parquet")
# Whoever names such a file expects its format, not a text table under that name.
_NOT_WRITTEN = re.compile(r"xls[xmb]?|ods|tsv|jsonl|ndjson|gz|zip|sqlite3?|duckdb|db|arrow|feather")
_BATCH = 50_000
# What a spreadsheet may take for the start of a formula, full-width forms included.
# Quotes that already stand before a formula get one more, so that no two texts become one.
_FORMULA = "^\\x27*(?:[\t\r\n]|[ \t\r\n]*[-=+@\uff1d\uff0b\uff0d\uff20])"


@dataclass(frozen=True, slots=True)
class Result:
    """`table` is a table or view of distinct rows, with the columns c0, c1, and so on.

    A yes/no query has no columns, and its table has a row if the answer is yes.
    """

    name: str
    semantics: Semantics
    columns: tuple[str, ...]
    types: tuple[Type, ...]
    table: str
    # The columns that hold the low of a range. The high is in the next.
    ranges: tuple[int, ...] = ()
    # Whether the table has a column `place`, by which the query wants it sorted.
    is_ordered: bool = False

    @property
    def identity(self) -> list[int]:
        """The columns that are no part of a range."""
        return [p for p in range(len(self.columns)) if not {p, p - 1}.intersection(self.ranges)]

    @property
    def shown(self) -> dict[int, str]:
        """The headings by position, where a range is shown as one column."""
        return {
            p: name.removesuffix("_low") if p in self.ranges else name
            for p, name in enumerate(self.columns)
            if p - 1 not in self.ranges
        }


def fetch(con: DuckDBPyConnection, result: Result) -> Answers:
    # Imported here because only the Python API needs it.
    from cqalang.output.answers import Answers

    rows: list[tuple[Any, ...]]
    if not result.columns:
        rows = [()] if _holds(con, result) else []
    else:
        decimals = [index for index, type in enumerate(result.types) if type is Type.DECIMAL]
        values = [
            text_of(f"c{index}", type) if type is Type.DECIMAL else f"c{index}"
            for index, type in enumerate(result.types)
        ]
        rows = con.execute(_sorted(result, values)).fetchall()
        if decimals and rows:
            columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
            for index in decimals:
                columns[index] = [text and Decimal(text) for text in columns[index]]
            rows = list(zip(*columns, strict=True))
    return Answers(result.name, result.semantics, tuple(result.columns), tuple(result.types), rows)


def format_for(path: str | Path | None) -> str:
    """The format that a file's name suggests.

    >>> format_for("out.CSV"), format_for(None)
    ('csv', 'table')
    """
    suffix = Path(path or "").suffix.lower()[1:]
    if _NOT_WRITTEN.fullmatch(suffix) and not _is_folder(path):
        raise UsageError(
            f"answers are not written as .{suffix} files",
            "end the name in .csv, .json, .parquet or .txt, or choose with --format",
        )
    return suffix if suffix in FORMATS else "table"


def _is_folder(path: str | Path | None) -> bool:
    return path is not None and (os.path.isdir(path) or str(path).endswith(("/", os.sep)))  # noqa: PTH112


def check_destination(queries: int, format: str, path: str | Path | None) -> None:
    """Raises what `write` would, so that a long run need not come first."""
    if format not in FORMATS:
        raise UsageError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    # Spark writes to URLs.
    if path is not None and not is_standard_output(path) and "://" not in str(path):
        check_place(path, _is_folder(path))
    if format in ("csv", "parquet") and queries != 1 and not _is_folder(path):
        raise UsageError(
            f"{format} holds the answers of one query, and there are {queries}",
            "choose one with --query, or write a file for each with -o FOLDER/",
        )
    if format == "parquet" and is_standard_output(path) and sys.stdout.isatty():
        raise UsageError("Parquet is not for a terminal", "name a file with -o")


def write(
    con: DuckDBPyConnection,
    results: Sequence[Result],
    format: str,
    path: str | Path | None = None,
    raw_cells: bool = False,
) -> None:
    """Writes to `path` or standard output. A folder gets one file for each query."""
    check_destination(len(results), format, path)
    if path is not None and _is_folder(path):
        _write_folder(con, results, format, Path(path), raw_cells)
        return
    with atomic_file(path) as draft:
        _write_file(con, results, format, draft, raw_cells)


def _stems(names: Sequence[str]) -> list[str]:
    # Some file systems do not tell upper from lower case.
    return distinct_names(re.sub(r"[^\w-]", "_", name) for name in names)


def files_for(queries: Sequence[str], format: str, path: str | Path | None) -> list[Path]:
    """The files that `write` makes for these queries."""
    if path is None or not _is_folder(path):
        return [] if path is None else [Path(path)]
    ending = "txt" if format == "table" else format
    return [Path(path, f"{stem}.{ending}") for stem in _stems(queries)]


def tables_for(queries: Sequence[str], path: str) -> list[str]:
    """The folders that Spark makes for these queries. What it wrote earlier is a folder too."""
    is_table = is_from_spark(Path(path)) and not path.endswith(("/", os.sep))
    if len(queries) == 1 and (is_table or not _is_folder(path)):
        return [path]
    keep_apart_from_spark(Path(path))
    return [f"{path.rstrip('/')}/{stem}.parquet" for stem in _stems(queries)]


def parts_for(queries: Sequence[str], path: str) -> list[str]:
    """Those folders, and a file in each with a name such as Spark gives."""
    tables = tables_for(queries, path)
    return [*tables, *(f"{table}/part-00000-0-c000.snappy.parquet" for table in tables)]


def keep_apart_from_spark(folder: Path) -> None:
    """A reader of such a folder would take the old rows for part of the new answers."""
    if is_from_spark(folder):
        raise UsageError(f"{folder} holds a table that Spark wrote; remove it, or write elsewhere")


def _write_folder(
    con: DuckDBPyConnection, results: Sequence[Result], format: str, folder: Path, raw_cells: bool
) -> None:
    keep_apart_from_spark(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths = files_for([result.name for result in results], format, folder)
    with ExitStack() as drafts:
        for result, path in zip(results, paths, strict=True):
            _write_file(con, [result], format, drafts.enter_context(atomic_file(path)), raw_cells)


def _write_file(
    con: DuckDBPyConnection, results: Sequence[Result], format: str, path: Path, raw_cells: bool
) -> None:
    if format == "parquet":
        _write_parquet(con, results[0], path)
        return
    with path.open("wb") as stream:
        if format == "csv":
            _write_csv(con, results[0], stream, raw_cells)
        elif format == "json":
            _write_json(con, results, stream)
        else:
            for index, result in enumerate(results):
                stream.write(b"\n" if index else b"")
                stream.writelines(f"{lines}\n".encode() for lines in _table(con, result))


def _holds(con: DuckDBPyConnection, result: Result) -> bool:
    return bool(con.execute(f"SELECT 1 FROM {result.table} LIMIT 1").fetchall())


def _sorted(result: Result, values: Sequence[str]) -> str:
    order = ", ".join(f"r.c{index} NULLS LAST" for index in range(len(result.columns)))
    order = "r.place" if result.is_ordered else order
    return f"SELECT {', '.join(values)} FROM {result.table} AS r ORDER BY {order}"


def text_of(column: str, type: Type, separator: str = "T") -> str:
    """SQL for a value's text, spelled as Python spells it."""
    text = f"CAST({column} AS VARCHAR)"
    if type is Type.DECIMAL:
        return f"regexp_replace({text}, '\\.0*$|(\\.\\d*[1-9])0+$', '\\1')"
    if type is Type.TIMESTAMP:
        return f"replace(strftime({column}, '%Y-%m-%d{separator}%H:%M:%S.%f'), '.000000', '')"
    return text


def _copy(con: DuckDBPyConnection, query: str, options: str, stream: BinaryIO) -> None:
    with tempfile.TemporaryDirectory(prefix="cqalang-") as folder:
        path = Path(folder, "rows")
        con.execute(f"COPY ({query}) TO ? (FORMAT csv, HEADER false, {options})", [str(path)])
        with path.open("rb") as rows:
            shutil.copyfileobj(rows, stream, 1 << 20)


def _write_csv(con: DuckDBPyConnection, result: Result, stream: BinaryIO, raw: bool) -> None:
    names = result.columns or (result.name,)
    stream.write((",".join(_csv_name(name, raw) for name in names) + "\n").encode())
    if not result.columns:
        stream.write(b"true\n" if _holds(con, result) else b"false\n")
        return
    values = []
    for index, type in enumerate(result.types):
        column = f"c{index}"
        if type is Type.TEXT and not raw:
            # Letters and digits, which start most cells, need no closer look.
            harmless = f"{column} >= 'A' AND {column} < '~' OR {column} >= '0' AND {column} < ':'"
            guarded = f"regexp_replace({column}, '{_FORMULA}', '''\\0')"
            values.append(f"CASE WHEN {harmless} THEN {column} ELSE {guarded} END")
        else:
            values.append(text_of(column, type))
    _copy(con, _sorted(result, values), "NEW_LINE '\\n'", stream)


def _csv_name(name: str, raw: bool) -> str:
    if not raw and re.match(_FORMULA, name):
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if re.search(r'[",\r\n]|^$', name) else name


def _write_json(con: DuckDBPyConnection, results: Sequence[Result], stream: BinaryIO) -> None:
    stream.write(b'{"queries": [')
    for index, result in enumerate(results):
        about = {"name": result.name, "semantics": result.semantics, "columns": result.columns}
        stream.write(f'{"," if index else ""}\n  {json_text(about)[:-1]}, "rows": ['.encode())
        if not result.columns:
            stream.write(b"[]" if _holds(con, result) else b"")
        elif _holds(con, result):
            cells = ", ', ', ".join(_json(f"c{i}", type) for i, type in enumerate(result.types))
            stream.write(b"\n")
            query = _sorted(result, [f"concat('    [', {cells}, '],')"])
            _copy(con, query, "QUOTE '', ESCAPE '', NEW_LINE '\\n'", stream)
            # No comma may follow the last row.
            stream.seek(-len(b",\n"), os.SEEK_CUR)
            stream.write(b"\n  ")
        stream.write(b"]}")
    stream.write(b"\n]}\n")


def _json(column: str, type: Type) -> str:
    text = text_of(column, type)
    if type in (Type.TEXT, Type.DATE, Type.TIMESTAMP):
        text = f"CAST(to_json({text}) AS VARCHAR)"
    return f"coalesce({text}, 'null')"


def _write_parquet(con: DuckDBPyConnection, result: Result, path: Path) -> None:
    from cqalang.sources.quoting import identifier

    if result.columns:
        names = distinct_names(result.columns)
        query = _sorted(result, [f"r.c{i} AS {identifier(name)}" for i, name in enumerate(names)])
    else:
        query = f"SELECT EXISTS (FROM {result.table}) AS {identifier(result.name)}"
    copy = f"COPY ({query}) TO ? (FORMAT parquet, USE_TMP_FILE false)"
    if str(path).isprintable():
        con.execute(copy, [str(path)])
        return
    # DuckDB takes no path that is not UTF-8.
    with tempfile.TemporaryDirectory(prefix="cqalang-") as folder:
        con.execute(copy, [str(draft := Path(folder, "rows"))])
        shutil.copyfile(draft, path)


def _table(con: DuckDBPyConnection, result: Result) -> Iterator[str]:
    title = f"{terminal_safe(result.name)} ({result.semantics})"
    if not result.columns:
        yield f"{title}: {'yes' if _holds(con, result) else 'no'}"
        return
    grid = Grid([*result.shown.values()], [result.types[p] in NUMBERS for p in result.shown])
    count = 0
    # Two passes, so that only a batch of rows is in Python at a time.
    for rows in _cells(con, result):
        grid.measure(rows)
        count += len(rows)
    yield f"{title}: {count or 'no'} answer{'' if count == 1 else 's'}"
    if count:
        yield from grid.head()
        yield from ("\n".join(grid.lines(rows)) for rows in _cells(con, result))


def _cells(con: DuckDBPyConnection, result: Result) -> Iterator[list[tuple[str, ...]]]:
    values, odd = [], ["NULL"]
    for index, type in enumerate(result.types):
        column = f"c{index}"
        values.append(f"coalesce({text_of(column, type, ' ')}, 'NULL')")
        if type is Type.TEXT:
            plain = f"regexp_full_match({column}, '[!#-~]([ -~]*[!-~])?') AND {column} <> 'NULL'"
            odd.append(f"CASE WHEN NOT ({plain}) THEN ' {index}' END")
    # The last value lists the cells that may need quotes or escapes.
    con.execute(_sorted(result, [*values, f"concat({', '.join(odd)})"]))
    while rows := con.fetchmany(_BATCH):
        cells = [_escaped(row) if row[-1] else row[:-1] for row in rows]
        yield [with_ranges(row, result.ranges) for row in cells] if result.ranges else cells


def _escaped(row: tuple[str, ...]) -> tuple[str, ...]:
    cells = list(row[:-1])
    for index in map(int, row[-1].split()):
        cells[index] = cell_text(cells[index])
    return tuple(cells)
