"""Finds the row on which an expression failed, after the run has stopped.

A database says at most which value it could not compute. So the expressions of the spec are tried
again, in DuckDB and on the data as it is, with rows that know their file and line.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import duckdb

from cqalang import sources
from cqalang.diagnostics.errors import ComputeError, DataError
from cqalang.diagnostics.text import NOWHERE, Span, excerpt
from cqalang.engine.database import DuckDB, Relation
from cqalang.engine.deep_recursion import finish_recursion
from cqalang.engine.evaluator import Evaluator
from cqalang.logic.calls import call_of
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.program import Literal, Rule, any_row, bound_by, heads, not_null, rule, types_in
from cqalang.logic.terms import (
    Atom,
    Call,
    Condition,
    Const,
    Predicate,
    Term,
    Var,
    computes,
    sides,
    variables,
)
from cqalang.logic.types import MISFITS, Type, show_value
from cqalang.logic.views import Step
from cqalang.model.spec import Deny, Fact, Spec, Table
from cqalang.targets.sql.dialects import DIALECTS
from cqalang.targets.sql.expressions import term_sql
from cqalang.targets.sql.nodes import Typed
from cqalang.targets.sql.select import Selects

_DIALECT = DIALECTS["duckdb"]
_PLACE = (Type.TEXT, Type.INT)
_NOWHERE = tuple(Const(None, type) for type in _PLACE)
_SYMBOLS = ("+", "-", "*", "/", "mod")
_HELP = {
    "cast": "`try_cast` gives NULL for such a value",
    "strptime": "`try_strptime` gives NULL for such a text",
}
_USUAL_HELP = (
    "leave the row out with a condition, or compute with floats; `try_cast` gives NULL for a value"
    " that does not fit"
)
# From a table to its path, URL or frame, if that is not its `from`.
Given = Callable[[Table], object | None]


class Scratch(DuckDB):
    """Its tables stand beside those of the run that failed."""

    def name(self, hint: str) -> str:
        return f"again_{super().name(hint)}"

    def traced(self, table: Table, facts: Sequence[Fact], given: object | None) -> Relation:
        name, width = self.name(table.name), len(table.types)
        sources.load(self.local, name, table, facts=facts, given=given, trace=True)
        renamed = f"SELECT * RENAME (origin AS c{width}, line AS c{width + 1}) FROM {name}"
        return self.create(table.name, renamed, store=False)


def located(
    error: ComputeError, spec: Spec, database: Scratch, given: Given, queries: Collection[str]
) -> DataError:
    """The error with its row, if a map, a denial or one of these queries fails on one."""
    search = _Search(spec, database, given)
    # A database may compute a value before it tests the conditions that rule its row out.
    for meets_conditions, (own, span) in product((True, False), list(search.rules(queries))):
        with suppress(DataError, duckdb.DataError, duckdb.InvalidInputException):
            if message := search.failure(own, span, meets_conditions):
                return DataError(message)
    return DataError(f"a value cannot be computed: {error}", _USUAL_HELP)


def _as_rule(conjunction: Conjunction) -> Rule:
    body: list[Literal] = [*conjunction.atoms, *conjunction.conditions]
    body += not_null(conjunction.not_null)
    return rule(Predicate("head", types_in(body, conjunction.head))(*conjunction.head), *body)


class _Search:
    def __init__(self, spec: Spec, database: Scratch, given: Given) -> None:
        self._spec = spec
        self._database = database
        self._given = given
        self._evaluator = evaluator = Evaluator(database, finish_recursion)
        # Each table with two more columns: a row's file and line, unless a map gives it.
        self._placed = {
            name: Predicate(name, (*table.types, *_PLACE)) for name, table in spec.tables.items()
        }
        mapped = defaultdict(list)
        for mapping in spec.maps:
            if mapping.rule:
                head, body = mapping.rule.head, _as_rule(mapping.rule).body
            else:
                assert mapping.views
                row = any_row(mapping.views.output)
                head, body = row.args, (row,)
            head = head[: len(spec.tables[mapping.relation].types)]
            placed = self._placed[mapping.relation]
            mapped[mapping.relation].append(rule(placed(*head, *_NOWHERE), *body))
        for name, table in spec.tables.items():
            placed = evaluator.define(self._placed[name], mapped[name], store=False)
            evaluator.give(placed, partial(self._load, table))
            row = any_row(placed)
            evaluator.define(table.predicate, [rule(table.predicate(*row.args[:-2]), row)], False)

    def _load(self, table: Table) -> Relation | None:
        facts = [fact for fact in self._spec.facts if fact.table == table.name]
        return self._database.traced(table, facts, self._given(table))

    def rules(self, queries: Collection[str]) -> Iterator[tuple[Rule, Span]]:
        """Each after those whose results it reads."""
        spec = self._spec
        asked = [query for query in spec.queries.values() if query.name in queries]
        for mapping in spec.maps:
            steps = mapping.views.statements if mapping.views else ()
            yield from self._defined(steps, [mapping.rule] if mapping.rule else [], mapping.span)
        for query in asked or spec.queries.values():
            steps = query.views.statements if query.views else ()
            yield from self._defined(steps, query.sorted_rules or query.rules, query.span)
        for denial in spec.constraints:
            if isinstance(denial, Deny):
                yield _as_rule(denial.body), denial.span

    def _defined(
        self, steps: Sequence[Step], rules: Sequence[Conjunction], span: Span
    ) -> Iterator[tuple[Rule, Span]]:
        for head in {heads(step)[0].predicate for step in steps}:
            self._evaluator.define(head, [s for s in steps if heads(s)[0].predicate is head])
        for step in (*steps, *map(_as_rule, rules)):
            if isinstance(step, Rule):
                yield step, span

    def failure(self, own: Rule, span: Span, meets_conditions: bool) -> str | None:
        tests = [x for x in own.body if isinstance(x, Condition) and computes(x)]
        terms = [*(side for test in tests for side in sides(test)), *heads(own)[0].args]
        atoms = [
            self._with_place(x, index) for index, x in enumerate(own.body) if isinstance(x, Atom)
        ]
        known = bound_by(atoms)
        calls = [term for term in terms if isinstance(term, Call) and _is_over([term], known)]
        if not calls:
            return None
        plain = [x for x in own.body if isinstance(x, Condition) and not computes(x)]
        body: list[Literal] = [*atoms, *(x for x in plain if _is_over(sides(x), known))]
        matches = Predicate("matches", types_in(atoms, known))
        self._evaluator.define(matches, [rule(matches(*known), *body)], store=False)
        cells = dict(zip(known, Selects("duckdb", str).cells(matches, "t"), strict=True))
        wanted = [" OR ".join(_fails(call, cells) for call in calls)]
        for test in tests if meets_conditions else ():
            if _is_over(sides(test), known):
                truth = _sql(call_of(test, types_in(atoms, sides(test))), cells)
                wanted.append(f"coalesce(try(({truth}) IS TRUE), true)")
        order = [
            _sql(arg, cells) for atom in atoms if self._has_place(atom) for arg in atom.args[-2:]
        ]
        rows = self._evaluator.relation(matches)
        first = self._database.store(
            "failing",
            f"SELECT * FROM {rows} AS t WHERE ({') AND ('.join(wanted)})"
            f" ORDER BY {', '.join(order) or 'ALL'} LIMIT 1",
        )
        if not first.rows:
            return None

        def fetch(sql: str) -> Any:
            return self._database.fetch(f"SELECT {sql} FROM {first} AS t")[0][0]

        def innermost(terms: Sequence[Term]) -> Call | None:
            failing = (t for t in terms if isinstance(t, Call) and fetch(_fails(t, cells)))
            call = next(failing, None)
            return call and (innermost(call.args) or call)

        call = innermost(calls)
        assert call
        read = set(variables([call]))
        blamed = [atom for atom in atoms if self._has_place(atom) and read.intersection(atom.args)]
        return _message(call, blamed, span, lambda term: fetch(_sql(term, cells)))

    def _with_place(self, atom: Atom, index: int) -> Atom:
        table = self._spec.tables.get(atom.table)
        if table is None or table.predicate != atom.predicate:
            return atom
        return self._placed[atom.table](*atom.args, Var(f"#file{index}"), Var(f"#line{index}"))

    def _has_place(self, atom: Atom) -> bool:
        return self._placed.get(atom.table) is atom.predicate


def _is_over(terms: Sequence[Term], known: Collection[Var]) -> bool:
    return all(variable in known for variable in variables(terms))


def _sql(term: Term, cells: dict[Var, Typed]) -> str:
    return _DIALECT.text(term_sql(_DIALECT, term, cells).node)


def _fails(call: Call, cells: dict[Var, Typed]) -> str:
    return f"try([{_sql(call, cells)}]) IS NULL"


def _message(call: Call, rows: Sequence[Atom], span: Span, value: Callable[[Term], Any]) -> str:
    def shown(terms: Sequence[Term]) -> list[str]:
        return [excerpt(show_value(value(term))) for term in terms]

    places, notes = [], []
    for row in rows:
        file, line = map(value, row.args[-2:])
        places.append(f"{file}:{line}" if file else row.table)
        notes.append(f"note: the row is {row.table}({', '.join(shown(row.args[:-2]))})")
    span = span if call.span is NOWHERE else call.span
    notes.append(f"note: the expression is at {span.file}:{span.line}:{span.column}")
    start = f"{' and '.join(places)}: " if places else ""
    help = f"help: {_HELP.get(call.function, _USUAL_HELP)}"
    return "\n  ".join([start + _problem(call, shown(call.args)), *notes, help])


def _problem(call: Call, args: Sequence[str]) -> str:
    if call.function == "cast":
        return f"{args[0]} cannot be cast to {call.type}"
    if call.function == "strptime":
        return f"{args[0]} is no time in the format {args[1]}"
    written = f"{call.function}({', '.join(args)})"
    if call.function in _SYMBOLS:
        written = f" {call.function} ".join(args)
    return f"{written} {MISFITS.get(call.type, 'cannot be computed')}"
