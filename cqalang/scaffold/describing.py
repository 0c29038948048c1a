"""What data files hold, as the declarations that read them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.suggest import listing
from cqalang.logic.types import Type
from cqalang.model.options import SPACES, header_key, parse_options
from cqalang.model.spec import Column, Table
from cqalang.scaffold.column_types import Evidence, column_for, study
from cqalang.scaffold.dialects import outline_of_text
from cqalang.scaffold.grids import Grid, Outline, Settings, check_width, outline_of
from cqalang.scaffold.layout import Row
from cqalang.sources import Connection, File, cells
from cqalang.sources.connection import first_row, reading
from cqalang.sources.delimited import usual_delimiter
from cqalang.sources.excel import filled_sheets
from cqalang.sources.footers import without_footer
from cqalang.sources.formats import format_of
from cqalang.sources.loading import open_scan
from cqalang.sources.locations import format_by_name, without_packing
from cqalang.sources.packing import unpacked
from cqalang.sources.quoting import literal, shown
from cqalang.sources.scan import Cell, Request, Scan
from cqalang.sources.textfile import in_utf8

# What database dumps write for NULL. It is never a value, so it holds for text columns too.
_DUMP_NULL = "\\N"
_SHARED_OPTIONS = {
    "decimal": (Type.DECIMAL, Type.FLOAT),
    "dates": (Type.DATE, Type.TIMESTAMP),
}


@dataclass(slots=True)
class Described:
    """A relation, without its location, and what the user should know about it."""

    table: Table
    files: Sequence[File]
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(slots=True)
class _Part:
    """What one file holds."""

    origin: str
    outline: Outline
    # By `header_key`.
    columns: dict[str, tuple[str, Evidence]]


def describe(con: Connection, name: str, files: Sequence[File], given: Settings) -> list[Described]:
    """One relation for the files; for a workbook, one for each sheet that holds anything."""
    request = _request(con, name, given)
    with reading(files[0].origin), request.cleanup:
        plain = unpacked(request, files[0])
        is_workbook = format_of(plain, request.options) == "excel" and "sheet" not in given
        sheets = filled_sheets(plain) if is_workbook else []
        hidden = filled_sheets(plain, visible=False) if is_workbook else []
    found: list[Described] = []
    for sheet in sheets:
        found += _describe(con, sheet if len(sheets) > 1 else name, files, given | {"sheet": sheet})
    found = found or _describe(con, name, files, given)
    found[0].left_out += [
        f"{files[0].origin}: the sheet {shown(sheet)}, which is hidden; --with sheet=NAME reads it"
        for sheet in hidden
    ]
    return found


def name_for(path: PurePath) -> str:
    """What a file, a folder or a pattern is about.

    >>> [name_for(PurePath(p)) for p in ("a/pay.csv.gz", "a/emp-*.csv", "logs/year=*/**/*.json")]
    ['pay', 'emp-', 'logs']
    """
    stem = PurePath(without_packing(path.name)).stem
    parts = (re.sub(r"[*?]+", "", part) for part in (stem, *reversed(path.parent.parts)))
    return next((part for part in parts if re.search(r"\w", part) and "=" not in part), "")


def _identifier(name: str) -> str:
    """
    >>> _identifier("Café 2024 (final)"), _identifier("2024"), _identifier("Данные")
    ('cafe_2024_final', 'data_2024', 'данные')
    """
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    word = "_".join(
        re.findall(r"[^\W_]+", (letters if re.search("(?i)[a-z]", letters) else name).lower())
    )
    return word if word[:1].isalpha() else f"data_{word}".rstrip("_")


def _request(con: Connection, name: str, options: Settings, names: Sequence[str] = ()) -> Request:
    """Asks for the named columns as text, or else for all that the data names."""
    columns = tuple(map(Column, names)) or None
    return Request(con, name, columns, None, parse_options(options.items(), name))


def _describe(
    con: Connection, name: str, files: Sequence[File], given: Settings
) -> list[Described]:
    parts = [_part(con, name, file, given) for file in files]
    shared = set.intersection(*(set(part.columns) for part in parts))
    if shared and all(_read_alike(parts[0], part) for part in parts):
        return [_declared(name, files, parts)]
    each = [
        _declared(name_for(file.path), [file], [part])
        for file, part in zip(files, parts, strict=True)
    ]
    each[0].notes.append(
        "The files of one pattern differ in layout, so each is declared by itself."
    )
    return each


def _read_alike(one: _Part, other: _Part) -> bool:
    """Whether one declaration reads both files."""
    options = one.outline.options
    if options.get("header") is False and list(one.columns) != list(other.columns):
        return False
    # These two do no harm to a file that has no need of them.
    names = {*options, *other.outline.options} - {"null", "ragged"}
    return all(options.get(name) == other.outline.options.get(name) for name in names)


def _declared(name: str, files: Sequence[File], parts: Sequence[_Part]) -> Described:
    options = {option: value for part in parts for option, value in part.outline.options.items()}
    left_out = [item for part in parts for item in part.outline.left_out]
    notes = [note for part in parts for note in part.outline.notes]
    columns, parsed = [], parse_options(options.items(), name)
    for key in dict.fromkeys(key for part in parts for key in part.columns):
        (column_name, evidence), *others = (
            part.columns[key] for part in parts if key in part.columns
        )
        if lacking := [part.origin for part in parts if key not in part.columns]:
            verb = "lack" if len(lacking) > 1 else "lacks"
            left_out.append(
                f"the column {shown(column_name)}: {listing(lacking, most=3)} {verb} it"
            )
            continue
        for _, other in others:
            evidence = evidence.joined(other)
        column, note = column_for(column_name, evidence, parsed)
        columns.append(column)
        notes += [note] if note else []
    table = Table(_identifier(name), "relation", tuple(columns), options=tuple(options.items()))
    for option, types in _SHARED_OPTIONS.items():
        table = _said_once(table, option, types)
    return Described(table, files, left_out, notes)


def _said_once(table: Table, option: str, types: Sequence[Type]) -> Table:
    """Moves an option to the table if several columns have it, and all that it bears on agree."""
    values = [dict(column.options).get(option) for column in table.columns if column.type in types]
    if len(values) < 2 or values[0] is None or len(set(values)) > 1:
        return table
    columns = tuple(
        replace(column, options=tuple(pair for pair in column.options if pair[0] != option))
        for column in table.columns
    )
    return replace(table, columns=columns, options=(*table.options, (option, values[0])))


def _part(con: Connection, name: str, file: File, given: Settings) -> _Part:
    outline = _outline(con, name, file, given)
    request = _request(con, name, outline.options, outline.names)
    with reading(file.origin), request.cleanup:
        without_path = replace(request, options=replace(request.options, file=None))
        scan = open_scan(without_path, replace(file, partitions=()))
        check_width(scan.origin, len(scan.cells))
        scan = scan.careful() if scan.careful else scan
        outline.options = dict(scan.options) | outline.options
        if not outline.names:
            outline.left_out += _unreadable(scan)
        found = [cell for _, cell in sorted(scan.cells.items()) if cells.is_readable(cell)]
        if not found:
            raise _no_column(scan, outline)
        if scan.typed_by_hand and scan.unit == "line":
            # Several queries follow, which should not each parse the file.
            scan = replace(scan, rows=request.stage(f"FROM {scan.rows}"))
            if "null" not in given and _has_dump_null(con, scan):
                outline.options["null"] = _DUMP_NULL
                request = replace(request, options=replace(request.options, null=(_DUMP_NULL,)))
        found += _from_path(file, request.options.file, {header_key(cell.name) for cell in found})
        evidence = study(request, replace(scan, cells=dict(enumerate(found))))
    columns = {header_key(c.name): (c.name.strip(), evidence[at]) for at, c in enumerate(found)}
    return _Part(scan.origin, outline, columns)


def _from_path(file: File, path_column: str | None, taken: set[str]) -> list[Cell]:
    """A folder such as year=2024 gives a column, and so does the option `file`."""
    values = dict(file.partitions) | ({path_column: "a path"} if path_column else {})
    return [
        Cell(name, "NULL::VARCHAR" if value is None else literal(value), constant=True)
        for name, value in values.items()
        if header_key(name) not in taken
    ]


def _no_column(scan: Scan, outline: Outline) -> DataError:
    causes = "".join(f"\n  {item}" for item in outline.left_out[:5]) or " it has none"
    return DataError(f"{scan.origin}: no column can be declared:{causes}")


def _outline(con: Connection, name: str, file: File, given: Settings) -> Outline:
    """Formats that name their own columns get an outline without names."""
    request = _request(con, name, given)
    with reading(file.origin), request.cleanup:
        plain = unpacked(request, file)
        format = format_of(plain, request.options)
        if format_by_name(file.origin) is None and format in ("csv", "json"):
            given = {"format": format} | given
        if format in ("csv", "tsv"):
            text = without_footer(request, in_utf8(request, plain, whole=True)[0])
            return outline_of_text(text, usual_delimiter(format), given)
        if format == "excel":
            return outline_of(_sheet(request, plain), given)
    return Outline(dict(given))


def _sheet(request: Request, file: File) -> Grid:
    scan = open_scan(replace(request, options=replace(request.options, header=False)), file)
    texts = ", ".join(f"coalesce({cell.sql}, '')" for cell in scan.cells.values())
    found = request.con.execute(f"SELECT line, [{texts}] FROM {scan.rows} ORDER BY line").fetchall()
    rows = [Row(line, line, [cell.strip(SPACES) for cell in row]) for line, row in found]
    return Grid(scan.origin, "row", lambda: iter(rows))


def _unreadable(scan: Scan) -> Iterator[str]:
    readable = {cell.name for cell in scan.cells.values() if cells.is_readable(cell)}
    keys = [header_key(name) for name in scan.names]
    for number, name in enumerate(scan.names, 1):
        if not name.strip():
            yield f"{scan.origin}: column {number}, which has no name"
        elif keys.count(header_key(name)) > 1:
            yield f"{scan.origin}: the column {shown(name)}, whose name another column has too"
        elif name not in readable:
            yield f"{scan.origin}: the column {shown(name)}, which holds bytes, lists or objects"


def _has_dump_null(con: Connection, scan: Scan) -> bool:
    texts = ", ".join(cell.sql for cell in scan.cells.values())
    sql = f"SELECT 1 FROM {scan.rows} WHERE {literal(_DUMP_NULL)} IN ({texts}) LIMIT 1"
    return bool(first_row(con, sql))
