"""Answers the queries that have a shape, and checks their guards.

Joining or grouping by an aggregate takes a row for each of its values, and there can be far too
many. Under a budget the query then runs on one repair instead: each certain answer is among the
rows that it gives there, so reporting those as undecided is still true.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

from cqalang.engine.lineage.answers import Answers, exact_arithmetic
from cqalang.engine.lineage.evaluation import Lineage
from cqalang.engine.lineage.outcomes import TooManyValues
from cqalang.engine.lineage.search import Search
from cqalang.engine.monitor import OutOfBudget
from cqalang.logic.program import Guard, Shape
from cqalang.logic.statuses import POSSIBLE
from cqalang.logic.terms import Predicate

_T = TypeVar("_T")


class Queries:
    def __init__(
        self, lineage: Lineage, shapes: Mapping[str, Shape], wanted: Sequence[str]
    ) -> None:
        self._lineage = lineage
        self._shapes = shapes
        self._wanted = wanted
        self._given_up: set[str] = set()

    def fails(self, guard: Guard) -> bool:
        def has_rows(lineage: Lineage) -> bool:
            tables, table = lineage.tables, lineage.table(guard.predicate)
            entries = list(tables.entries(table, table.predicate))
            search = Search(tables.budgeted_check() if entries else tables.check)
            return any(search.satisfy(entry.there) is not None for entry in entries)

        return self._attempt(guard.query, has_rows)

    def answers(self, query: str, output: Predicate) -> Predicate:
        """A table as `Outcome` describes it."""

        def result(lineage: Lineage) -> Predicate:
            table, shape = lineage.table(output), self._shapes[query]
            answers = Answers(lineage.tables, table, shape, self._wanted, query)
            return answers.undecided() if query in self._given_up else answers.result()

        return self._attempt(query, result)

    def _attempt(self, query: str, work: Callable[[Lineage], _T]) -> _T:
        tables = self._lineage.tables
        has_budget = tables.evaluator.database.monitor.budget is not None
        # One repair does not show all that is possible.
        tables.may_give_up = has_budget and query in self._shapes and POSSIBLE not in self._wanted
        with exact_arithmetic():
            if query not in self._given_up:
                try:
                    return work(self._lineage)
                except (TooManyValues, OutOfBudget):
                    if not tables.may_give_up:
                        raise
                    self._given_up.add(query)
            return work(self._one_repair)

    @cached_property
    def _one_repair(self) -> Lineage:
        return self._lineage.of_first_repair()
