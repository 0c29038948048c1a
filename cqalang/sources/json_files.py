"""JSON and JSON Lines: a list of objects, an object a line, or an object that holds the list."""

from __future__ import annotations

import json
import re
from codecs import BOM_UTF8
from collections import Counter
from dataclasses import replace

import duckdb

from cqalang.diagnostics.errors import DataError, LimitError
from cqalang.model.options import header_key
from cqalang.sources.connection import cause, first_row
from cqalang.sources.footers import without_footer
from cqalang.sources.json_lists import Keys, every_path, inner_lists, list_of_rows, pointer
from cqalang.sources.locations import File
from cqalang.sources.notes import SKIP_HELP
from cqalang.sources.quoting import file_literal, literal, shown
from cqalang.sources.scan import Request, Scan
from cqalang.sources.staging import with_json_cells
from cqalang.sources.textfile import chunks, count_lines, in_utf8

_LARGEST_OBJECT = 1 << 30
_LARGEST_EXPLAINED = 1 << 28
# DuckDB reads a fraction as a float. Where that would change its digits, they are quoted first.
_FRAGILE = r"[:\[,]\s*-?(\d+\.\d*0\b|\d+\.0000|[\d.]{16}|[\d.]+[eE])"
_UP_TO_A_NUMBER = r'((?:"(?:[^"\\]|\\.)*"|-I|[^"\d-])*)(-?\d[\d.eE+-]*)'
# The added 0 ends the last match, so that no search starts inside a string.
_DIGITS = (
    f"CASE WHEN regexp_matches(json, {literal(_FRAGILE)}) THEN regexp_replace("
    f"""'[' || json || ',0]', {literal(_UP_TO_A_NUMBER)}, '\\1"\\2"', 'g') -> '/0' END"""
)


def read_json(request: Request, file: File) -> Scan:
    file, assumed = in_utf8(request, file, whole=True, by_line=_is_lines(file))
    options: list[tuple[str, str | bool]] = [("encoding", assumed)] if assumed else []
    file = _without_comments(request, without_footer(request, file))
    is_list = bool(re.match(rb"(\xef\xbb\xbf)?\s*\[", next(chunks(file.path), b"")))
    if is_list and not _ends_list(file):
        raise _malformed(file, "the list is never closed")
    documents = _documents(request, file, is_list)
    (count,) = first_row(request.con, f"SELECT count(*) FROM {documents}")
    first = f"(SELECT min(rowid) FROM {documents})"
    unit, rows = "record", f"(SELECT *, rowid - {first} + 1 AS line FROM {documents})"
    if path := list_of_rows(request, file, documents, is_lone=not is_list and count == 1):
        rows = _items(request, file, rows, path)
        options.append(("table", ".".join(path)))
    elif not is_list:
        unit, rows = _with_lines(request, file, rows, count)
    names = _keys(request, file, rows, unit)
    if request.columns is None:
        paths = every_path(request, file, rows, names)
    else:
        paths = _nested(request, file, rows, unit, names)
    names, hint = [".".join(path) for path in paths], ""
    if (
        request.columns
        and not request.found_in(names)
        and (lists := inner_lists(request, documents))
    ):
        hint = f"if the rows lie in a list further in, say (table: {shown(lists[0])})"
    places = request.match(names, file.origin, hint) if names else request.by_position(0)
    pointers = (
        ", ".join(pointer(paths[at] if names else ("",)) for at, _ in places.values()) or "'/'"
    )
    table = request.stage(
        f"SELECT line, json_extract(json, [{pointers}]) AS r,"
        f" json_extract(digits, [{pointers}]) AS d FROM {rows}"
    )
    scan = Scan(file.origin, table, {}, tuple(names), unit=unit)
    return replace(with_json_cells(request, scan, places, digits="d"), options=tuple(options))


def _without_comments(request: Request, file: File) -> File:
    """Empties the lines that are comments. No JSON string spans lines, so none is cut."""
    if not request.options.comment:
        return file
    copy, mark = request.scratch(), request.options.comment.encode()
    with file.path.open("rb") as source, copy.open("wb") as target:
        for line in source:
            target.write(b"\n" if line.removeprefix(BOM_UTF8).lstrip().startswith(mark) else line)
    return replace(file, path=copy)


