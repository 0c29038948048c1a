"""Decides a row of a query with views, by the formula that the engine gives it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from cqalang.diagnostics.errors import Unanswerable
from cqalang.encoding.repairs import conflicts, encode_repairs
from cqalang.engine.lineage.answers import exact_arithmetic
from cqalang.engine.lineage.branching import in_repair
from cqalang.engine.lineage.cells import Entry, cell_of, outer, same
from cqalang.engine.lineage.formulas import YES, Choice, Formula, all_of, any_of, negated
from cqalang.engine.lineage.influence import (
    Difference,
    differences,
    end_of,
    switched,
    turning,
    widths,
)
from cqalang.engine.lineage.search import Search
from cqalang.engine.lineage.tables import is_open
from cqalang.engine.lineage.translation import Made
from cqalang.explain.causes import cause_of
from cqalang.explain.explanation import Explanation
from cqalang.explain.findings import CERTAIN, IMPOSSIBLE, POSSIBLE, Dispute, Range
from cqalang.explain.matches import equal
from cqalang.explain.reasons import Losses, ruled_out
from cqalang.explain.repairs import removed_by
from cqalang.explain.rows import Row
from cqalang.explain.store import Store, columns, plain_values, predicate_of
from cqalang.logic.terms import Const, Predicate
from cqalang.logic.types import Value
from cqalang.model.spec import Query


def by_lineage(
    store: Store, query: Query, question: Explanation, limit: int, most_removed: int | None
) -> Explanation:
    """Where hidden GROUP BY values tell several rows apart, the ends in `question` choose one."""
    with exact_arithmetic():
        scope = store.schema.relations if most_removed != 0 else store.schema.upstream(query.reads)
        lineage = _Lineage(store, query, scope, limit)
        plain = (p for p in range(len(query.columns)) if p not in query.ranges)
        given = dict(zip(plain, question.values, strict=True))
        rows = [
            (replace(found, hidden=hidden), ways)
            for hidden, ways in lineage.candidates(given).items()
            if question.hidden in (None, hidden) and (found := lineage.decided(question, ways))
        ]
        if not rows:
            ranges = tuple(replace(each, low=None, high=None) for each in question.ranges)
            return lineage.never(replace(question, ranges=ranges), given)
        found, own = max(
            rows, key=lambda r: (r[0].ranges == question.ranges, r[0].verdict == CERTAIN)
        )
        found = replace(found, lookalikes=len(rows) - 1)
        found = replace(found, ranges=tuple(lineage.widened(each, own) for each in found.ranges))
        return found if found.verdict == CERTAIN else lineage.lost(found, own, given, most_removed)


class _Lineage:
    def __init__(self, store: Store, query: Query, scope: Sequence[str], limit: int) -> None:
        self._store, self._query, self._limit = store, query, limit
        program = encode_repairs(store.schema, scope, query)
        if program.guards and (refusals := store.session.evaluate(replace(program, outputs={}))[1]):
            raise Unanswerable(refusals)
        lineage = store.session.execution(program).lineage
        self._tables = tables = lineage.tables
        self._search = Search(store.monitor.check)
        self._end = cache(lambda ways, *end: end_of(self._search, ways, *end))
        self._output = lineage.table(program.outputs[""])
        self._relations = {name: lineage.table(program.outputs[name]) for name in scope}
        self._conflicts = list(conflicts(store.schema, store.schema.constraints_on(scope)))
        # The rows that each choice decides on, with where they are kept.
        self._decides: dict[Choice, list[tuple[Row, Formula]]] = defaultdict(list)
        self._formulas: dict[int, Formula] = {}
        for name in sorted(scope, key=lambda name: name not in query.reads):
            table = self._relations[name]
            if table.is_plain:
                continue
            own = table.columns()
            view = tables.view(own.atom.args, own.atom, is_open(own.numbers), bag=False)
            for record in store.fetch(f"FROM {self._relation(view.predicate)} ORDER BY ALL"):
                numbers = record[table.width :]
                self._formulas.update((n, tables.formula([n])) for n in numbers)
                row, kept = Row(name, plain_values(record[: table.width])), tables.formula(numbers)
                for choice in kept.choices:
                    self._decides[choice].append((row, kept))

    def _relation(self, predicate: Predicate) -> str:
        return self._tables.evaluator.relation(predicate).name

    def candidates(self, given: dict[int, Value]) -> dict[tuple[Value, ...], Sequence[Entry]]:
        """The ways in which a row with these values may be there, by its hidden GROUP BY values."""
        table, own, query = self._output, self._output.columns(), self._query
        tests = (
            equal(own.values[p], Const(value, table.types[p]))
            for p, value in given.items()
            if p not in table.varying
        )
        view = self._tables.view(own.atom.args, own.atom, *tests, bag=False)
        hidden = range(len(query.columns), table.width) if len(given) < len(query.columns) else ()
        groups = [p for p in hidden if p not in (*query.ranges, *table.varying)]
        ways = defaultdict(list)
        for record in self._store.fetch(f"FROM {self._relation(view.predicate)} ORDER BY ALL"):
            there, cells = self._tables.entry(table, record)
            alike = (same(cells[p], cell_of(v)) for p, v in given.items() if p in table.varying)
            ways[tuple(record[p] for p in groups)].append(
                Entry(all_of([there, *alike]), tuple(cells))
            )
        return {hidden: tuple(own) for hidden, own in ways.items()}

    def decided(self, question: Explanation, ways: Sequence[Entry]) -> Explanation | None:
        """With its verdict and the ends of its ranges; None if no repair has it."""
        there, types = any_of(way.there for way in ways), self._output.types
        if self._search.satisfy(there) is None:
            return None
        verdict = CERTAIN if self._search.satisfy(negated(there)) is None else POSSIBLE
        ranges = []
        for each in question.ranges:
            ends = (self._end(ways, each.position, high).value for high in (False, True))
            low, high = plain_values(outer(end, types[each.position]) for end in ends)
            ranges.append(replace(each, low=low, high=high))
        return replace(question, verdict=verdict, ranges=tuple(ranges))

    def widened(self, found: Range, ways: Sequence[Entry]) -> Range:
        if found.low == found.high:
            return found
        low, high = (self._end(ways, found.position, high) for high in (False, True))
        formulas = [*low.cell, *high.cell, *(way.there for way in ways if len(ways) > 1)]
        read = frozenset().union(*(formula.choices for formula in formulas))
        weighed, exact = widths(low, high, self._differences(low.made, high.made, read))
        losses, type = self._losses(low.made), self._output.types[found.position]
        disputes = (
            replace(
                self._dispute(low.made, losses, each, read),
                width=plain_values([outer(width, type)])[0],
            )
            for each, width in weighed[: self._limit]
        )
        return replace(found, conflicts=tuple(disputes), conflict_count=len(weighed), exact=exact)

    def lost(
        self, found: Explanation, ways: Sequence[Entry], given: dict[int, Value], most: int | None
    ) -> Explanation:
        """Compares a repair that has the row with one that lacks it, and differs little."""
        there = any_of(way.there for way in ways)
        good, bad = self._search.satisfy(there) or {}, self._search.satisfy(negated(there)) or {}
        needed = turning(there, good, self._differences(good, bad, there.choices), self._limit)
        bad = switched(good, needed)
        cause = cause_of(
            self._store, self._query, given, self._tables_in(good), self._tables_in(bad)
        )
        losses = self._losses(bad)
        disputes = [
            self._dispute(bad, losses, Difference(each.other, each.one), there.choices)
            for each in needed[: self._limit]
        ]
        if cause and cause.row:
            # The conflict of the row that the cause names comes first, told from that row's side.
            own = (self._losses(good) if cause.kind == "negation" else losses).of([cause.row])
            rows = {row for reason in own for row in (reason.row, *reason.others)}
            others = (d for d in disputes if d.reasons and d.reasons[0].row not in rows)
            disputes = [Dispute(tuple(own)), *others][: len(disputes)]
        found = replace(found, cause=cause, conflicts=tuple(disputes), conflict_count=len(needed))
        if most == 0:
            return found
        repair = removed_by(self._store, self._kept(bad), most)
        return replace(found, removed=repair.removed, removed_count=repair.removed_count)

    def never(self, question: Explanation, given: dict[int, Value]) -> Explanation:
        """Compares the data as it is, if that has the row, with the first repair."""
        store = self._store
        cause = cause_of(store, self._query, given, store.plain, self._tables_in({}))
        found = replace(question, verdict=IMPOSSIBLE, cause=cause)
        if not (cause and cause.kind == "missing" and cause.row):
            return found
        reasons = ruled_out(store, self._conflicts, [cause.row]) or self._losses({}).of([cause.row])
        return replace(found, conflicts=(Dispute(tuple(reasons[: self._limit])),), conflict_count=1)

    def _differences(self, one: Made, other: Made, read: frozenset[Choice]) -> list[Difference]:
        """In the order of the rows."""
        return differences(one, other, [*(c for c in self._decides if c in read), *read])

    def _dispute(
        self, made: Made, losses: Losses, found: Difference, read: frozenset[Choice]
    ) -> Dispute:
        """Why a repair, which has these losses, lacks a row that the other options would keep."""
        one, other = in_repair(made), in_repair(made | found.other)
        for choice in sorted(found.one, key=lambda choice: choice not in read):
            for row, kept in self._decides.get(choice, ()):
                is_gained = other(kept) is YES and one(kept) is not YES
                if is_gained and (reasons := losses.of([row])):
                    return Dispute(tuple(reasons))
        return Dispute(())

    def _kept(self, made: Made) -> Callable[[str], str]:
        """Gives a query for the rows of a relation in one repair."""
        repair = in_repair(made)
        true = self._store.listed({0, *(n for n, f in self._formulas.items() if repair(f) is YES)})

        def kept(name: str) -> str:
            table = self._relations[name]
            numbers = range(table.width, len(table.predicate.types))
            tests = " AND ".join(f"c{p} IN (SELECT id FROM {true})" for p in numbers) or "true"
            rows = self._relation(table.predicate)
            return f"SELECT {columns(range(table.width))} FROM {rows} WHERE {tests}"

        return kept

    def _tables_in(self, made: Made) -> Callable[[str], Predicate]:
        kept, tables = self._kept(made), self._store.spec.tables
        return lambda name: predicate_of(self._store.view(kept(name)), tables[name].types)

    def _losses(self, made: Made) -> Losses:
        tables = {name: self._store.plain(name) for name in self._relations}
        return Losses(self._store, self._conflicts, tables, self._kept(made), self._limit)
