"""Compares declarations with the headers of their data, for `check --data` and for the editor."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from cqalang import sources
from cqalang.diagnostics.errors import DataError, Error
from cqalang.diagnostics.suggest import closest, listing
from cqalang.diagnostics.text import capitalized, excerpt
from cqalang.ide.headers import Header, Problem
from cqalang.logic.types import Type
from cqalang.model.options import header_key, parse_options
from cqalang.model.show import show_name
from cqalang.model.spec import Column, Location, Table
from cqalang.output import cell_text
from cqalang.sources import Connection, File, Server
from cqalang.sources.connection import reading
from cqalang.sources.databases import duckdb_tables, open_duckdb, open_sqlite, sqlite_tables
from cqalang.sources.excel import filled_sheets
from cqalang.sources.formats import format_of
from cqalang.sources.loading import open_scan
from cqalang.sources.locations import is_pattern
from cqalang.sources.scan import Request

_SAMPLE_ROWS = 5
# The editor reads no more than this unasked: of a file that has to be read whole, and of a glob.
_MOST_BYTES = 50_000_000
_MOST_FILES = 50
_WHOLE_FORMATS = ("excel", "json", "jsonl")


class _AtHeader(Exception):
    def __init__(self, header: Header) -> None:
        self.header = header


@dataclass(frozen=True, slots=True)
class _HeaderOnly(Request):
    """Every reader matches the header before it takes the rows, so this stops it there."""

    def match(self, names: Sequence[str], where: str, hint: str = "") -> NoReturn:
        declared = {header_key(column.name) for column in self.columns or ()}
        keys = {header_key(name): name.strip() for name in names if name.strip()}
        undeclared = tuple(_spelling(name) for key, name in keys.items() if key not in declared)
        try:
            Request.match(self, names, where, hint)
        except DataError as error:
            problems = tuple(
                Problem(
                    "missing-column",
                    f"{where}: there is no column `{excerpt(column.name)}`",
                    f"The columns are {listing(names)}.",
                    column=column.name,
                    meant=closest(column.name, undeclared) or "",
                )
                for column in self.sought
                if header_key(column.name) not in keys
            )
            raise _AtHeader(
                Header(problems or (_problem("unreadable-data", error),), undeclared)
            ) from None
        raise _AtHeader(Header((), undeclared))


def read_header(con: Connection, table: Table, *, unasked: bool = False) -> Header:
    """A table without columns gets all of the header's as `undeclared`.

    `unasked` contacts no database server, and passes over what would take long. Pipes are never
    opened, since they give their rows only once.
    """
    assert table.location
    try:
        found = sources.resolve(table.location)
    except DataError as error:
        # An editor's environment need not be the one in which the spec runs.
        if unasked and table.location.env:
            return Header()
        return Header((_problem("missing-file", error)._replace(meant=_near(table.location)),))
    if isinstance(found, Server):
        return Header() if unasked else _read(con, table, found)
    files = [file for file in found if file.path.is_file()]
    if unasked:
        files = [file for file in files[:_MOST_FILES] if not _is_slow(table, file)]
    headers = [_read(con, table, file) for file in files] or [Header()]
    problems = dict.fromkeys(problem for header in headers for problem in header.problems)
    return replace(headers[0], problems=tuple(problems))


def with_sample(con: Connection, table: Table, header: Header) -> Header:
    """Adds the first rows as they are written, if the data lies in small files."""
    assert table.location
    columns = tuple(replace(column, type=Type.TEXT) for column in table.columns)
    missing = {problem.column for problem in header.problems}
    if missing or not columns:
        columns = (*(c for c in columns if c.name not in missing), *map(Column, header.undeclared))
    with suppress(Error, OSError):
        found = sources.resolve(table.location)
        files = [] if isinstance(found, Server) else [file.path for file in found]
        is_small = sum(path.stat().st_size for path in files) <= _MOST_BYTES
        if columns and files and is_small and all(path.is_file() for path in files):
            with reading(table.name):
                sources.load(con, "sample", replace(table, columns=columns))
                rows = con.execute(f"FROM sample LIMIT {_SAMPLE_ROWS}").fetchall()
            cells = (tuple(map(cell_text, row)) for row in rows)
            return replace(header, sample=(tuple(column.name for column in columns), *cells))
    return header


def stamps(location: Location) -> dict[str, str]:
    """For each file that a location names, a text that changes when the file does."""
    try:
        found = sources.resolve(location)
    except DataError as error:
        # The message changes when a file of a similar name appears.
        return {excerpt(location.target): str(error)}
    files = [] if isinstance(found, Server) else found
    # SQLite and DuckDB write to a log beside the file at first.
    return {
        str(file.path): " ".join(_stamp(f"{file.path}{end}") for end in ("", "-wal", ".wal"))
        for file in files
        if file.path.is_file()
    }


def _stamp(path: str) -> str:
    with suppress(OSError):
        status = Path(path).stat()
        # Merely reading a database may leave an empty log.
        if status.st_size:
            return f"{status.st_mtime_ns}:{status.st_size}:{status.st_ino}:{status.st_mode}"
    return ""


def _read(con: Connection, table: Table, source: File | Server) -> Header:
    header = Header()
    try:
        options = parse_options(table.options, table.name)
        request = _HeaderOnly(con, table.name, table.columns or None, None, options)
        with reading(source.origin), request.cleanup:
            open_scan(request, source)
    except _AtHeader as reached:
        header = reached.header
    except Error as error:
        header = Header((_problem("unreadable-data", error),))
    if isinstance(source, File) and (header.problems or not table.columns):
        with suppress(Error), reading(source.origin):
            header = _with_parts(con, table, source, header)
    return header


def _spelling(name: str) -> str:
    """
    >>> _spelling("First Name"), _spelling("Price (€)")
    ('first_name', 'Price (€)')
    """
    plain = header_key(name)
    return plain if show_name(plain) == plain else name


def _with_parts(con: Connection, table: Table, file: File, header: Header) -> Header:
    format = format_of(file, parse_options(table.options, table.name))
    if format == "excel":
        option, parts = "sheet", filled_sheets(file)
    elif format == "sqlite":
        with open_sqlite(file) as db:
            option, parts = "table", sorted(name for _, name in sqlite_tables(db))
    elif format == "duckdb":
        with open_duckdb(con, file) as catalog:
            names = map(".".join, duckdb_tables(con, catalog))
            option, parts = "table", sorted(name.removeprefix("main.") for name in names)
    else:
        return header
    given, problems = dict(table.options).get(option), header.problems
    is_unread = [problem.code for problem in problems] == ["unreadable-data"]
    if is_unread and header_key(str(given or table.name)) not in map(header_key, parts):
        # A workbook's only sheet needs no name, so then something else is wrong.
        if given or option == "table" or len(parts) > 1:
            problems = (problems[0]._replace(code="missing-table"),)
        if given:
            problems = (
                problems[0]._replace(option=option, meant=closest(str(given), parts) or ""),
            )
    return replace(header, problems=problems, parts=tuple(parts), part_option=option)


def _problem(code: str, error: Error) -> Problem:
    help = capitalized(error.help)
    return Problem(code, error.headline, help if help[-1:] in ".?" else f"{help}.")


def _near(location: Location) -> str:
    """The path of a file that differs from the location by typos, in its name or its folders."""
    if location.env or "://" in location.target or is_pattern(location.target):
        return ""
    meant = ""
    try:
        for name in location.target.split("/"):
            folder = location.folder / Path(meant).expanduser()
            if not (location.folder / Path(meant + name).expanduser()).exists():
                others = sorted(entry.name for entry in folder.iterdir() if entry.suffix != ".cqa")
                if not (name := closest(name, others) or ""):
                    return ""
            meant += f"{name}/"
    except (OSError, RuntimeError, ValueError):
        # As for an unknown ~user, or a name that no file can have.
        return ""
    return "" if meant[:-1] == location.target else meant[:-1]


def _is_slow(table: Table, file: File) -> bool:
    with suppress(Error, OSError):
        if file.path.stat().st_size > _MOST_BYTES:
            format = format_of(file, parse_options(table.options, table.name))
            return format in _WHOLE_FORMATS or file.path.suffix == ".gz"
    return False
