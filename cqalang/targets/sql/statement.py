"""A first-order query as one SQL statement, for a view or a dbt model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from sqlglot import exp
from sqlglot.generator import Generator

from cqalang.encoding.builder import claim_name
from cqalang.logic.dependencies import Dependencies
from cqalang.logic.program import Program, SortKey
from cqalang.logic.terms import Predicate
from cqalang.logic.types import Type, Value
from cqalang.model.spec import Query, Spec
from cqalang.targets.sql.clauses import columns, select, subquery, table
from cqalang.targets.sql.dialects import DIALECTS, Dialect
from cqalang.targets.sql.expressions import order_sql
from cqalang.targets.sql.nodes import Typed
from cqalang.targets.sql.select import Selects
from cqalang.targets.sql.stored import read_table, stored_name

# A query without preferences rarely reads a relation more often.
_MANY_READS = 12


def sql_statement(spec: Spec, query: Query, program: Program, dialect: str) -> str:
    """`program` is stratified and without recursion."""
    graph = Dependencies(program)
    output = program.outputs[query.name]
    inputs = {predicate: spec.tables[predicate.name] for predicate in program.inputs}
    names: dict[object, str] = {}
    taken = {stored_name(found, DIALECTS[dialect])[-1].lower() for found in inputs.values()}

    def name(key: object, hint: str) -> str:
        if key not in names:
            names[key] = claim_name("cqa_" + re.sub(r"[^a-z0-9]+", "_", hint.lower())[:48], taken)
        return names[key]

    selects = Selects(dialect, lambda predicate: name(predicate, predicate.name))
    steps: list[exp.CTE] = []

    def add(alias: str, body: exp.Expr, width: int = 0) -> str:
        heading = [exp.Identifier(this=f"c{position}") for position in range(width)]
        steps.append(
            exp.CTE(
                this=body, alias=exp.TableAlias(this=exp.Identifier(this=alias), columns=heading)
            )
        )
        return alias

    needed = graph.needed_columns()
    for (predicate,) in graph.components([output, *(guard.predicate for guard in program.guards)]):
        statements = graph.statements(predicate)
        given = None
        if found := inputs.get(predicate):
            facts = [fact.values for fact in spec.facts if fact.table == found.name]
            mapped = any(mapping.relation == found.name for mapping in spec.maps)
            parts = []
            if found.location or not (facts or mapped):
                parts.append(read_table(selects.values, found, needed[predicate]))
            if facts:
                listed = _listed(selects.values, predicate, facts)
                alias = add(
                    name((predicate, "facts"), f"{found.name}_facts"), listed, len(found.types)
                )
                parts.append(select(columns(range(len(found.types))), table(alias)))
            if parts:
                rows = (
                    exp.Union(this=parts[0], expression=parts[1], distinct=False)
                    if parts[1:]
                    else parts[0]
                )
                if not statements:
                    add(selects.name(predicate), rows)
                    continue
                given = add(name((predicate, "rows"), f"{found.name}_rows"), rows)
        add(selects.name(predicate), selects.definition(predicate, statements, given))

    result = _answers(selects.values, query, selects.name(output), program)
    for guard in program.guards:
        found_rows = exp.Exists(this=select([], table(selects.name(guard.predicate))))
        result = result.where(selects.values.fails_if(found_rows, guard.condition), copy=False)
    _mark_much_read(selects.values, steps, result)
    result.set("with_", exp.With(expressions=steps))
    for node in result.find_all(exp.Var):
        # A line break within a string must not be indented.
        node.set("this", node.name.replace("\n", Generator.SENTINEL_LINE_BREAK))
    return result.sql(dialect, pretty=True, copy=False) + "\n"


def _mark_much_read(values: Dialect, steps: Sequence[exp.CTE], result: exp.Select) -> None:
    """Counts the reads of each step, as if each use of a step were a copy of it."""
    reads = Counter(read.name for read in result.find_all(exp.Table))
    for step in reversed(steps):
        times = reads[step.alias]
        for read in step.this.find_all(exp.Table):
            reads[read.name] += times
        if times > _MANY_READS and isinstance(step.this, exp.Union):
            step.set("this", values.much_read(step.this))


def _listed(values: Dialect, predicate: Predicate, facts: Sequence[Sequence[Value]]) -> exp.Values:
    return exp.Values(
        expressions=[
            exp.Tuple(
                expressions=[
                    values.literal(*cell).node for cell in zip(row, predicate.types, strict=True)
                ]
            )
            for row in facts
        ]
    )


def _answers(values: Dialect, query: Query, name: str, program: Program) -> exp.Select:
    """A yes/no query gives one row, true or false. A row with several places takes its first."""
    if not query.columns:
        holds = exp.Exists(this=select([], table(name)))
        return exp.Select(expressions=[exp.alias_(holds, query.name, quoted=True)])
    # Only views give the columns that serve to sort and are not shown.
    width, count = len(query.headings), len(query.types if query.views else query.columns)
    layout = [column for column, _ in query.shape.columns(count)]
    # Where every repair gives the same rows, the output has one value for both ends of a range.
    positions = layout if query.name in program.shapes else range(len(layout))
    keys = takewhile(lambda key: key.column in layout, query.order)
    order = [replace(k, column=p) for k in keys for p, c in enumerate(layout) if c == k.column]
    types = [query.types[column] for column in layout]
    cells = list(map(Typed, columns(range(len(layout)), "t"), types))
    if all(key.column < width for key in order):
        rows = select(columns(positions[:width]), table(name), distinct=exp.Distinct())
    else:
        given = list(map(Typed, columns(positions), types))
        place = exp.Window(this=exp.RowNumber(), order=order_sql(values, order, given))
        placed = subquery(select([*columns(positions[:width]), place], table(name)))
        first, by = exp.Min(this=columns([width])[0]), exp.Group(expressions=columns(range(width)))
        rows = select([*columns(range(width)), first], placed, group=by)
        order, cells[width] = [SortKey(width)], Typed(cells[width].sql, Type.INT)
    return exp.Select(
        expressions=[
            exp.alias_(cell.sql, heading, quoted=True)
            for cell, heading in zip(cells[:width], query.headings, strict=True)
        ],
        from_=exp.From(this=subquery(rows)),
        order=order_sql(values, order, cells),
    )