def _ends_list(file: File) -> bool:
    """DuckDB takes a list that is cut after a comma, or after its opening bracket, for whole."""
    last = b""
    for end in range(file.path.stat().st_size, 0, -4096):
        if last := next(chunks(file.path, max(end - 4096, 0), min(end, 4096))).rstrip():
            break
    return last.endswith(b"]")


def _documents(request: Request, file: File, is_list: bool) -> str:
    try:
        return _stage(request, file, "format = 'array'" if is_list else "format = 'unstructured'")
    except duckdb.InvalidInputException as error:
        if request.options.bad_rows != "skip" or not _is_lines(file):
            detail = re.sub(r'^Malformed JSON in file ".*", ', "", cause(error))
            raise _malformed(file, detail) from None
    # A malformed line gives NULL.
    return _stage(request, file, "format = 'newline_delimited', ignore_errors = true")


def _is_lines(file: File) -> bool:
    """Whether the file is no list, and most of its first lines each look like one object."""
    text = next(chunks(file.path), b"").removeprefix(BOM_UTF8).strip()
    lines = [line.strip() for line in text.split(b"\n") if line.strip()]
    objects = sum(line[:1] + line[-1:] == b"{}" for line in lines)
    return not text.startswith(b"[") and 2 * objects >= len(lines)


def _items(request: Request, file: File, documents: str, path: Keys) -> str:
    """The rows in the lists at `path`, one document after the other."""
    at = pointer(path)
    others = f"json_type(json, {at}) IS DISTINCT FROM 'ARRAY' ORDER BY line"
    for (line,) in request.con.execute(f"SELECT line FROM {documents} WHERE {others}").fetchall():
        request.reject(file.origin, "document", line, f"{shown('.'.join(path))} is not a list")
    items = (
        "SELECT line AS document, unnest(j) AS json, unnest(d) AS digits,"
        f" generate_subscripts(j, 1) AS n FROM (SELECT line, (json -> {at}) -> '$[*]' AS j,"
        f" (digits -> {at}) -> '$[*]' AS d FROM {documents})"
    )
    return request.stage(
        f"SELECT json, digits, row_number() OVER (ORDER BY document, n) AS line FROM ({items})"
    )


def _stage(request: Request, file: File, form: str) -> str:
    # DuckDB sets memory aside for the largest object allowed, so start small.
    size = file.path.stat().st_size
    for largest in (1 << 24, min(size + 1, _LARGEST_OBJECT)):
        try:
            return request.stage(
                f"SELECT json, {_DIGITS} AS digits FROM read_json_objects("
                f"{file_literal(file.path)}, {form}, compression = 'uncompressed',"
                f" maximum_object_size = {largest}, hive_partitioning = false)"
            )
        except duckdb.InvalidInputException as error:
            if "maximum_object_size" not in str(error):
                raise
    raise LimitError(f"{file.origin}: one JSON object may be 1 GiB at most; use JSON Lines")


def _malformed(file: File, detail: str) -> DataError:
    """DuckDB counts values and bytes; Python's parser can tell the line and the column."""
    if file.path.stat().st_size <= _LARGEST_EXPLAINED:
        text, at = file.path.read_bytes().decode("utf-8-sig"), 0
        decoder, start = json.JSONDecoder(parse_int=str), re.compile(r"[^ \t\r\n]")
        try:
            if text.lstrip().startswith("["):
                decoder.decode(text)
            while found := start.search(text, at):
                at = found.start()
                _, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as flaw:
            where = f"{file.origin}:{flaw.lineno}:{flaw.colno}"
            first = text.count("\n", 0, at) + 1
            # A record that is cut short shows only where the next one starts.
            start_line = f", in the record that starts in line {first}"
            note = start_line if at and first < flaw.lineno else ""
            problem = f"not valid JSON: {flaw.msg.removesuffix(' at')}{note}"
            return DataError(f"{where}: {problem}", _help(file, text, flaw))
        except RecursionError:
            pass
    return DataError(f"{file.origin}: not valid JSON: {detail}")


