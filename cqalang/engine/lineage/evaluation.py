"""Gives each predicate that depends on a guess its traced table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from cqalang.engine.bounds import Bounds
from cqalang.engine.lineage.calculator import Calculator
from cqalang.engine.lineage.choices import Choices
from cqalang.engine.lineage.copies import numbered
from cqalang.engine.lineage.groups import grouped, limited, simple_steps
from cqalang.engine.lineage.rules import Rules
from cqalang.engine.lineage.tables import Fetch, Tables, Traced
from cqalang.logic.program import Group, Rule, Statement, Top, heads
from cqalang.logic.terms import Predicate


class Lineage:
    def __init__(
        self,
        bounds: Bounds,
        choices: Choices,
        statements: Callable[[Predicate], Sequence[Statement] | None],
        fetch: Fetch,
        one_repair: bool = False,
    ) -> None:
        """`bounds` has what the ground program decides. `statements` gives None for a predicate
        that is the same in every repair.
        """
        self.tables = Tables(bounds.evaluator, choices, fetch)
        self._bounds = bounds
        self._fetch = fetch
        self._guessed = self.tables.in_first_repair if one_repair else self.tables.guessed
        self._statements = statements
        calculator = Calculator(bounds.evaluator.database.local, self.tables.check)
        self._rules = Rules(self.tables, calculator, self.table)
        self._traced: dict[Predicate, Traced] = {}

    def of_first_repair(self) -> Lineage:
        """Its tables are plain: they have just the rows of one repair."""
        choices = self.tables.choices
        return Lineage(self._bounds, choices, self._statements, self._fetch, one_repair=True)

    def table(self, predicate: Predicate) -> Traced:
        if predicate not in self._traced:
            self._traced[predicate] = self._evaluate(predicate)
        return self._traced[predicate]

    def _evaluate(self, predicate: Predicate) -> Traced:
        if predicate in self._bounds:
            bound = self._bounds[predicate]
            if not self.tables.evaluator.is_empty(bound.open):
                return self._guessed(bound.known)
            return Traced(bound.sure, len(predicate.types))
        if (statements := self._statements(predicate)) is None:
            return Traced(predicate, len(predicate.types))
        first = statements[0]
        if isinstance(first, Top):
            placed = numbered if first.is_numbering else limited
            return placed(self.tables, first, self._counted(first.rows, first.partition))
        if not isinstance(first, Group):
            return self._rules.union(predicate, [s for s in statements if isinstance(s, Rule)])
        if (rows := self.table(first.rows)).is_plain:
            return self.tables.plain(self._over(first, rows))
        for step in simple_steps(first):
            head = heads(step)[0].predicate
            if isinstance(step, Rule):
                self._traced[head] = self._rules.union(head, [step])
            else:
                rows = self._counted(step.rows, step.keys, _counts(step))
                self._traced[head] = grouped(self.tables, self._over(step, rows), rows)
        return self._traced[predicate]

    def _over(self, group: Group, rows: Traced) -> Group:
        groups = group.groups and self.table(group.groups)
        assert not groups or groups.is_plain
        return replace(group, rows=rows.predicate, groups=groups.predicate if groups else None)

    def _counted(self, predicate: Predicate, keys: Sequence[int], counts: bool = True) -> Traced:
        """Each row as often as it counts, if that matters, and with the keys' values in place."""
        table = self.tables.expanded(self.table(predicate), keys)
        return self.tables.merged(table) if counts and not predicate.bag else table


def _counts(group: Group) -> bool:
    return any(aggregate.function in ("count", "sum") for aggregate in group.aggregates)
