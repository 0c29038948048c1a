"""The tables of facts that stand in for what clingo cannot compute. The data fills them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

from cqalang.diagnostics.text import excerpt
from cqalang.logic.calls import truth_of
from cqalang.logic.program import (
    Group,
    Literal,
    Program,
    Rule,
    any_row,
    heads,
    terms_of,
    types_in,
)
from cqalang.logic.terms import (
    Atom,
    Call,
    Condition,
    Const,
    Predicate,
    Term,
    Var,
    computes,
    rewritten,
    sides,
    variables,
)
from cqalang.logic.types import NUMBERS, Type, Value
from cqalang.model.show import show_condition, show_term
from cqalang.targets.asp.names import Names, variable_name
from cqalang.targets.asp.values import Data, Row, call_text, is_small, numbers_in, scale_of


@dataclass
class Table:
    name: str
    columns: Sequence[str]
    meaning: str
    rows: set[Row] = field(default_factory=set)
    # Whether its rows are written in the spec, and so are there without the data.
    is_constant: bool = False

    @property
    def explanation(self) -> str:
        return f"{call_text(self.name, self.columns)} {self.meaning}."


class Lookups:
    """Each method gives the name of a table, and adds the rows that this use of it needs."""

    def __init__(self, program: Program, names: Names, data: Data | None) -> None:
        self._program = program
        self._names = names
        self._data = data
        self._tables: dict[Hashable, Table] = {}
        self._columns: dict[tuple[Predicate, int], set[Value]] = {}
        self._ranked: set[Decimal] = set()

    def tables(self) -> Iterator[Table]:
        if self._ranked and self._data:
            self._tables["rank"].rows = {(n, place) for place, n in enumerate(sorted(self._ranked))}
        yield from self._tables.values()

    def _table(self, key: Hashable, hint: str, columns: Sequence[str], meaning: str) -> Table:
        if key not in self._tables:
            self._tables[key] = Table(self._names.claim(hint), columns, meaning)
        return self._tables[key]

    def _matches(self, terms: Sequence[Term], body: Sequence[Literal]) -> list[Row]:
        return self._data.matches(terms, body) if self._data else []

    def _column(self, predicate: Predicate, position: int) -> set[Value]:
        if (predicate, position) not in self._columns:
            row = any_row(predicate)
            found = self._matches([row.args[position]], [row])
            self._columns[predicate, position] = {value for (value,) in found}
        return self._columns[predicate, position]

    def computed(self, condition: Condition, body: Sequence[Literal]) -> str:
        """A table over the variables of a condition with a call.

        It has only the matches of the whole body, so nothing is computed of a row that the rule's
        other conditions exclude.
        """
        given, taken = variables(reversed(sides(condition))), set[str]()
        shown = {variable: Var(variable_name(variable, taken)) for variable in given}
        own = rewritten(condition, shown.get)
        if own.operator == "is" and isinstance(own.left, Var) and own.right:
            call, text = own.right, f"{own.left.name} is {show_term(own.right)}"
        else:
            call, text = truth_of(own) or Const(None, Type.BOOL), show_condition(own)
        is_word = isinstance(call, Call) and call.function.isidentifier()
        hint = "value" if own.operator == "is" else "test"
        table = self._table(
            (own, types_in(body, given)),
            f"{hint}_{call.function}" if isinstance(call, Call) and is_word else hint,
            [variable.name for variable in shown.values()],
            f"holds where {excerpt(text, 400)}",
        )
        table.rows.update(self._matches(given, body))
        return table.name

    def like(self, condition: Condition, body: Sequence[Literal]) -> str:
        table = self._table("like", "like", ["Text", "Pattern"], "lists the texts that match")
        tested = body if condition in body else [*body, condition]
        table.rows.update(self._matches(sides(condition), tested))
        return table.name

    def listed(self, values: Iterable[Value]) -> str:
        rows: set[Row] = {(value,) for value in values}
        key = frozenset((type(value), value) for (value,) in rows)
        table = self._table(key, "one_of", ["Value"], "lists the constants after an IN")
        table.rows, table.is_constant = rows, True
        return table.name

    def compared(self, condition: Condition, body: Sequence[Literal]) -> str | None:
        """The table of ranks, if clingo's own order would be wrong for the two sides."""
        types = types_in(body, sides(condition))
        constants = numbers_in(s.value for s in sides(condition) if isinstance(s, Const))
        if types[0] not in NUMBERS:
            return None
        own = variables(sides(condition))
        if all(map(is_small, constants)) and self._are_small(types_in(body, own)):
            return None
        atoms = [literal for literal in body if isinstance(literal, Atom)]
        places = {term: (a.predicate, p) for a in atoms for p, term in enumerate(a.args)}
        if all(variable in places for variable in own):
            return self._ranks(constants.union(*(self._numbers(*places[v]) for v in own)))
        found = numbers_in(value for row in self._matches(own, body) for value in row)
        return self._ranks(constants | found, always=True)

    def ordered(self, predicate: Predicate, position: int) -> str | None:
        """The table of ranks, if clingo's own order would be wrong for a column."""
        type = predicate.types[position]
        if type not in NUMBERS or self._are_small([type]):
            return None
        return self._ranks(self._numbers(predicate, position))

    def _numbers(self, predicate: Predicate, position: int) -> set[Decimal]:
        return numbers_in(self._column(predicate, position))

    def _ranks(self, numbers: set[Decimal], always: bool = False) -> str | None:
        if self._data and not always and all(map(is_small, numbers)):
            return None
        self._ranked |= numbers
        meaning = "orders the numbers that clingo cannot"
        return self._table("rank", "rank", ["Number", "Place"], meaning).name

    def _are_small(self, types: Sequence[Type]) -> bool:
        """Whether that is plain without evaluating a rule. Ints written by hand must be."""
        if self._data:
            return self._only_small_numbers
        return set(types) <= {Type.INT} and not self._derives_long_ints

    @cached_property
    def _derives_long_ints(self) -> bool:
        args = (arg for s in self._program.statements for head in heads(s) for arg in head.args)
        ints = (arg.value for arg in args if isinstance(arg, Const) and arg.type is Type.INT)
        return not all(map(is_small, numbers_in(ints)))

    @cached_property
    def _only_small_numbers(self) -> bool:
        assert self._data
        values: set[Value] = set()
        for statement in self._program.statements:
            if isinstance(statement, Group):
                if any(a.function in ("sum", "avg") for a in statement.aggregates):
                    return False
            elif isinstance(statement, Rule):
                if any(isinstance(x, Condition) and computes(x) for x in statement.body):
                    return False
                terms = (term for x in (*statement.head, *statement.body) for term in terms_of(x))
                values.update(term.value for term in terms if isinstance(term, Const))
        for predicate, rows in self._data.inputs.items():
            numeric = [p for p, type in enumerate(predicate.types) if type in NUMBERS]
            values.update(row[position] for row in rows for position in numeric)
        return all(map(is_small, numbers_in(values)))

    def scaled(self, group: Group, column: int, with_sums: bool = True) -> tuple[str, int]:
        """What is added up and what it may come to, as whole numbers; and the digits moved."""
        numbers = self._numbers(group.rows, column)
        numbers |= self._numbers(group.head, len(group.keys)) if with_sums else set()
        scale = scale_of(numbers)
        factor = f"{10**scale:,}" if self._data else "a power of ten"
        what = "each term and each possible sum" if with_sums else "each term"
        meaning = f"gives {what} times {factor}, as a whole number"
        table = self._table((group, with_sums), "scaled", ["Number", "Units"], meaning)
        table.rows = {(number, int(number.scaleb(scale))) for number in numbers}
        return table.name, scale

    def places(self, predicate: Predicate, position: int) -> str | None:
        """A weight for each value of a column, unless the values can be their own weights."""
        if predicate.types[position] in NUMBERS and self._are_small([predicate.types[position]]):
            return None
        values = self._column(predicate, position) - {None}
        if self._data and all(type(value) is int and is_small(value) for value in values):
            return None
        meaning = f"orders the values that {self._names.of[predicate]} may have"
        table = self._table((predicate, position), "place", ["Value", "Place"], meaning)
        if self._data:
            table.rows = {(value, n) for n, value in enumerate(sorted(values))}  # type: ignore[type-var]
        return table.name
