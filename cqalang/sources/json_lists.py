"""Which list within a JSON object holds the rows."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from cqalang.diagnostics.errors import DataError
from cqalang.sources.connection import first_row
from cqalang.sources.locations import File, format_by_name
from cqalang.sources.quoting import listed, literal, shown
from cqalang.sources.scan import Request

# The keys that lead from a document to a value.
Keys = tuple[str, ...]

_DEEPEST = 20
# An object with more keys than this is a lookup table, and its keys are no columns.
_MOST_KEYS = 50


def pointer(path: Keys) -> str:
    return literal("".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path))


def list_of_rows(request: Request, file: File, documents: str, *, is_lone: bool) -> Keys:
    """Empty if the documents are the rows. `is_lone` says that there is only one, an object."""
    wanted = request.options.table
    if wanted is not None:
        for path in ((wanted,), tuple(wanted.split("."))):
            lists = f"json_type(json, {pointer(path)}) = 'ARRAY'"
            first = f"json_type(json, {pointer((*path, '0'))})"
            holds_rows = f"{lists} AND coalesce({first}, 'OBJECT') = 'OBJECT'"
            if first_row(request.con, f"SELECT 1 FROM {documents} WHERE {holds_rows} LIMIT 1"):
                return path
    if not is_lone:
        return ()
    if wanted is not None and (found := inner_lists(request, documents)):
        raise _which_list(file, found)
    member = _list_member(request, file, documents)
    if member is None and request.columns is None and (found := inner_lists(request, documents)):
        if len(found) > 1:
            raise _which_list(file, found)
        return tuple(found[0].split("."))
    return () if member is None else (member,)


def inner_lists(request: Request, documents: str) -> list[str]:
    """The paths to the lists of objects in the first document, the best fitting first."""

    def below(value: object, path: Keys) -> Iterator[tuple[str, int]]:
        if isinstance(value, dict) and len(path) < _DEEPEST:
            for key, inner in value.items():
                yield from below(inner, (*path, key))
        elif isinstance(value, list) and path and all(isinstance(row, dict) for row in value[:1]):
            yield ".".join(path), request.found_in(value[0]) if value else -1

    found: dict[str, int] = {}
    with suppress(ValueError, RecursionError):
        for text in first_row(
            request.con, f"SELECT json FROM {documents} WHERE json NOTNULL LIMIT 1"
        ):
            found = dict(below(json.loads(text, parse_int=str), ()))
    return sorted(found, key=lambda path: -found[path])


def every_path(request: Request, file: File, rows: str, names: list[str]) -> list[Keys]:
    """The paths to all values in the rows, for a request that declares no columns."""

    def below(path: Keys) -> list[Keys]:
        keys = f"json_keys(json, {pointer(path)})"
        others = f"json_type(json, {pointer(path)}) NOT IN ('OBJECT', 'NULL')"
        if len(path) > _DEEPEST or first_row(request.con, f"FROM {rows} WHERE {others} LIMIT 1"):
            return [path]
        found = request.con.execute(f"SELECT {keys} FROM {rows} GROUP BY 1 ORDER BY min(line)")
        inner = dict.fromkeys(key for (each,) in found.fetchall() for key in each or ())
        if not 0 < len(inner) <= _MOST_KEYS:
            return [path]
        return [deeper for key in inner for deeper in below((*path, key))]

    count, is_keyed = first_row(
        request.con,
        f"SELECT (SELECT count(*) FROM {rows}), bool_and(e.type = 'OBJECT')"
        " AND count(DISTINCT json_keys(e.value)) = 1 AND max(len(json_keys(e.value))) > 0"
        f" FROM (FROM {rows} LIMIT 1) AS t, json_each(t.json) AS e",
    )
    if count == 1 and is_keyed and (len(names) > 1 or below((names[0],))[0][-1] == "0"):
        raise DataError(
            f"{file.origin}: the JSON is laid out by columns or by row labels, as pandas writes it"
            " by default, and holds no list of rows",
            'write it with to_json(orient="records"), or load it with pandas.read_json and'
            " pass the frame in `sources=`",
        )
    return [path for name in names for path in below((name,))]


class _Member(NamedTuple):
    """A key of the lone object."""

    key: str
    # Whether it holds a list of objects, or an empty one.
    is_list: bool
    is_object: bool
    # The keys of such a list's first row, or of the object.
    names: list[str]
    has_inner_list: bool


def _members(request: Request, documents: str) -> list[_Member]:
    rows = request.con.execute(
        "SELECT e.key,"
        " e.type = 'ARRAY' AND coalesce(json_type(e.value, '/0'), 'OBJECT') = 'OBJECT',"
        " e.type = 'OBJECT',"
        " coalesce(json_keys(e.value, CASE e.type WHEN 'ARRAY' THEN '/0' ELSE '' END), []),"
        r" e.type = 'OBJECT' AND regexp_matches(e.value, '\[\s*\{')"
        f" FROM {documents} AS t, json_each(t.json) AS e WHERE e.key IS NOT NULL"
        " ORDER BY e.id"
    ).fetchall()
    return [_Member(*row) for row in rows]


def _list_member(request: Request, file: File, documents: str) -> str | None:
    """The key under which a lone object holds the rows, unless it is itself a row."""

    def fits(names: list[str]) -> bool:
        return request.found_in(names) == len(request.sought) > 0

    members = _members(request, documents)
    lists = {member.key: member.names for member in members if member.is_list}
    if not lists:
        return None
    own = [member.key for member in members if member.key not in lists]
    if fits(own):
        fitting = [key for key, names in lists.items() if fits(names)]
        if not fitting or (request.options.format or format_by_name(file.origin)) == "jsonl":
            return None
        if request.name not in fitting:
            is_row = '; if the object itself is the row, say (format: "jsonl")'
            raise _which_list(file, fitting, is_row)
    if request.name in lists:
        return request.name
    if len(lists) > 1:
        raise _which_list(file, sorted(lists, key=lambda key: -request.found_in(lists[key])))
    ((key, names),) = lists.items()
    # An empty list shows nothing, and may well be that of the errors or the tags.
    rivals = any(m.has_inner_list or (m.is_object and fits(m.names)) for m in members)
    return key if names or not (rivals or request.found_in(own)) else None


def _which_list(file: File, lists: Iterable[str], more: str = "") -> DataError:
    keys = list(lists)
    return DataError(
        f"{file.origin}: the lists in this object are {listed(keys)}",
        f"name the one to read, as in (table: {shown(keys[0])}){more}",
    )
