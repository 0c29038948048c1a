"""Tells the inputs of `init` apart, and hands each to its reader."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from cqalang.diagnostics import limits
from cqalang.diagnostics.errors import DataError, LimitError, UsageError
from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import File as Text
from cqalang.model.options import Options, parse_options
from cqalang.model.spec import Location, WrittenOptions
from cqalang.scaffold.databases import add_file_database, add_server
from cqalang.scaffold.ddl import Catalog
from cqalang.scaffold.describing import Described, describe, name_for
from cqalang.scaffold.draft import Draft, comment
from cqalang.scaffold.files import add_files
from cqalang.scaffold.schemas import add_schema, declared_relation
from cqalang.sources import Connection, File, Server, connect, resolve
from cqalang.sources.connection import reading
from cqalang.sources.locations import (
    first_bytes,
    format_by_name,
    format_by_signature,
    is_data_file,
    partitions_of,
)
from cqalang.sources.packing import unpacked
from cqalang.sources.scan import Request
from cqalang.sources.textfile import in_utf8

MAX_DUMP_SIZE = 256 * 1024 * 1024
_DUMP_NAME = re.compile(r"(?i).*\.(sql|ddl|psql|pgsql|mysql)(\.gz)?")
_DUMP_START = re.compile(rb"(?im)^PGDMP|^\s*CREATE\s+TABLE\s|^-- \w+ (database )?dump")


def draft_from(inputs: Sequence[str], folder: str, options: WrittenOptions) -> Draft:
    encoding = parse_options(options, "--with").encoding
    draft = Draft()
    tables: list[Described] = []
    dumps: list[Text] = []
    with connect() as con:
        for target in dict.fromkeys(_expanded(draft, inputs)):
            if target == "-":
                dumps.append(_read_dump(con, None, encoding))
            elif isinstance(found := resolve(Location(target)), Server):
                add_server(draft, found, target)
            elif _is_dump(found[0]):
                dumps += [_read_dump(con, file, encoding) for file in found]
            elif format := _database_format(found[0]):
                for file in found:
                    add_file_database(con, draft, file, format, _location(file.path, folder))
            else:
                path = found[0].path if "://" in target else Path(target).expanduser()
                tables += _data_tables(con, path, found, folder, options)
        if dumps:
            _add_dumps(draft, dumps)
        add_files(con, draft, tables)
    if not draft.tables:
        raise DataError("there is no table to declare; left out: " + "; ".join(draft.left_out[:5]))
    for table in draft.tables.values():
        if len(table.columns) > limits.COLUMNS:
            raise LimitError(f"{table.name} has more than {limits.COLUMNS:,} columns")
    return draft


def _expanded(draft: Draft, inputs: Sequence[str]) -> Iterator[str]:
    """A folder stands for the data files, dumps and databases in it, unless it is one table."""
    for target in inputs:
        if not os.path.isdir(target) or _is_one_table(Path(target)):  # noqa: PTH112
            yield target
            continue
        entries = [path for path in _entries(Path(target)) if path.suffix != ".cqa"]
        wanted = [path for path in entries if _is_input(path)]
        if not wanted:
            raise DataError(f"{target}: the folder holds no data file, SQL dump or database")
        if others := [path.name for path in entries if path not in wanted]:
            draft.left_out.append(
                f"{target}: {listing(others, most=8)}, not known by name as data; to read one,"
                " name it in the command"
            )
        yield from map(str, wanted)


def _entries(folder: Path) -> list[Path]:
    """Less hidden files, and the lock that Excel keeps beside an open workbook."""
    return [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]


def _is_input(path: Path) -> bool:
    if path.is_dir():
        return _is_one_table(path)
    is_known = format_by_name(path.name) or _DUMP_NAME.fullmatch(path.name) or path.suffix == ".db"
    return path.is_file() and bool(is_known)


def _is_one_table(folder: Path) -> bool:
    """Whether a folder holds the parts of a table, as Spark and Hive write them."""
    parts = [path for path in _entries(folder) if is_data_file(path.name)]
    return bool(parts) and all(
        "=" in path.name if path.is_dir() else re.match(r"part-\d", path.name) for path in parts
    )


def _location(path: Path, folder: str) -> Location:
    real = Path(os.path.realpath(path.parent), path.name)
    try:
        target = Path(os.path.relpath(real, folder)).as_posix()
    except ValueError:  # another Windows drive
        target = real.as_posix()
    if re.search("[\ud800-\udfff]", target):
        raise DataError(f"{target}: a spec cannot hold a path that is not UTF-8; rename the file")
    return Location(f"./{target}" if target.startswith("~") else target, folder=folder)


def _is_dump(file: File) -> bool:
    if _DUMP_NAME.fullmatch(file.path.name):
        return True
    if file.path.suffix == ".cqa":
        raise UsageError(
            f"{file.origin} is a spec; init reads data, and -o names the spec to write"
        )
    if not file.path.is_file():
        raise DataError(
            f"{file.origin}: is not a regular file, so a spec could not read it again",
            "save the data to a file; for SQL on standard input, write -",
        )
    if format_by_name(file.path.name) or format_by_signature(file.path):
        return False
    return bool(_DUMP_START.search(first_bytes(file.path, 8192)))


def _database_format(file: File) -> str | None:
    format = format_by_signature(file.path)
    return format if format in ("sqlite", "duckdb") else None


def _read_dump(con: Connection, file: File | None, encoding: str | None) -> Text:
    """A file's text, or that of standard input."""
    origin = file.origin if file else "<stdin>"
    with reading(origin), ExitStack() as cleanup:
        request = Request(con, origin, None, None, Options(encoding=encoding), cleanup)
        if file is None:
            file = File(request.scratch(), origin)
            file.path.write_bytes(sys.stdin.buffer.read(MAX_DUMP_SIZE + 1))
        file = unpacked(request, file)
        if file.path.stat().st_size > MAX_DUMP_SIZE:
            raise LimitError(
                f"{origin}: a SQL dump has at most {MAX_DUMP_SIZE >> 20} MiB",
                "dump the schema alone: pg_dump --schema-only, mysqldump --no-data",
            )
        data = file.path.read_bytes()
        if data.startswith(b"PGDMP"):
            raise DataError(
                f"{origin}: this is a pg_dump archive, not SQL",
                "pg_restore --schema-only -f - FILE | cqalang init -",
            )
        # Rows may hold binary data, which must not make the names count as Windows-1252.
        if not re.search(rb"(?m)^INSERT INTO .*_binary ", data):
            data = in_utf8(request, file, whole=True)[0].path.read_bytes()
    return Text(origin, data.decode("utf-8-sig", "replace"))


def _add_dumps(draft: Draft, dumps: Sequence[Text]) -> None:
    catalog = Catalog()
    for dump in dumps:
        catalog.read(dump)
    if not catalog.tables:
        names = ", ".join(dump.name for dump in dumps)
        raise DataError(f"{names}: no CREATE TABLE statement lists any columns")

    how = "give each relation a `from` before its `with`, or run with --source NAME=LOCATION"
    draft.add(comment(f"These relations have no rows yet: {how}."))
    add_schema(draft, catalog, partial(declared_relation, draft))
    draft.notes.append(f"a dump gives the schema but no rows: {how}")


def _data_tables(
    con: Connection, path: Path, files: list[File], folder: str, options: WrittenOptions
) -> Iterator[Described]:
    # Folders such as year=2024 give columns only if they are on the path that the spec names.
    files = [replace(file, partitions=partitions_of(file.path_from(folder))) for file in files]
    for one in describe(
        con, name_for(Path(os.path.normpath(path.absolute()))), files, dict(options)
    ):
        location = _location(path if len(one.files) == len(files) else one.files[0].path, folder)
        yield replace(one, table=replace(one.table, location=location))
