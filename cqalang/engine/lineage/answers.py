"""From the traced output of a query to its answers: which are certain, and their ranges."""

from __future__ import annotations

import decimal
import logging
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from functools import cache, partial
from itertools import product
from typing import Any

from cqalang.engine.garbage import collecting_rarely
from cqalang.engine.lineage.cells import Cell, Entry, outer
from cqalang.engine.lineage.formulas import (
    NO,
    YES,
    Fixed,
    Formula,
    all_of,
    any_of,
    is_free_sum,
    negated,
)
from cqalang.engine.lineage.outcomes import FEW_VALUES, TooManyValues, cases, values_of
from cqalang.engine.lineage.ratios import narrowed
from cqalang.engine.lineage.repairs import Repairs
from cqalang.engine.lineage.search import Search
from cqalang.engine.lineage.tables import Row, Tables, Traced, is_open, is_settled
from cqalang.engine.monitor import SOLVING, Monitor, OutOfBudget
from cqalang.logic.program import Not, Shape, any_row, rule
from cqalang.logic.statuses import CERTAIN, POSSIBLE, UNDECIDED
from cqalang.logic.terms import TRUE, Const, Predicate
from cqalang.logic.types import Type

_log = logging.getLogger("cqalang")
# Under a budget each question first gets this long, and ten times as long in each later round.
_FIRST_SECONDS = 0.02
_RECURSION = 50_000
# What stands for a high that has no known bound.
_GREATEST = {
    Type.TEXT: "\U0010ffff",
    Type.INT: 2**63 - 1,
    Type.DECIMAL: 10**20 - 1,
    Type.FLOAT: sys.float_info.max,
    Type.BOOL: True,
    Type.DATE: date.max,
    Type.TIMESTAMP: datetime.max,
}


