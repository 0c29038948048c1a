"""Makes the table that a user sees of a query's rows: with ranges, statuses, and in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cqalang.engine.session import Session
from cqalang.logic.statuses import CERTAIN, POSSIBLE, UNDECIDED
from cqalang.logic.types import Type
from cqalang.model.spec import Query, Semantics
from cqalang.output import Result
from cqalang.output.cells import distinct_names


def shown_result(
    session: Session, query: Query, semantics: Semantics, rows: str, wanted: Sequence[str]
) -> Result:
    """`rows` is SQL for the session's connection, with the columns of `Shape.columns`, and then
    whether a row's ranges are exact, and its status. A row may be there several times.
    """
    shape, types = query.shape, query.types
    layout = shape.columns(len(types))
    shown = [(column, high) for column, high in layout if column < shape.width]
    names = query.headings
    kinds = [types[column] for column, _ in shown]
    values = [f"c{position}" for position in range(len(shown))]
    keys = list(values)
    has_budget = session.monitor.budget is not None
    if has_budget and len(shown) > shape.width:
        names, kinds = [*names, "exact"], [*kinds, Type.BOOL]
        values.append(f"bool_or(exact) AS c{len(values)}")
    if has_budget or len(wanted) > 1:
        names, kinds = [*names, "status"], [*kinds, Type.TEXT]
        ranked = [CERTAIN, UNDECIDED, POSSIBLE] if CERTAIN in wanted else [POSSIBLE, UNDECIDED]
        cases = " ".join(f"WHEN bool_or(status = '{status}') THEN '{status}'" for status in ranked)
        values.append(f"CASE {cases} END AS c{len(values)}")
    heading = ", ".join([*(f"c{position}" for position in range(len(layout))), "exact", "status"])
    source = f"({rows}) AS t({heading})"
    if shape.order:
        order = [
            f"c{position} {'DESC' if key.descending else 'ASC'}"
            f" NULLS {'FIRST' if key.nulls_first else 'LAST'}"
            for key in shape.order
            for position, (column, _) in enumerate(layout)
            if column == key.column
        ]
        source = (
            f"(SELECT *, row_number() OVER (ORDER BY {', '.join(order + keys)}) AS n FROM {source})"
        )
        values.append("min(n) AS place")
    by = f"GROUP BY {', '.join(keys)}" if keys else "HAVING count(*) > 0"
    table = session.local_table(
        f"SELECT {', '.join(values) or 'count(*) AS c0'} FROM {source} {by}"
    )
    if len(set(names)) < len(names) or len(names) > len(shown):
        names = distinct_names(names)
    return Result(
        query.name,
        semantics,
        tuple(names),
        tuple(kinds),
        table,
        tuple(position - 1 for position, (_, high) in enumerate(shown) if high),
        bool(shape.order),
    )


def difference(session: Session, more: Result, fewer: Result) -> Result:
    """The rows of one result that another lacks, whatever their ranges."""
    tests = [f"m.c{position} IS NOT DISTINCT FROM f.c{position}" for position in more.identity]
    found = f"SELECT 1 FROM {fewer.table} AS f WHERE {' AND '.join(tests) or 'true'}"
    rows = f"SELECT * FROM {more.table} AS m WHERE NOT EXISTS ({found})"
    return replace(more, table=session.local_table(rows))
