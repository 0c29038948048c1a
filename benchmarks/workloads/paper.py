"""The scalability experiment of Manna, Ricca and Terracina, with their schema and query.

A tenth of r2 and all of r3 are in key groups of two, and the inclusions hold. The variants with
orphans then lose a tenth of r1 and of r3's key groups.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

from benchmarks.task import Dataset, Options, Task, parquet, parquet_views

_SCHEMA = """\
relation r1(a: int, b: int, c: int, d: int) from "data/r1.parquet".
relation r2(a: int, b: int, c: int, d: int) from "data/r2.parquet".
relation r3(a: int, b: int, c: int, d: int) from "data/r3.parquet".
key r2(a, b).
key r3(a).
"""
_ACYCLIC = "inclusion r1(b, c) -> r2(a, c).\ninclusion r1(a) -> r3(a).\n"
_INCLUSIONS = {"none": "", "acyclic": _ACYCLIC, "cyclic": _ACYCLIC + "inclusion r2(b) -> r1(d).\n"}


def _script(rows: int, orphans: int) -> str:
    keys = rows - rows // 20
    # Half of the rival rows of r2 differ in c too, so that keeping one orphans a row of r1.
    r2 = f"""
        SELECT g AS a, g // 2 AS b, if(i >= {keys} AND chance(i, 1, 50), -i, g // 2) AS c, i AS d
        FROM (SELECT i, if(i < {keys}, i, (i - {keys}) * 19) AS g FROM range({rows}) numbers(i))"""
    r1 = f"""
        SELECT pick(g, 2, {rows // 2}) AS a, g AS b, g // 2 AS c, g // 2 AS d
        FROM range({keys}) numbers(g) WHERE NOT chance(g, 3, {orphans})"""
    r3 = f"""
        SELECT i // 2 AS a, i AS b, pick(i, 4, {rows}) AS c, pick(i, 5, {rows}) AS d
        FROM range({rows // 2 * 2}) numbers(i) WHERE NOT chance(i // 2, 6, {orphans})"""
    return parquet("r1", r1) + parquet("r2", r2) + parquet("r3", r3)


def tasks(options: Options) -> Iterator[Task]:
    sizes = {"10k": 10_000, "100k": 100_000}
    for size, inclusions, orphans in product(sizes, _INCLUSIONS, (0, 10)):
        rows = options.scaled(sizes[size])
        query = f"query {inclusions}(A, C) :- r1(A, B, C, _), r2(B, C, _, _).\n"
        spec = _SCHEMA + _INCLUSIONS[inclusions] + query
        yield Task(
            "paper",
            inclusions,
            f"{size}, {orphans}% orphans",
            Dataset(f"paper-{inclusions}-{rows}-{orphans}", spec, _script(rows, orphans)),
            views=parquet_views("r1", "r2"),
            plain="SELECT r1.a, r1.c FROM r1 JOIN r2 ON r1.b = r2.a AND r1.c = r2.b",
            with_clingo=rows <= 10_000,
        )