@contextmanager
def exact_arithmetic() -> Iterator[None]:
    """Sums and products of Decimals lose no digit, and a search may go as deep as it must."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION))
    try:
        with (
            collecting_rarely(),
            decimal.localcontext(prec=decimal.MAX_PREC, Emin=decimal.MIN_EMIN),
        ):
            yield
    finally:
        sys.setrecursionlimit(limit)


class Answer:
    """One row of the result, and what is known of it so far. None is not known."""

    def __init__(self, ways: list[Entry]) -> None:
        self.ways = ways
        self.there = any_of(way.there for way in ways)
        self.certain = True if self.there is YES else None
        self.possible = self.certain
        # By column, and by whether it is the high.
        self.ends: dict[tuple[int, bool], Any] = {}

    def decide_certain(self, repairs: Repairs) -> None:
        if self.certain is None:
            holds = repairs.first(self.there) is YES
            self.possible = holds or self.possible
            self.certain = holds and not repairs.has_one(self.there, NO)

    def decide_possible(self, repairs: Repairs) -> None:
        if self.possible is None:
            self.possible = repairs.has_one(self.there, YES)

    def find_end(self, search: Search, column: int, high: bool) -> None:
        ends: list[Any] = []
        for there, cells in self.ways:
            present, value = cells[column]
            where = YES if self.certain and len(self.ways) == 1 else there
            if (
                not high
                and present is not YES
                and search.satisfy(where, negated(present)) is not None
            ):
                ends = []
                break
            where = all_of([where, present])
            if (type(value) is Fixed or is_free_sum(value)) and (
                where is YES or (where is there and type(value) is Fixed and len(self.ways) == 1)
            ):
                ends.append(value.high if high else value.low)
            elif found := search.extreme(narrowed(value, where), high, where):
                ends.append(found.value)
        self.ends[column, high] = (max if high else min)(ends, default=None)

    def end(self, column: int, high: bool, type: Type) -> Any:
        """The low or the high; a bound on it, if there was no time to find it."""
        if (column, high) in self.ends:
            return outer(self.ends[column, high], type)
        cells = [cells[column] for _, cells in self.ways]
        bounds = [c.value.high if high else c.value.low for c in cells if c.present is not NO]
        if high:
            return _GREATEST[type] if None in bounds else outer(max(bounds, default=None), type)
        may_be_null = None in bounds or any(cell.present is not YES for cell in cells)
        return None if may_be_null else outer(min(bounds), type)


class Answers:
    """`wanted` holds CERTAIN, POSSIBLE or both."""

    def __init__(
        self, tables: Tables, table: Traced, shape: Shape, wanted: Sequence[str], query: str
    ) -> None:
        self._tables = tables
        self._table = table
        self._shape = shape
        self._wanted = wanted
        self._query = query
        self._monitor: Monitor = tables.evaluator.database.monitor
        self._until: float | None = None
        self._search = Search(self._check)
        self._repairs = Repairs(self._search)
        self._columns = shape.columns(table.width)
        types = (table.types[column] for column, _ in self._columns)
        self._result = Predicate(query, (*types, Type.BOOL, Type.TEXT))
        self._shown_ranges = [column for column in sorted(shape.ranges) if column < shape.width]
        hidden = range(shape.width, table.width) if self._shown_ranges else ()
        # Hidden columns that are no GROUP BY values serve only to sort.
        self._identity = [c for c in range(shape.width) if c not in shape.ranges]
        self._identity += [c for c in hidden if c not in (*shape.ranges, *table.varying)]

    def _check(self) -> None:
        self._monitor.check(self._until)

    def result(self) -> Predicate:
        """A table as `Outcome` describes it."""
        tables, table, own = self._tables, self._table, self._table.columns()
        columns, result = self._columns, self._result
        stored = tables.view(own.atom.args, own.atom, bag=False, store=True)
        sure = tables.view(own.values, stored, *is_settled(own.numbers), bag=False)
        status = Const(CERTAIN if CERTAIN in self._wanted else POSSIBLE, Type.TEXT)
        rules = [rule(result(*(own.values[column] for column, _ in columns), TRUE, status), sure)]
        if not table.is_plain:
            # A cell's place holds NULL, which must not be taken for that of a sure row.
            unsure = [] if table.varying else [Not(sure)]
            doubtful = tables.view(own.atom.args, stored, is_open(own.numbers), *unsure)
            with self._monitor.phase(SOLVING):
                answers = self.candidates(list(tables.entries(table, doubtful.predicate)))
                self._settle(list(answers.values()))
                rows = [row for item in answers.items() for row in self._rows(*item)]
            given = tables.given("answers", result.types, rows)
            rules.append(rule(result(*(row := any_row(given)).args), row))
        return tables.evaluator.unique(result, rules)

    def undecided(self) -> Predicate:
        """The same for a table of one repair's rows, of which nothing more is known."""
        own, types = self._table.columns(), self._table.types
        values = (
            Const(outer(_GREATEST[types[c]], types[c]) if high else None, types[c])
            if c in self._shown_ranges
            else own.values[c]
            for c, high in self._columns
        )
        head = self._result(*values, Const(False, Type.BOOL), Const(UNDECIDED, Type.TEXT))
        return self._tables.evaluator.unique(self._result, [rule(head, own.atom)])

    def candidates(self, entries: Sequence[Entry]) -> dict[Row, Answer]:
        """The rows that may be answers, by the values that identify them."""
        ways: dict[Row, list[Entry]] = defaultdict(list)
        first = self._repairs.first
        known = cache(partial(self._values_in_first_repair, entries))
        for there, cells in entries:
            self._monitor.check()
            options: list[list[tuple[Any, Formula]]] = []
            steady = {c: cells[c].value_in(first) for c in self._identity if cells[c].is_fixed}
            for column in self._identity:
                cell = cells[column]
                if column in steady:
                    options.append([(steady[column], YES)])
                elif POSSIBLE in self._wanted:
                    options.append(cases(cell, values_of(cell.value, self._monitor.check)))
                else:
                    values = known(column, tuple(steady))[tuple(steady.values())]
                    options.append(cases(cell, self._among(cell, values)))
            for chosen in product(*options):
                if (where := all_of([there, *(formula for _, formula in chosen)])) is not NO:
                    ways[tuple(value for value, _ in chosen)].append(Entry(where, cells))
        return {identity: Answer(found) for identity, found in ways.items()}

    def _values_in_first_repair(
        self, entries: Sequence[Entry], column: int, others: Sequence[int]
    ) -> dict[Row, set[Any]]:
        """A column's values by those of other columns. Each certain answer is among these few."""
        first, found = self._repairs.first, defaultdict[Row, set[Any]](set)
        for there, cells in entries:
            if first(there) is YES and first(cells[column].present) is YES:
                key = tuple(cells[other].value_in(first) for other in others)
                found[key].add(first(cells[column].value).low)
        return found

    def _among(self, cell: Cell, known: set[Any]) -> set[Any]:
        if len(known) > FEW_VALUES:
            with suppress(TooManyValues):
                return known & values_of(cell.value, self._monitor.check, FEW_VALUES)
        return known

    def _questions(self, answer: Answer) -> Iterator[Callable[[], None]]:
        """What is still to find out. Each is asked before the next is chosen."""
        search = self._search
        if CERTAIN in self._wanted and answer.certain is None:
            yield partial(answer.decide_certain, self._repairs)
        if POSSIBLE in self._wanted and answer.possible is None:
            yield partial(answer.decide_possible, self._repairs)
        if self._status(answer):
            for end in product(self._shown_ranges, (False, True)):
                if end not in answer.ends:
                    yield partial(answer.find_end, search, *end)

    def _settle(self, answers: list[Answer]) -> None:
        """Under a budget, the easy questions are all answered before a hard one uses it up."""
        deadline, seconds, pending = self._monitor.search_deadline(), _FIRST_SECONDS, answers
        while pending:
            unsettled: dict[Answer, None] = {}
            for done, answer in enumerate(pending):
                if not done % 1000:
                    self._monitor.show(f"solving: {done:,} of {len(pending):,} answers")
                for question in self._questions(answer):
                    self._until = deadline and min(deadline, time.monotonic() + seconds)
                    try:
                        question()
                    except OutOfBudget:
                        unsettled[answer] = None
            is_over = deadline and time.monotonic() >= deadline
            pending, seconds = [] if is_over else list(unsettled), seconds * 10
        self._until = deadline
        self._report(answers)

    def _report(self, answers: Sequence[Answer]) -> None:
        settled = self._monitor.stats.queries[self._query]
        statuses = list(map(self._status, answers))
        settled.rejected_by_solver = statuses.count(None)
        settled.accepted_by_solver = len(answers) - statuses.count(None) - statuses.count(UNDECIDED)
        shown = [column for column in self._identity if column in self._table.varying]
        if (
            any(
                status is None
                and not all(way.cells[c].is_fixed for way in answer.ways for c in shown)
                for answer, status in zip(answers, statuses, strict=True)
            )
            and POSSIBLE not in self._wanted
        ):
            _log.warning(
                "`%s` withholds rows that show an inner aggregate, whose value differs from repair "
                "to repair; an aggregate of the outermost SELECT or head would be a range",
                self._query,
            )

    def _status(self, answer: Answer) -> str | None:
        """None if it is proven to be no answer."""
        if CERTAIN in self._wanted and answer.certain is not False:
            return CERTAIN if answer.certain else None if answer.possible is False else UNDECIDED
        if POSSIBLE in self._wanted and answer.possible is not False:
            return POSSIBLE if answer.possible else UNDECIDED
        return None

    def _rows(self, identity: Row, answer: Answer) -> Iterator[Row]:
        """More than one, if the answer has several places in the query's order."""
        if not (status := self._status(answer)):
            return
        types, known = self._table.types, dict(zip(self._identity, identity, strict=True))
        is_exact = len(answer.ends) == 2 * len(self._shown_ranges)
        sorting = [key.column for key in self._shape.order if key.column >= self._shape.width]
        for place in self._places(answer) if sorting else [answer]:
            for end in product(set(sorting).difference(known), (False, True)):
                with suppress(OutOfBudget):
                    place.find_end(self._search, *end)
            values = (
                outer(known[c], types[c]) if c in known else place.end(c, high, types[c])
                for c, high in self._columns
            )
            yield (*values, is_exact, status)

    def _places(self, answer: Answer) -> list[Answer]:
        if len(answer.ways) == 1 or self._shown_ranges:
            return [answer]
        places = [Answer([way]) for way in answer.ways]
        for place in places:
            with suppress(OutOfBudget):
                place.decide_possible(self._repairs)
        return [place for place in places if place.possible is not False] or [answer]
