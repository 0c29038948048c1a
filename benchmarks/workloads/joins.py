"""Joins of relations (a, b, c) with key a, where a tenth of the rows are in key groups of two.

In half of these groups both rows have the same c, so an answer can be certain without having a
conflict-free witness. Queries with a number are those of LinCQA's synthetic benchmark (Fan,
Koutris, Ouyang and Wijsen). Its published SQL for 16 and 17 counts a group's rows where it needs
their distinct values, and so loses such answers; the report says how many.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.task import Dataset, Options, Task, parquet, parquet_views

SIZES = {"100k": 100_000, "1M": 1_000_000, "10M": 10_000_000}

# Our relation behind each of LinCQA's.
_PUBLISHED = {1: "r", 2: "s", 3: "r", 4: "v", 5: "r", 6: "s", 7: "t", 9: "u", 10: "u"}
_VIEWS = parquet_views("r", "s", "t", "u", "v") | {
    f"r_{n}": f"SELECT a AS A{n}1, b AS A{n}2, c AS A{n}3 FROM 'data/{name}.parquet'"
    for n, name in _PUBLISHED.items()
}


def _along_keys(path: str, both_ends: bool) -> str:
    """The certain answers of a path on which each b is the next relation's key."""
    first, *middle, last = list(path)
    end = "c" if both_ends else "0"
    sql = f"SELECT a, min({end}) AS far FROM {last} GROUP BY a HAVING min({end}) = max({end})"
    settled = "GROUP BY x.a HAVING count(far) = count(*) AND min(far) = max(far)"
    for name in reversed(middle):
        sql = f"SELECT x.a, min(far) AS far FROM {name} x LEFT JOIN ({sql}) y ON b = y.a {settled}"
    head = "min(c), min(far)" if both_ends else "min(c)"
    joined = f"{first} x LEFT JOIN ({sql}) y ON b = y.a"
    return f"SELECT {head} FROM {joined} {settled} AND min(c) = max(c)"


class Query(NamedTuple):
    rule: str
    plain: str
    published: int | None = None
    expected: str | None = None


TWO_WAY = {
    "first_order": Query(
        "(Z) :- r(_, Y, Z), s(Y, _, _)",
        "SELECT r.c FROM r JOIN s ON r.b = s.a",
        15,
        _along_keys("rs", both_ends=False),
    ),
    "both_ends": Query(
        "(Z, W) :- r(_, Y, Z), s(Y, _, W)",
        "SELECT r.c, s.c FROM r JOIN s ON r.b = s.a",
        16,
        _along_keys("rs", both_ends=True),
    ),
    "conp": Query("(Z) :- r(_, Y, Z), s(_, Y, _)", "SELECT r.c FROM r JOIN s ON r.b = s.b"),
}
_THREE_WAY = {
    "path": Query(
        "(Z) :- r(_, Y, Z), s(Y, X, _), t(X, _, _)",
        "SELECT r.c FROM r JOIN s ON r.b = s.a JOIN t ON s.b = t.a",
        17,
        _along_keys("rst", both_ends=False),
    ),
    "both_ends": Query(
        "(Z, W) :- r(_, Y, Z), s(Y, X, _), t(X, _, W)",
        "SELECT r.c, t.c FROM r JOIN s ON r.b = s.a JOIN t ON s.b = t.a",
        18,
        _along_keys("rst", both_ends=True),
    ),
    "star": Query(
        "(Z) :- r(X, Y, Z), s(_, Y, _), u(X, Y, _)",
        "SELECT r.c FROM r JOIN s ON r.b = s.b JOIN u ON r.a = u.a AND r.b = u.b",
        20,
    ),
    "loop": Query(
        "(Z) :- r(X, Y, Z), v(Y, X, _), u(X, Y, _)",
        "SELECT r.c FROM r JOIN v ON r.b = v.a AND r.a = v.b JOIN u ON r.a = u.a AND r.b = u.b",
        21,
    ),
}


def spec(relations: str, queries: dict[str, Query]) -> str:
    lines = [
        f'relation {name}(a: int, b: int, c: int) from "data/{name}.parquet".\nkey {name}(a).'
        for name in relations
    ]
    return "\n".join(lines + [f"query {name}{query.rule}." for name, query in queries.items()])


def _relation(name: str, rows: int) -> str:
    keys = rows - rows // 20
    salt = 10 * "rstuv".index(name)
    b = f"pick(i, {salt + 1}, {rows * 11 // 10})"
    origin = f"(SELECT i, if(i < {keys}, i, (i - {keys}) * 19) AS a FROM range({rows}) numbers(i))"
    if name in "uv":
        # u mostly repeats r's (a, b), and v mostly holds them the other way round.
        key, other = ("a", "b") if name == "u" else ("b", "a")
        pairs = f"SELECT {key} AS a, min({other}) AS partner FROM 'data/r.parquet' GROUP BY ALL"
        origin += f" LEFT JOIN ({pairs}) USING (a)"
        b = f"coalesce(if(chance(i, {salt + 2}, 85), partner, NULL), {b})"
    c = f"pick(if(chance(a, {salt + 3}, 50), a, i), {salt + 4}, {rows})"
    order = f"pick(i, {salt + 5}, {2**62})"
    return parquet(name, f"SELECT a, {b} AS b, {c} AS c FROM {origin} ORDER BY {order}")


def _tasks(workload: str, size: str, options: Options, names: tuple[str, ...]) -> Iterator[Task]:
    relations, queries = ("rs", TWO_WAY) if workload == "two-way" else ("rstuv", _THREE_WAY)
    rows = options.scaled(SIZES[size])
    script = "".join(_relation(name, rows) for name in relations)
    dataset = Dataset(f"{workload}-{rows}", spec(relations, queries), script)
    for name in names:
        query = queries[name]
        yield Task(
            workload,
            name,
            size,
            dataset,
            views=_VIEWS,
            plain=query.plain,
            expected=query.expected,
            published=query.published,
            with_clingo=rows <= 100_000,
            memory="3GB" if size == "10M" else None,
        )


def two_way(options: Options) -> Iterator[Task]:
    yield from _tasks("two-way", "100k", options, ("first_order", "conp"))
    yield from _tasks("two-way", "1M", options, tuple(TWO_WAY))


def three_way(options: Options) -> Iterator[Task]:
    yield from _tasks("three-way", "1M", options, tuple(_THREE_WAY))


def scaling(options: Options) -> Iterator[Task]:
    for size in SIZES:
        yield from _tasks("two-way", size, options, ("first_order", "conp"))
