"""Tables whose rows carry their lineage, and the steps that take rows to Python and back.

After its values such a table has, for each column in `varying`, the number of a cell that stands
for the value, or 0 if the value is there itself. Then come the numbers of some formulas, all of
which hold where the row is there; 0 is a formula that always holds.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from operator import itemgetter
from typing import Any, NamedTuple

from cqalang.engine.database import Relation
from cqalang.engine.evaluator import Evaluator
from cqalang.engine.lineage.branching import in_repair
from cqalang.engine.lineage.cells import Cell, Entry, cell_of, outer
from cqalang.engine.lineage.choices import Choices
from cqalang.engine.lineage.formulas import NO, YES, Formula, all_of, any_of
from cqalang.engine.lineage.outcomes import MOST_VALUES, cases, values_of
from cqalang.logic.program import Differ, Group, Literal, Not, Top, any_row, rule, types_in
from cqalang.logic.terms import Atom, Call, Condition, Const, Predicate, Term, Var
from cqalang.logic.types import Type, held
from cqalang.model.spec import Column, Fact, Table

# Giving up leaves every row undecided, so it is worth so long a try even when the budget is spent.
LEAST_SECONDS = 1.0
ALWAYS = Const(0, Type.INT)
Row = tuple[Any, ...]
Fetch = Callable[[Relation, Sequence[Type]], list[Row]]


class Columns(NamedTuple):
    """The terms of one atom of a traced table, by what they stand for."""

    atom: Atom
    values: tuple[Term, ...]
    cells: dict[int, Term]
    formulas: tuple[Term, ...]

    @property
    def numbers(self) -> tuple[Term, ...]:
        return (*self.cells.values(), *self.formulas)


@dataclass(frozen=True)
class Traced:
    predicate: Predicate
    width: int
    varying: tuple[int, ...] = ()

    @property
    def types(self) -> tuple[Type, ...]:
        return self.predicate.types[: self.width]

    @property
    def is_plain(self) -> bool:
        return self.width == len(self.predicate.types)

    @property
    def formulas(self) -> range:
        """The columns that hold the numbers of formulas."""
        return range(self.width + len(self.varying), len(self.predicate.types))

    def columns(self, values: Sequence[Term] | None = None, mark: object = "") -> Columns:
        """`mark` keeps the variables of its numbers apart from those of other atoms."""
        given = tuple(any_row(self.predicate).args[: self.width] if values is None else values)
        count = len(self.predicate.types) - self.width
        numbers = tuple(Var(f"#number{mark}.{index}") for index in range(count))
        cells: dict[int, Term] = dict(zip(self.varying, numbers, strict=False))
        return Columns(self.predicate(*given, *numbers), given, cells, numbers[len(cells) :])


def traced(
    name: str, types: Sequence[Type], varying: Iterable[int], formulas: int, bag: bool
) -> Traced:
    varying = tuple(sorted(varying))
    numbers = [Type.INT] * (len(varying) + formulas)
    return Traced(Predicate(name, (*types, *numbers), bag=bag), len(types), varying)


def is_settled(numbers: Iterable[Term]) -> list[Condition]:
    return [Condition("=", number, ALWAYS) for number in numbers]


def is_open(numbers: Sequence[Term]) -> Differ:
    return Differ(tuple(numbers), (ALWAYS,) * len(numbers))


class Tables:
    def __init__(self, evaluator: Evaluator, choices: Choices, fetch: Fetch) -> None:
        self.evaluator = evaluator
        self.choices = choices
        self._fetch = fetch
        self.check = evaluator.database.monitor.check
        self.may_give_up = False
        # Their numbers are small, and those of open atoms are not.
        self._formulas: list[Formula] = [YES]
        self._cells: list[Cell] = [cell_of(None)]
        self._merged: dict[Predicate, Traced] = {}

    def budgeted_check(self) -> Callable[[], None]:
        """A `check` for work that may never end, which the budget stops if one `may_give_up`."""
        deadline = self.may_give_up and self.evaluator.database.monitor.search_deadline()
        until = max(deadline, time.monotonic() + LEAST_SECONDS) if deadline else None
        return partial(self.check, until)

    def formula(self, numbers: Sequence[int]) -> Formula:
        """All of these."""
        own = self._formulas
        found = [own[n] if n < len(own) else self.choices.formula(n) for n in numbers if n]
        return found[0] if len(found) == 1 else all_of(found)

    def cell(self, value: Any, number: int) -> Cell:
        return self._cells[number] if number else cell_of(value)

    def formula_number(self, formula: Formula) -> int:
        if formula is YES:
            return 0
        self._formulas.append(formula)
        return len(self._formulas) - 1

    def cell_number(self, cell: Cell) -> int:
        self._cells.append(cell)
        return len(self._cells) - 1

    def entry(self, table: Traced, row: Row) -> Entry:
        numbers = dict(zip(table.varying, row[table.width :], strict=False))
        cells = [self.cell(row[p], numbers.get(p, 0)) for p in range(table.width)]
        return Entry(self.formula(row[table.width + len(table.varying) :]), cells)

    def view(
        self, terms: Sequence[Term], *body: Literal, bag: bool = True, store: bool = False
    ) -> Atom:
        """An atom that holds of what a body gives the terms."""
        head = Predicate("rows", types_in(body, terms), bag=bag)(*terms)
        if store and not bag:
            self.evaluator.unique(head.predicate, [rule(head, *body)])
        else:
            self.evaluator.define(head.predicate, [rule(head, *body)], store)
        return head

    def plain(self, statement: Group | Top) -> Traced:
        """Evaluates a statement over rows that have no lineage."""
        head = replace(statement.head, bag=True)
        self.evaluator.define(head, [replace(statement, head=head)])
        return Traced(head, len(head.types))

    def rows(self, predicate: Predicate, formulas: Iterable[int] = ()) -> list[Row]:
        """`formulas` are the columns that hold the numbers of formulas."""
        if self.evaluator.is_empty(predicate):
            return []
        rows = self._fetch(self.evaluator.relation(predicate), predicate.types)
        numbers = {number for column in formulas for number in map(itemgetter(column), rows)}
        self.choices.expect({number for number in numbers if number >= len(self._formulas)})
        return rows

    def entries(self, table: Traced, rows: Predicate) -> Iterator[Entry]:
        """Some of a table's rows."""
        return (self.entry(table, row) for row in self.rows(rows, table.formulas))

    def given(self, name: str, types: Sequence[Type], rows: Sequence[Row]) -> Predicate:
        """A table of rows from Python."""
        predicate = Predicate(name, tuple(types), bag=True)
        if not rows or not types:
            return self.evaluator.define(predicate, [rule(predicate()) for _ in rows])
        table = Table(name, "source", tuple(Column(f"c{p}", t) for p, t in enumerate(types)))
        facts = [Fact(name, tuple(map(held, row))) for row in rows]
        loaded = self.evaluator.database.load(table, facts, range(len(types)), None)
        return self.evaluator.assign(predicate, loaded)

    def numbered(self, terms: Sequence[Term], *body: Literal) -> Atom:
        """The distinct values that a body gives the terms, and last a number for each."""
        distinct = Predicate("asked", types_in(body, terms))
        found = Predicate("asked", (*distinct.types, Type.INT), bag=True)
        return self.evaluator.numbered(found, [rule(distinct(*terms), *body)])(
            *terms, Var("#asked")
        )

    def expanded(self, table: Traced, columns: Collection[int], most: int = MOST_VALUES) -> Traced:
        """With a row for each value that these columns may take, so that SQL can join on them."""
        listed = [column for column in table.varying if column in columns]
        if not listed:
            return table
        own = table.columns()
        numbers = [own.cells[column] for column in listed]
        asked = self.view(numbers, own.atom, is_open(numbers), bag=False, store=True)
        rows, listing, check = [], self.rows(asked.predicate), self.budgeted_check()
        for found in listing:
            cells = (self._cells[number] for number in found)
            options = [cases(cell, values_of(cell.value, check, most)) for cell in cells]
            for chosen in product(*options):
                check()
                if (there := all_of(formula for _, formula in chosen)) is not NO:
                    values = (
                        outer(v, table.types[c]) for (v, _), c in zip(chosen, listed, strict=True)
                    )
                    rows.append((*found, *values, self.formula_number(there)))
        types = [*(Type.INT for _ in listed), *(table.types[c] for c in listed), Type.INT]
        new = {column: Var(f"#value{column}") for column in listed}
        lookup = self.given("values", types, rows)(*numbers, *new.values(), Var("#there"))
        rest = [column for column in table.varying if column not in listed]
        result = traced("expanded", table.types, rest, len(own.formulas) + 1, table.predicate.bag)
        kept = [*(own.cells[column] for column in rest), *own.formulas]
        filled = [
            Call("coalesce", (new[p], value), (type, type), type) if p in new else value
            for p, (value, type) in enumerate(zip(own.values, table.types, strict=True))
        ]
        rules = [
            rule(result.predicate(*own.values, *kept, ALWAYS), own.atom, *is_settled(numbers)),
            rule(result.predicate(*filled, *kept, Var("#there")), own.atom, lookup),
        ]
        self.evaluator.define(result.predicate, rules)
        return result

    def guessed(self, known: Predicate) -> Traced:
        """A table of `Bounds`, in which an open atom's number is its only formula."""
        self._merged[known] = Traced(known, len(known.types) - 1)
        return self._merged[known]

    def in_first_repair(self, known: Predicate) -> Traced:
        """The rows of such a table that the first repair has."""
        *values, number = (row := any_row(known)).args
        atoms = self.rows(self.view([number], row, is_open([number])).predicate, [0])
        first = in_repair({})
        kept = [(0,), *(atom for atom in atoms if first(self.formula(atom)) is YES)]
        held = self.view(values, row, self.given("kept", [Type.INT], kept)(number), store=True)
        return Traced(held.predicate, len(values))

    def merged(self, table: Traced) -> Traced:
        """As a set: each row once, with one formula for all the ways in which it is there."""
        if not table.is_plain and table.predicate not in self._merged:
            self._merged[table.predicate] = self._merge(self.expanded(table, table.varying))
        return table if table.is_plain else self._merged[table.predicate]

    def _merge(self, table: Traced) -> Traced:
        own = table.columns()
        row = self.view(own.atom.args, own.atom, bag=False, store=True)
        # It has no row twice now, which spares its readers a DISTINCT.
        row = self.evaluator.assign(
            replace(row.predicate, bag=True), self.evaluator.relation(row.predicate)
        )(*row.args)
        sure = self.view(own.values, row, *is_settled(own.formulas))
        doubtful = self.view(row.args, row, is_open(own.formulas), Not(sure))
        ways: dict[Row, list[Formula]] = defaultdict(list)
        for found in self.rows(doubtful.predicate, table.formulas):
            ways[found[: table.width]].append(self.formula(found[table.width :]))
        entries = [Entry(any_of(found), list(map(cell_of, key))) for key, found in ways.items()]
        return self.united(
            Predicate(table.predicate.name, table.types), [(sure.args, [sure])], entries
        )

    def united(
        self,
        like: Predicate,
        sure: Iterable[tuple[Sequence[Term], Sequence[Literal]]],
        entries: Iterable[Entry],
    ) -> Traced:
        """A bag of rows from Python, and of rows without a lineage, given as heads and bodies."""
        kept = [entry for entry in entries if entry.there is not NO]
        varying = {p for _, cells in kept for p, cell in enumerate(cells) if not cell.is_fixed}
        has_formula = any(entry.there is not YES for entry in kept)
        result = traced(like.name, like.types, varying, has_formula, True)
        rows = [
            (
                *(cell.fixed(type) for cell, type in zip(cells, like.types, strict=True)),
                *(0 if cells[p].is_fixed else self.cell_number(cells[p]) for p in result.varying),
                *[self.formula_number(there)][:has_formula],
            )
            for there, cells in kept
        ]
        own = result.columns()
        given = self.given(f"open_{like.name}", result.predicate.types, rows)
        zeros = [ALWAYS] * len(own.numbers)
        rules = [rule(result.predicate(*head, *zeros), *body) for head, body in sure]
        self.evaluator.define(
            result.predicate, [*rules, rule(own.atom, given(*own.atom.args))], False
        )
        return result
