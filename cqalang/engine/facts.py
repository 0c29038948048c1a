"""What a printed program needs to know of the data: its rows, and what each rule may match.

`Bounds` tells which guessed atoms are sure and which are possible. This carries both on through
bags, aggregates and LIMIT. Like clingo's grounder, it takes rows in doubt to be independent.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from cqalang.diagnostics.errors import LimitError
from cqalang.diagnostics.text import plural
from cqalang.engine.bounds import Bounds
from cqalang.engine.execution import Execution
from cqalang.engine.lineage.cells import outer
from cqalang.engine.lineage.choices import Choices
from cqalang.engine.lineage.tables import Fetch, Row, Tables
from cqalang.logic.dependencies import Dependencies
from cqalang.logic.program import Aggregate, Group, Literal, Program, Rule, Top, heads, reads, rule
from cqalang.logic.terms import Atom, Predicate, Term
from cqalang.logic.types import Type
from cqalang.targets.asp.values import GREATEST_INT, finite, scale_of

# For one predicate: the ground rules and their elements, and the values that aggregates may take.
MOST_GROUND = 5_000_000
MOST_VALUES = 200_000
# The time that clingo takes over a list of sums grows with the square of its length, or faster.
FEW_VALUES = 500


class Facts(Bounds):
    """Unless it is the same in every answer set, a Group has one aggregate at most, and no avg."""

    def __init__(
        self,
        program: Program,
        execution: Execution,
        inputs: Mapping[Predicate, Sequence[Row]],
        fetch: Fetch,
    ) -> None:
        super().__init__(execution.evaluator)
        self.inputs = inputs
        self._program = program
        self._execution = execution
        self._graph = Dependencies(program)
        self._open = self._graph.undetermined()
        self._tables = Tables(self.evaluator, Choices(self.evaluator.database, None), fetch)
        # The sure rows and the possible ones.
        self._ends: dict[Predicate, tuple[Predicate, Predicate]] = {}
        # Those that may have a row for each value of an aggregate.
        self._multiplied: set[Predicate] = set()
        for group in self._graph.components(self._open):
            for s in self._graph.statements(group[0]) if group[0] in self._open else ():
                if isinstance(s, Group | Top) or self._multiplied & {a.predicate for a in reads(s)}:
                    self._multiplied.add(group[0])

    def matches(self, terms: Sequence[Term], body: Sequence[Literal]) -> list[Row]:
        found = self._tables.view(terms, *self.possibly(body), bag=False, store=True)
        return self._tables.rows(found.predicate)

    def rows(self, predicate: Predicate) -> list[Row]:
        return self._tables.rows(predicate)

    def is_few(self, group: Group) -> bool:
        least, most = self._members(group, False), self._members(group, True)
        is_sum, work = group.aggregates[0].function == "sum", 0
        scale = scale_of({finite(v) for members in most.values() for v in members if is_sum})
        for key, members in most.items():
            doubtful = members - least.get(key, Counter())
            values = doubtful.total()
            if is_sum:
                units = self._units(group.rows, members, scale)
                width = sum(abs(units[value]) * times for value, times in doubtful.items())
                values = min(2**values - 1, width)
            work += values**2
        return work <= FEW_VALUES**2

    def check(self, part: Program) -> None:
        for statement in part.statements:
            for head in heads(statement):
                if head.predicate in self._multiplied:
                    self._bounded_rows(head.predicate)

    def _atom(self, atom: Atom, upper: bool) -> Atom:
        return self._bounded_rows(atom.predicate)[upper](*atom.args)

    def _bounded_rows(self, goal: Predicate) -> tuple[Predicate, Predicate]:
        if goal not in self._open:
            return goal, goal
        for group in () if goal in self._ends else self._graph.components([goal]):
            if group[0] in self._ends or group[0] not in self._open:
                continue
            if self._graph.is_plain(group):
                self._ends[group[0]] = self._derived(group[0])
            else:
                bounds, _ = self._execution.bound(group)
                self._ends.update((p, (bounds[p].sure, bounds[p].maybe)) for p in group)
        return self._ends[goal]

    def _derived(self, predicate: Predicate) -> tuple[Predicate, Predicate]:
        statements, evaluator = self._graph.statements(predicate), self.evaluator
        sure, maybe = replace(predicate), replace(predicate)
        if isinstance(first := statements[0], Group):
            return self._grouped(first)
        if isinstance(first, Top):
            rows = self._bounded_rows(first.rows)[True]
            if sum(n * n for *_, n in self._tally(rows, first.partition)) > MOST_GROUND:
                raise self._too_much(predicate, f"compare over {MOST_GROUND:,} pairs of rows")
            if not first.is_numbering:
                return sure, rows
            least, most = (replace(first, rows=end) for end in self._bounded_rows(first.rows))
            return self._tables.plain(least).predicate, self._tables.plain(most).predicate
        rules = [(heads(s)[0].args, s.body) for s in statements if isinstance(s, Rule)]
        evaluator.define(sure, [rule(sure(*args), *self.surely(body)) for args, body in rules])
        possible = [rule(maybe(*args), *self.possibly(body)) for args, body in rules]
        if predicate in self._multiplied and (query := evaluator.query(maybe, possible, False)):
            some = f"SELECT 1 FROM ({query}) AS t LIMIT {MOST_GROUND + 1}"
            if evaluator.database.fetch(f"SELECT count(*) FROM ({some}) AS t")[0][0] > MOST_GROUND:
                raise self._too_much(predicate, f"ground over {MOST_GROUND:,} rules")
        return sure, evaluator.define(maybe, possible)

    def _tally(self, rows: Predicate, columns: Sequence[int]) -> list[Row]:
        """The different values in some columns, and last how many rows have them."""
        head = Predicate("tally", (*(rows.types[column] for column in columns), Type.INT))
        counted = self._tables.plain(Group(head, rows, tuple(columns), (Aggregate("count"),)))
        return self._tables.rows(counted.predicate)

    def _members(self, group: Group, upper: bool) -> dict[Row, Counter[Any]]:
        """For each group, how often its aggregate meets each value. Any row will do for a count."""
        width, (aggregate,) = len(group.keys), group.aggregates or [Aggregate("count")]
        is_once = aggregate.distinct or aggregate.function in ("min", "max")
        found: dict[Row, Counter[Any]] = defaultdict(Counter, {} if width else {(): Counter()})
        if group.groups and width:
            listed = self._tables.rows(self._bounded_rows(group.groups)[upper])
            found.update((key, Counter()) for key in listed)
        columns = group.keys if aggregate.column is None else (*group.keys, aggregate.column)
        for *row, times in self._tally(self._bounded_rows(group.rows)[upper], columns):
            members, value = found[tuple(row[:width])], row[width] if row[width:] else True
            if value is not None:
                members[value] = 1 if is_once else times
        return found

    def _grouped(self, group: Group) -> tuple[Predicate, Predicate]:
        head, least, most = group.head, self._members(group, False), self._members(group, True)
        function = group.aggregates[0].function if group.aggregates else None
        added = {finite(v) for members in most.values() for v in members if function == "sum"}
        scale, work = scale_of(added), 0
        sure: list[Row] = []
        maybe: list[Row] = []
        for key, members in most.items():
            known = least.get(key, Counter())
            doubtful = members - known if function else Counter()
            values: Sequence[Any] = [None]
            if function == "count":
                values = range(known.total(), members.total() + 1)
            elif function == "sum":
                values = self._sums(head, known, doubtful, scale)
            elif function:
                values = [(min if function == "min" else max)(known, default=None), *doubtful]
            rows = [(*key, outer(v, head.types[-1])) if function else key for v in values]
            maybe += rows
            sure += rows if key in least and not doubtful else []
            work += len(values) * doubtful.total()
            self._check_values(head, len(maybe) - len(most), work)
        given = self._tables.given
        return given("sure", head.types, sure), given("maybe", head.types, maybe)

    def _units(self, blamed: Predicate, terms: Counter[Any], scale: int) -> dict[Any, int]:
        """The terms of one sum as whole numbers."""
        units = {value: int(finite(value).scaleb(scale)) for value in terms}
        if sum(abs(units[value]) * times for value, times in terms.items()) > GREATEST_INT:
            digits = f", with {plural(scale, 'digit')} after the point" if scale else ""
            raise self._too_much(blamed, f"add up a sum that needs more than its 32 bits{digits}")
        return units

    def _sums(
        self, head: Predicate, known: Counter[Any], doubtful: Counter[Any], scale: int
    ) -> list[Decimal | None]:
        units = self._units(head, known + doubtful, scale)
        sums = {sum(units[value] * times for value, times in known.items())}
        count = doubtful.total()
        for value in doubtful.elements():
            sums |= {total + units[value] for total in sums}
            self._check_values(head, len(sums), len(sums) * count)
        found: list[Decimal | None] = [Decimal(total).scaleb(-scale) for total in sums if units]
        return found if known else [None, *found]

    def _check_values(self, head: Predicate, values: int, work: int) -> None:
        self._tables.check()
        if values > MOST_VALUES:
            raise self._too_much(head, f"list over {MOST_VALUES:,} values of an aggregate")
        if work > MOST_GROUND:
            what = f"ground over {MOST_GROUND:,} pairs of a row and a value of its aggregate"
            raise self._too_much(head, what)

    def _too_much(self, predicate: Predicate, what: str) -> LimitError:
        first = self._graph.statements(predicate)[0]
        origins = (o for s in self._program.sections if first in s.statements for o in s.origins)
        name = getattr(next(origins, None), "name", predicate.name)
        return LimitError(
            f"`{name}` cannot be compiled with this data: clingo would have to {what}",
            "`cqalang run` has no such limit",
        )
