"""Evaluates one Program: from its inputs to a table of answers for each query."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.engine.bounds import Bounds
from cqalang.engine.database import Database, Relation
from cqalang.engine.deep_recursion import finish_recursion
from cqalang.engine.evaluator import Evaluator
from cqalang.engine.grounding import ground
from cqalang.engine.settling import Question, has_only_key_groups, settle
from cqalang.engine.witnesses import (
    Witnesses,
    find_witnesses,
    with_groups,
)
from cqalang.logic.dependencies import Dependencies, is_guess
from cqalang.logic.program import (
    Guard,
    Not,
    Program,
    Rule,
    Section,
    Statement,
    bound_by,
    heads,
    reads,
    rule,
    types_in,
)
from cqalang.logic.statuses import CERTAIN, POSSIBLE
from cqalang.logic.terms import Atom, Predicate, variables
from cqalang.logic.types import show_value

if TYPE_CHECKING:
    from cqalang.engine.lineage.evaluation import Lineage
    from cqalang.engine.lineage.queries import Queries
    from cqalang.engine.lineage.tables import Fetch

Loader = Callable[[str, Collection[int]], Relation | None]


class Outcome(NamedTuple):
    """A query's distinct answers, and those that a budget left undecided.

    If the query has a shape, `rows` has its `Shape.columns`, then whether a row's ranges are exact,
    and then the row's status.
    """

    rows: Relation
    undecided: Relation | None = None


class Execution:
    def __init__(self, database: Database, program: Program, load: Loader, fetch: Fetch) -> None:
        self._fetch = fetch
        self._database = database
        self._monitor = database.monitor
        graph = Dependencies(program)
        if positive := _with_positive_queries(program, graph.undetermined()):
            program, graph = positive, Dependencies(positive)
        self._program, self._graph, self._open = program, graph, graph.undetermined()
        self.evaluator = Evaluator(database, finish_recursion)
        self._bounds = Bounds(self.evaluator)

        needed = graph.needed_columns()
        for predicate in program.inputs:
            self.evaluator.give(predicate, partial(load, predicate.name, needed[predicate]))
        for predicate in {a.predicate: None for s in program.statements for a in heads(s)}:
            statements = graph.statements(predicate)
            if predicate in self._open:
                self.evaluator.storing.share(
                    atom.predicate for s in statements for atom in reads(s)
                )
            else:
                self.evaluator.define(predicate, statements)

    def run(
        self, count: bool = False, wanted: Sequence[str] = ()
    ) -> tuple[dict[str, Outcome], list[Diagnostic]]:
        """Tables of distinct answers, and the refusals of queries whose guards fail.

        With `count`, the monitor's statistics say what settled the answers. `wanted` are the
        statuses to find for queries with a shape, if not just the program's.
        """
        # Most programs need no lineage, whose modules take long to import.
        queries = cache(partial(self._queries, wanted))
        with self._monitor.phase("evaluating"):
            failed: dict[str, Guard] = {}
            for guard in self._program.guards:
                if guard.query not in failed and (failure := self._check(guard, queries)):
                    failed[guard.query] = failure
            outputs = {q: p for q, p in self._program.outputs.items() if q not in failed}
            shaped = {
                query: Outcome(self.evaluator.relation(queries().answers(query, output)))
                for query, output in outputs.items()
                if query in self._program.shapes
            }
            outputs = {query: output for query, output in outputs.items() if query not in shaped}
            statements = self._bound(outputs.values())
            sure = {query: self._sure_answers(output) for query, output in outputs.items()}
            found = {q: w for q, p in outputs.items() if (w := self._witnesses(p))}
        answers = {query: self.evaluator.relation(predicate) for query, predicate in sure.items()}
        for query, relation in answers.items():
            self._monitor.stats.queries[query].accepted_by_sql = relation.rows or 0
        outcomes = {query: Outcome(relation) for query, relation in answers.items()}
        if found:
            outcomes.update(self._settle(found, statements, answers, count))
        return outcomes | shaped, [guard.refusal for guard in failed.values() if guard.refusal]

    @cached_property
    def lineage(self) -> Lineage:
        """For the queries with a shape and their guards. Use it within `exact_arithmetic`."""
        from cqalang.engine.lineage.choices import Choices
        from cqalang.engine.lineage.evaluation import Lineage

        program, graph = self._program, self._graph
        goals = [program.outputs[query] for query in program.shapes if query in program.outputs]
        goals += [guard.predicate for guard in program.guards]
        guessed = [group[0] for group in graph.components(goals) if not graph.is_plain(group)]
        statements = self._bound(guessed)
        with self._monitor.phase("grounding"):
            choices = Choices(self._database, ground(self._bounds, statements))

        def defining(predicate: Predicate) -> list[Statement] | None:
            return graph.statements(predicate) if predicate in self._open else None

        return Lineage(self._bounds, choices, defining, self._fetch)

    def _queries(self, wanted: Sequence[str]) -> Queries:
        from cqalang.engine.lineage.queries import Queries

        wanted = wanted or [POSSIBLE if self._program.brave else CERTAIN]
        return Queries(self.lineage, self._program.shapes, wanted)

    def _check(self, guard: Guard, queries: Callable[[], Queries]) -> Guard | None:
        """The guard, with an example in its refusal, if the data fails it."""
        if guard.predicate in self._open:
            return guard if queries().fails(guard) else None
        if self.evaluator.is_empty(guard.predicate):
            return None
        relation = self.evaluator.relation(guard.predicate)
        rows = self._database.fetch(f"SELECT * FROM {relation} ORDER BY 1 LIMIT 1")
        if not rows or not guard.refusal:
            return guard if rows else None
        example = (
            f", as for ({', '.join(map(show_value, rows[0]))})" if guard.predicate.types else ""
        )
        return replace(
            guard, refusal=replace(guard.refusal, message=guard.refusal.message + example)
        )

    def bound(self, goals: Iterable[Predicate]) -> tuple[Bounds, list[Statement]]:
        """The open atoms of the goals and of all that they depend on, and what decides them."""
        return self._bounds, self._bound(goals)

    def _bound(self, goals: Iterable[Predicate]) -> list[Statement]:
        """Finds the open atoms; gives the statements that decide them."""
        statements: dict[Statement, None] = {}
        outputs, goals = self._program.outputs.values(), list(goals)
        constraints = self._graph.constraints(goals)
        goals += (atom.predicate for constraint in constraints for atom in reads(constraint))
        for group in self._graph.components(goals):
            if group[0] in self._open and group[0] not in outputs:
                if group[0] not in self._bounds:
                    self._bounds.add(group, self._graph.statements)
                statements.update(
                    dict.fromkeys(s for p in group for s in self._graph.statements(p))
                )
        statements.update(dict.fromkeys(constraints))
        # A rule without open literals gives sure atoms only.
        return [
            s
            for s in statements
            if not isinstance(s, Rule) or is_guess(s) or self._bounds.open_atoms(s.body)
        ]

    def _rules(self, output: Predicate) -> list[Rule]:
        return [s for s in self._graph.statements(output) if isinstance(s, Rule)]

    def _sure_answers(self, output: Predicate) -> Predicate:
        rules = [Rule(r.head, tuple(self._bounds.surely(r.body))) for r in self._rules(output)]
        return self.evaluator.unique(output, rules)

    def _witnesses(self, output: Predicate) -> Witnesses | None:
        if not output.types and not self.evaluator.is_empty(output):
            return None
        rules = [
            r
            for r in self._rules(output)
            if not all(
                self.evaluator.is_empty(self._bounds[atom.predicate].open)
                for atom in self._bounds.open_atoms(r.body)
            )
        ]
        return find_witnesses(self._bounds, output, rules)

    def _settle(
        self,
        found: Mapping[str, Witnesses],
        statements: Sequence[Statement],
        sure: Mapping[str, Relation],
        count: bool,
    ) -> dict[str, Outcome]:
        database, monitor, brave = self._database, self._monitor, self._program.brave
        with monitor.phase("grounding"):
            literals = ground(self._bounds, statements)
            if literals is None:
                # No rule can derive an open atom, so no witness holds.
                return {}
            only_free = not (brave or has_only_key_groups(statements))
            needs = with_groups(database, list(found.values()), literals, only_free)
        settled = settle(Question(database, brave, statements, literals, needs))
        monitor.stats.batches += (settled.batches and settled.batches.rows) or 0
        tables = (settled.by_sql, settled.by_solver)
        accepted = " UNION ALL ".join(f"SELECT id FROM {ids}" for ids in tables if ids and ids.rows)
        answers, undecided = {}, settled.undecided
        for query, witnesses in found.items():
            if count:
                self._count(query, witnesses, settled)
            values = ", ".join(f"c{p}" for p in range(witnesses.width)) or "1 AS c0"
            chosen, rows = f"SELECT {values} FROM {witnesses.table} WHERE witness IN", sure[query]
            if accepted:
                whole = f"SELECT * FROM {rows} UNION ALL {chosen} ({accepted})"
                rows = database.create(query, whole, store=False)
            left = undecided and f"{chosen} (SELECT id FROM {undecided})"
            answers[query] = Outcome(
                rows, database.create(query, left, store=False) if left else None
            )
        return answers

    def _count(self, query: str, witnesses: Witnesses, found: Question) -> None:
        def among(relation: Relation | None, column: str = "id") -> int:
            if relation is None:
                return 0
            chosen = f"witness IN (SELECT {column} FROM {relation})"
            return int(
                self._database.fetch(f"SELECT count(*) FROM {witnesses.table} WHERE {chosen}")[0][0]
            )

        settled = self._monitor.stats.queries[query]
        asked, early = among(found.needs, "answer"), among(found.by_sql)
        settled.accepted_by_sql += early
        settled.rejected_by_sql = among(witnesses.table, "answer") - asked - early
        settled.accepted_by_solver = among(found.by_solver)
        settled.rejected_by_solver = asked - settled.accepted_by_solver


def _with_positive_queries(program: Program, undetermined: Collection[Predicate]) -> Program | None:
    """Moves each `not` on an undetermined predicate out of the queries, into a rule of its own.

    None if there is none.
    """
    outputs = set(program.outputs.values())
    statements: list[Statement] = []
    for statement in program.statements:
        if isinstance(statement, Rule) and any(h.predicate in outputs for h in heads(statement)):
            body = []
            positives = [literal for literal in statement.body if isinstance(literal, Atom)]
            for literal in statement.body:
                if isinstance(literal, Not) and literal.atom.predicate in undetermined:
                    args = [v for v in variables(literal.atom.args) if v in bound_by(positives)]
                    unless = Predicate("unless", types_in(positives, args))(*args)
                    statements.append(rule(unless, *positives, literal))
                    literal = unless
                body.append(literal)
            statement = Rule(statement.head, tuple(body))
        statements.append(statement)
    is_same = len(statements) == len(list(program.statements))
    return None if is_same else replace(program, sections=(Section("", tuple(statements)),))
