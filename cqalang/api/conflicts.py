"""Counts the conflicts that preferences settle, and those that remain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cqalang.api.request import Request
from cqalang.encoding.builder import Builder
from cqalang.encoding.encode import encode
from cqalang.encoding.key_groups import clashes, sides
from cqalang.engine.monitor import Stats
from cqalang.engine.session import Session
from cqalang.logic.conjunction import Conjunction, normalize
from cqalang.logic.program import Program, any_row, rule
from cqalang.logic.terms import Predicate
from cqalang.model.spec import Deny, Inclusion, Query, Semantics, Spec
from cqalang.planning.layers import Layer
from cqalang.planning.plan import Plan
from cqalang.planning.planner import Planner
from cqalang.planning.schema import Schema
from cqalang.sources.connection import first_row


class Conflicts(NamedTuple):
    """A conflict is a group that breaks a key or an FD, or a set of rows that breaks a deny.

    It remains if it is one among the rows that some preferred repair keeps. Orphans do not count.
    """

    settled: int
    remaining: int


def count_conflicts(session: Session, asked: Request) -> Conflicts | None:
    """Of the relations that can affect the queries; None if no preference bears on those."""
    spec = asked.spec
    plans = [asked.planner.plan(query) for query in asked.queries] if spec.preferences else []
    layers = {step.layer: None for plan in plans if isinstance(plan, Plan) for step in plan.steps}
    if not any(layer.priorities for layer in layers):
        return None
    contested = [layer for layer in layers if layer.dependencies or layer.denies]
    filters = {deny for layer in layers for deny in layer.filters}
    ruling_out = tuple(c for c in spec.constraints if isinstance(c, Inclusion) or c in filters)
    # The statistics are about the queries' own run.
    stats = session.monitor.stats
    session.monitor.stats = Stats()
    try:
        before = _count(session, replace(spec, constraints=ruling_out, preferences=()), contested)
        remaining = _count(session, spec, contested)
    finally:
        session.monitor.stats = stats
    return Conflicts(before - remaining, remaining)


def _count(session: Session, spec: Spec, layers: Sequence[Layer]) -> int:
    """The layers' conflicts among the rows that some repair of the spec keeps."""
    queries = [_whole(spec, name) for layer in layers for name in layer.relations]
    planner = Planner(Schema(spec), Semantics.CM_COMPLETE)
    rows, _ = session.evaluate(encode(planner, queries, possible=True)[0])

    builder = Builder(Schema(replace(spec, maps=(), preferences=())))
    found: dict[Predicate, str] = {}
    for layer in layers:
        for dependency in layer.dependencies:
            relation = dependency.table
            claims = sides(builder, dependency, builder.table(relation), dependency.right)
            found[clashes(builder, "", relation, dependency.left, claims).predicate] = "*"
        found.update(_violations(builder, deny) for deny in layer.denies)
    outputs = {p.name: Predicate(p.name, p.types) for p in found}
    builder.add("", *(rule(outputs[p.name](*any_row(p).args), any_row(p)) for p in found))
    program = Program(builder.sections(), tuple(builder.inputs), outputs)
    tables, _ = session.execution(program, lambda name, _: rows.get(f"#{name}")).run()
    total = 0
    for predicate, counted in found.items():
        table = session.database.localize(tables[predicate.name].rows, predicate.types)
        total += first_row(session.connection, f"SELECT count({counted}) FROM {table}")[0]
    return total


def _whole(spec: Spec, relation: str) -> Query:
    table = spec.tables[relation]
    row = any_row(table.predicate)
    return Query(f"#{relation}", table.columns, (Conjunction(row.args, (row,)),))


def _violations(builder: Builder, deny: Deny) -> tuple[Predicate, str]:
    """A deny's matches, and what to count of them: the same rows may match in several orders."""
    body = normalize(deny.body)
    assert body is not None
    types = [type for atom in body.atoms for type in atom.predicate.types]
    matches = builder.predicate("violation", types, deny)
    builder.add("", rule(matches(*(x for a in body.atoms for x in a.args)), *builder.plain(body)))
    cells = (f"c{position}" for position in range(len(types)))
    tables = sorted(body.tables)
    rows = (
        f"json_array({', '.join([str(tables.index(a.table)), *(next(cells) for _ in a.args)])})"
        for a in body.atoms
    )
    return matches, f"DISTINCT list_sort(list_distinct([{', '.join(rows)}]))"