def _help(file: File, text: str, flaw: json.JSONDecodeError) -> str:
    line = text[flaw.pos - flaw.colno + 1 : flaw.pos + 3].lstrip()
    for mark in filter(line.startswith, ("//", "#", "```")):
        return f'if such lines are comments, say (comment: "{mark}")'
    if _is_lines(file):
        return SKIP_HELP
    if text[flaw.pos :][:1] in ("]", "}") and text[: flaw.pos].rstrip().endswith(","):
        return "JSON allows no comma before a closing bracket"
    return "" if text[flaw.pos :].strip() else "the file is cut short; fetch or export it again"


def _with_lines(request: Request, file: File, rows: str, count: int) -> tuple[str, str]:
    """Numbers the records by their lines, if each has a line of its own."""
    if count == count_lines(file.path):
        return "line", rows
    with file.path.open("rb") as stream:
        blanks = [number for number, line in enumerate(stream, 1) if line.isspace()]
    if count + len(blanks) != count_lines(file.path):
        return "record", rows
    # The nth blank line moves every later record down by n.
    shifts = request.stage(
        "SELECT blank - n + 1 AS first, max(n) AS shift FROM (SELECT unnest(b) AS blank,"
        f" generate_subscripts(b, 1) AS n FROM (SELECT '{blanks}'::BIGINT[] AS b)) GROUP BY first"
    )
    return "line", (
        f"(SELECT json, digits, line + coalesce(shift, 0) AS line FROM {rows} AS t"
        f" ASOF LEFT JOIN {shifts} AS s ON t.line >= s.first)"
    )


def _keys(request: Request, file: File, rows: str, unit: str) -> list[str]:
    """Every key of every record, in order of appearance."""
    lines = "list(line)" if request.options.bad_rows == "skip" else "[min(line)]"
    shapes = request.con.execute(
        "SELECT CASE WHEN prefix(json, '{') THEN json_keys(json) END AS keys, json IS NULL,"
        f" {lines} FROM {rows} GROUP BY 1, 2 ORDER BY min(line)"
    ).fetchall()
    names: dict[str, None] = {}
    for keys, is_malformed, numbers in shapes:
        if keys is None:
            problem = 'a row must be a JSON object, such as {"name": "ann"}'
        elif len(set(keys)) < len(keys):
            problem = f"the key {shown(Counter(keys).most_common(1)[0][0])} occurs twice"
        else:
            names.update(dict.fromkeys(keys))
            continue
        for line in numbers:
            request.reject(file.origin, unit, line, "not valid JSON" if is_malformed else problem)
    if shapes and not names:
        raise DataError(f"{file.origin}: holds no object that has a key")
    return list(names)


def _nested(request: Request, file: File, rows: str, unit: str, names: list[str]) -> list[Keys]:
    """Each key, and those within each object that a column such as `user.name` leads into."""
    declared = [header_key(column.name) for column in request.sought]
    paths: list[Keys] = [(name,) for name in names]
    # The loop goes on through the paths that it adds.
    for path in paths:
        start = header_key(".".join(path)) + "."
        below = [name.removeprefix(start) for name in declared if name.startswith(start)]
        if not below:
            continue
        at = pointer(path)
        sql = f"SELECT DISTINCT unnest(json_keys(json, {at})) FROM {rows} ORDER BY 1"
        keys = [key for (key,) in request.con.execute(sql).fetchall()]
        indexes = sorted({key for name in below if (key := name.partition(".")[0]).isdecimal()})
        if indexes and not first_row(
            request.con, f"FROM {rows} WHERE json_type(json, {at}) = 'ARRAY' LIMIT 1"
        ):
            indexes = []
        paths += [(*path, key) for key in dict.fromkeys(keys + indexes)]
        allowed = "'OBJECT', 'NULL'" + ", 'ARRAY'" * bool(indexes)
        sql = f"SELECT line FROM {rows} WHERE json_type(json, {at}) NOT IN ({allowed}) ORDER BY 1"
        for (line,) in request.con.execute(sql).fetchall() if keys or indexes else ():
            request.reject(file.origin, unit, line, f"{shown('.'.join(path))} is not an object")
    return paths
