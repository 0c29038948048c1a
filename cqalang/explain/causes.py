"""Finds the step of a query at which one database loses a row that another has.

It runs the query's views on both, and walks from the output towards the tables, always to a row
that one of them has and the other lacks.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from cqalang.engine.evaluator import Evaluator
from cqalang.explain.findings import Cause
from cqalang.explain.matches import equal
from cqalang.explain.rows import Row
from cqalang.explain.store import Store, plain_values
from cqalang.logic.graphs import reachable
from cqalang.logic.program import (
    Group,
    Literal,
    Not,
    Rule,
    Top,
    any_row,
    bound_by,
    heads,
    rule,
    terms_of,
    types_in,
)
from cqalang.logic.terms import Atom, Condition, Const, Predicate, Stored, Term, Var, variables
from cqalang.logic.types import Value
from cqalang.model.spec import Query

# The values that a row must have, by position.
Pattern = Mapping[int, Value]
Tables = Callable[[str], Predicate]


def cause_of(store: Store, query: Query, given: Pattern, good: Tables, bad: Tables) -> Cause | None:
    """None unless the `good` tables give the query such a row, and the `bad` ones none."""
    assert query.views
    has, lacks = (store.evaluator(query.views.statements, tables) for tables in (good, bad))
    walk, output = _Walk(store, has, lacks), query.views.output
    is_lost = walk.row(has, output, given) is not None and walk.row(lacks, output, given) is None
    return walk.cause(output, given) if is_lost else None


class _Walk:
    def __init__(self, store: Store, has: Evaluator, lacks: Evaluator) -> None:
        self._store = store
        self._has, self._lacks = has, lacks

    def _first(
        self, side: Evaluator, terms: Sequence[Term], *body: Literal
    ) -> tuple[Value, ...] | None:
        found = Predicate("found", types_in(body, terms))
        query = side.query(found, [rule(found(*terms), *body)], unique=False)
        records = self._store.fetch(f"FROM ({query}) ORDER BY ALL LIMIT 1") if query else []
        return plain_values(records[0][: len(terms)]) if records else None

    def row(self, side: Evaluator, table: Predicate, pattern: Pattern) -> tuple[Value, ...] | None:
        atom = any_row(table)
        return self._first(side, atom.args, atom, *_matching(atom, pattern))

    def cause(self, table: Predicate, pattern: Pattern) -> Cause | None:
        """Why one side has such a row, and the other has none."""
        if isinstance(table, Stored):
            row = self.row(self._has, table, pattern)
            return None if row is None else Cause("missing", Row(table.name, row))
        for step in self._has.statements(table):
            if isinstance(step, Group):
                return self._in_group(step, pattern)
            if isinstance(step, Top):
                return self._in_top(step, pattern)
            if isinstance(step, Rule) and (found := self._in_rule(step, pattern)):
                return found
        return None

    def _in_rule(self, step: Rule, pattern: Pattern) -> Cause | None:
        body = [*step.body, *_matching(heads(step)[0], pattern)]
        bound = bound_by(body)
        if (values := self._first(self._has, bound, *body)) is None:
            return None
        match: dict[Term, Value] = dict(zip(bound, values, strict=True))
        matter = _tested(body)
        for literal in step.body:
            atom = literal.atom if isinstance(literal, Not) else literal
            if not isinstance(atom, Atom):
                continue
            own = {
                position: arg.value if isinstance(arg, Const) else match[arg]
                for position, arg in enumerate(atom.args)
                if isinstance(arg, Const) or (arg in match and arg in matter)
            }
            is_there = self.row(self._lacks, atom.predicate, own) is not None
            if not isinstance(literal, Not) and not is_there:
                return self.cause(atom.predicate, own)
            if isinstance(literal, Not) and is_there:
                other = _Walk(self._store, self._lacks, self._has)
                return _mirrored(other.cause(atom.predicate, own))
        return None

    def _in_group(self, step: Group, pattern: Pattern) -> Cause | None:
        width = len(step.keys)
        if (good := self.row(self._has, step.head, pattern)) is None:
            return None
        if (bad := self.row(self._lacks, step.head, dict(enumerate(good[:width])))) is None:
            if step.groups:
                return self.cause(step.groups, dict(enumerate(good[:width])))
            return self.cause(step.rows, dict(zip(step.keys, good, strict=False)))
        for position, aggregate in enumerate(step.aggregates, width):
            if position in pattern and good[position] != bad[position]:
                values = good[position], bad[position]
                return Cause("aggregate", None, values, aggregate.function, good[:width])
        return None

    def _in_top(self, step: Top, pattern: Pattern) -> Cause | None:
        pattern = {p: value for p, value in pattern.items() if p < len(step.rows.types)}
        if self.row(self._lacks, step.rows, pattern) is None:
            return self.cause(step.rows, pattern)
        if step.is_numbering:
            return None
        own = self.row(self._has, step.head, pattern) or ()
        partition = {position: own[position] for position in step.partition}
        # The best rival is within the LIMIT only on the other side. Its sort keys may differ.
        table = self._has.relation(step.head)
        kept, row = Predicate("kept", step.head.types), any_row(step.head)
        self._lacks.assign(kept, table)
        alike = (arg if p in pattern else Var(f"#any{p}") for p, arg in enumerate(row.args))
        among: list[Literal] = [row, *_matching(row, partition)]
        rival = self._first(self._lacks, row.args, *among, Not(kept(*alike)))
        rival = rival or self._first(self._lacks, row.args, *among)
        return Cause("limit", None, rival or ())


def _matching(atom: Atom, pattern: Pattern) -> list[Condition]:
    types = atom.predicate.types
    return [equal(atom.args[p], Const(value, types[p])) for p, value in pattern.items()]


def _tested(body: Sequence[Literal]) -> list[Var]:
    """The variables whose values decide whether a body holds. Naming a term tests nothing."""
    atoms = {arg for literal in body if isinstance(literal, Atom) for arg in literal.args}
    names: dict[Term, tuple[Var, ...]] = {}
    uses: Counter[Var] = Counter()
    for x in body:
        is_name = isinstance(x, Condition) and x.operator == "is" and isinstance(x.left, Var)
        if is_name and isinstance(x, Condition) and x.right and x.left not in {*atoms, *names}:
            names[x.left] = variables([x.right])
            continue
        own = [term for term in terms_of(x) if isinstance(term, Var)]
        uses.update(own if isinstance(x, Atom) else own * 2)
    return reachable((v for v in uses if uses[v] > 1), lambda v: names.get(v, ()))


def _mirrored(cause: Cause | None) -> Cause | None:
    """What was found under a negation, where the sides were swapped."""
    if cause and cause.kind in ("missing", "negation"):
        return replace(cause, kind="missing" if cause.kind == "negation" else "negation")
    if cause and cause.kind == "aggregate":
        return replace(cause, values=cause.values[::-1])
    return cause and replace(cause, values=())
